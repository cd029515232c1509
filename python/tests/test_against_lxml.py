"""Every call, on both libraries, for each node of random documents and for a sample of the corpus's."""

import gzip
import io
import random
import types

import pytest
from lxml import etree as theirs

import gramtree
from gramtree import etree as ours

TAGS = ["a", "b", "c", "n:a", "n:d"]
ATTRIBUTES = [' x="1"', " y='a &amp; \"b\" &#10;\t>'", ' n:z="é猫"', ' xml:lang="cs"', ' id=""']
LEAVES = ["text", "1", "\n  ", " ", "&lt;&#233;&#13;>", "<![CDATA[<x>]]>", "<!-- c -->", "<?p d?>", "<?q?>", "𝄞"]
DOCTYPE = '<!DOCTYPE r [<!ATTLIST b w CDATA "usual">]>'
NAMESPACES = {"n": "urn:n", "o": "urn:one"}


def random_element(rng, depth, number):
    name = rng.choice(TAGS)
    attributes = "".join(rng.sample(ATTRIBUTES, rng.randrange(3)))
    # No binding is declared again where it holds already, or undone: docs/python.md lists those.
    if rng.random() < 0.1:
        attributes += rng.choice([f' xmlns="urn:{"one" if depth == 1 else depth}"', f' xmlns:m="urn:m{next(number)}"'])
    count = rng.choice([0, 1, 1, 2, 3, 6, 80 if depth == 0 else 2]) if depth < 4 else 0
    parts = (rng.choice(LEAVES) if rng.random() < 0.4 else random_element(rng, depth + 1, number) for _ in range(count))
    return f"<{name}{attributes}>{''.join(parts)}</{name}>"


def random_document(seed):
    rng, number = random.Random(seed), iter(range(10**6))
    content = "".join(random_element(rng, 0, number) + rng.choice(["", "", *LEAVES]) for _ in range(rng.randrange(4)))
    around = [rng.choice(["", "<!--o-->", "<?o p?>"]) for _ in range(2)]
    return f"{around[0]}<r xmlns:n='urn:n'>{content}</r>{around[1]}".encode()


def items_of(root):
    return [*root.itersiblings(preceding=True), *root.iter(), *root.itersiblings()]


class Side:
    """A parsed document, whose results it turns into values that can be compared."""

    def __init__(self, module, tree):
        self.module, self.tree = module, tree
        self.items = items_of(tree.getroot())
        self.numbers = {item: number for number, item in enumerate(self.items)}

    def plain(self, value):
        if self.module.iselement(value):
            return "node", self.numbers[value]
        if isinstance(value, str) and hasattr(value, "getparent"):
            return str(value), self.plain(value.getparent()), value.is_text, value.is_tail, value.attrname
        if callable(value):
            return [self.module.Comment, self.module.ProcessingInstruction].index(value)
        if value != value:  # noqa: PLR0124
            return "NaN"
        if isinstance(value, (str, bytes, dict)) or not hasattr(value, "__iter__"):
            return value
        return [self.plain(given) for given in value]

    def outcome(self, call, subject):
        try:
            return self.plain(eval(call, {"etree": self.module, "e": subject, "NS": NAMESPACES}))
        except (IndexError, KeyError, SyntaxError, ValueError) as error:
            return next(kind for kind in (IndexError, KeyError, SyntaxError, ValueError) if isinstance(error, kind))


ON_ITEMS = [
    *"e.tag e.text e.tail e.prefix len(e) e.getparent() e.getnext() e.getprevious() e.iterancestors()".split(),
    "e.getroottree().getroot()",
    "getattr(e, 'target', None)",
    "[isinstance(e, kind) for kind in (etree._Element, etree._Comment, etree._ProcessingInstruction)]",
    "etree.tostring(e)",
    "etree.tostring(e, encoding='unicode', with_tail=False)",
    "e.itersiblings()",
    "e.itersiblings('a', etree.Comment, preceding=True)",
    "list(e)",
    "[isinstance(e, etree.Element), etree.tounicode(e), e.getroottree().getpath(e)]",
]
PATHS = """a * . .. ./a */* .//a .//* .//{*}a {urn:n}* {}* {*}* n:a a/.. .//a//b ../b a/ *[@x] *[@x='1'] *[@n:z] b[@w]
*[a] *[b='text'] *[.='text'] a[1] *[2] *[last()] .//a[last()-1] .//b[@x][1]/.. [@x] .//o:a
/a a[0] a[ a[@x=1] z:a a[first()]""".split()
QUERIES = """. .. / /* * node() @* text() .//text() .//@* .//comment() following-sibling::*[1] ancestor-or-self::*
count(.//*) string(.) name() boolean(@x) number(.) .//n:a .//o:* *[@x=$n] *[$n] *[@x=$s] *[$b] $n $s $b count(.//@w)""".split()
SUBTREE_QUERIES = """/* //n:a //text() //@* .. * */.. ancestor::* following::* preceding-sibling::* count(//node())
name(/*) string(/) count(//@w) //*[lang('cs')]""".split()
ON_ELEMENTS = [
    *"dict(e.attrib) e.keys() e.items() e.values() e.nsmap len(e.attrib) e.attrib.items() repr(e.attrib)".split(),
    *"e[0] e[-1] e[2] e[70] e[-70] e[:] e[1:3] e[::2] e[::-1] e[-2:] e[66:75:3] e[5:1] reversed(e)".split(),
    *"e.iter() e.iterdescendants() e.iterchildren() e.itertext() e.getchildren() etree.QName(e).localname".split(),
    *(f"e.get({key!r}, 7)" for key in ["x", "w", "z", "{urn:n}z", "{}x", "n:z", "id", "name", "type", "", "{urn:n}"]),
    *(f"e.{method}({tags})" for method in ["iter", "iterchildren", "iterancestors", "itertext"] for tags in [
        "'a'", "'*'", "'{*}a'", "'{urn:n}*'", "'{}*'", "'n:a'", "'a', 'b'", "['a', 'c']", "tag='{urn:one}a'",
        "etree.Comment", "etree.ProcessingInstruction, etree.Element", "etree.QName('urn:n', 'a')",
        "[]", "None, ()", "[], 'a'",
    ]),
    *"e.iter('') e.iter('{urn:n}')".split(),
    "e.attrib['x']",
    "[list(e.attrib), e.attrib.values(), {**e.attrib}, bool(e.attrib), e.attrib != {'x': '1'}, e.attrib == 3]",
    "['x' in e.attrib, 'w' in e.attrib, e.attrib.get('y'), e.attrib == dict(e.items())]",
    "[(e.index(child), child in e, e in child) for child in e[:3]]",
    "e.iterchildren(reversed=True)",
    "e.itertext(with_tail=False)",
    "etree.tostring(e, pretty_print=True)",
    "etree.tostring(e, method='text', encoding='utf-8')",
    "etree.tostring(e, encoding='iso-8859-1')",
    "etree.tostring(e, encoding='UTF-8', xml_declaration=True, standalone=True)",
    *(f"etree.iterwalk(e, events=('start', 'end'), tag={tag})" for tag in ["'a'", "[]", "()"]),
    *(f"e.{method}({path!r}, namespaces=NS)" for method in ["find", "findall", "findtext", "iterfind"] for path in PATHS),
    "e.findall('.//a', {None: 'urn:one'})",
    "e.findall('*[ @x = \"1\" ]')",
    "e.findtext('b', 'none')",
    "[e.getiterator('a', 'b'), etree.ElementTree(e).getiterator()]",
    "[etree.ElementTree(e).getpath(item) for item in [e, *e[:3], *e.iterancestors()]]",
    "[etree.tounicode(e, pretty_print=True, with_tail=False), etree.tounicode(e, method='text')]",
    "[e.xpath('*', extensions=None), etree.XPath('*', extensions=None, regexp=False)(e)]",
    "etree.ETXPath('{urn:n}a | .//{urn:one}*[@{urn:n}z or @x = \"{1}\"]')(e)",
    "etree.XPathEvaluator(e, namespaces=NS, extensions=None)('../n:a | *[@x=$s]', s='1')",
    "etree.XPathEvaluator(etree.ElementTree(e))('count(//*)')",
    "etree.XPath('count(//*)')(etree.ElementTree(e))",
    *(f"etree.ElementTree(e).xpath({query!r}, namespaces=NS, extensions=None)" for query in SUBTREE_QUERIES),
    *(f"e.xpath({query!r}, namespaces=NS, n=1, s='1', b=True)" for query in QUERIES),
]  # fmt: skip
ON_TREES = [
    *"e.getroot() e.iter('a') e.findall('a') e.findall('.//b') e.findtext('a') e.iterfind('*')".split(),
    *"e.xpath('*') e.xpath('/node()') etree.XPath('//a[@x=$v]')(e,v=1) e.xpath('//@x',smart_strings=False)".split(),
]


def compare(sides, calls, subjects):
    for call in calls:
        compiled = compile(call, "<call>", "eval")
        mine, expected = (side.outcome(compiled, subject) for side, subject in zip(sides, subjects, strict=True))
        assert mine == expected, call


def compare_items(sides, numbers, more_calls=()):
    assert len(sides[0].items) == len(sides[1].items)
    for number in numbers:
        items = [side.items[number] for side in sides]
        compare(sides, [*ON_ITEMS, *([*ON_ELEMENTS, *more_calls] if isinstance(items[1].tag, str) else [])], items)


@pytest.mark.parametrize("seed", range(40))
def test_random_documents(seed):
    xml = random_document(seed)
    has_doctype, has_defaults = seed % 4 == 0, seed % 8 == 0
    xml = DOCTYPE.encode() + xml if has_doctype else xml
    source = io.BytesIO(xml)
    if seed % 2:
        gramtree.compress(xml, source := io.BytesIO())
        source.seek(0)
    sides = [
        Side(module, module.parse(file, module.XMLParser(attribute_defaults=has_defaults)))
        for module, file in [(ours, source), (theirs, io.BytesIO(xml))]
    ]
    numbers = range(len(sides[1].items))
    compare_items(sides, numbers[:15] if len(numbers) < 30 else [*numbers[:5], *random.Random(seed).sample(numbers, 15)])
    whole = [] if has_doctype else ["etree.tostring(e)", "etree.tostring(e, pretty_print=True)"]
    compare(sides, ON_TREES + whole, [side.tree for side in sides])
    compare(sides, ["etree.tostring(etree.fromstring(e))", "etree.tostring(etree.fromstring(e.decode()))"], [xml, xml])


def content_of(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def test_corpus(corpus_file, tmp_path):
    gramtree.compress(corpus_file, tmp_path / "a.gtree", level=1)
    sides = [Side(ours, ours.parse(tmp_path / "a.gtree")), Side(theirs, theirs.parse(io.BytesIO(content_of(corpus_file))))]
    for mine, expected in zip(sides[0].items, sides[1].items, strict=True):
        is_element = isinstance(expected.tag, str)
        assert (mine.text, mine.tail) == (expected.text, expected.tail)
        assert not is_element or (mine.tag, mine.items()) == (expected.tag, expected.items())
    rng, expected = random.Random(1), sides[1].items
    # Long lists of siblings would take minutes in lxml's positions.
    numbers = [n for n in rng.sample(range(len(expected)), 25) if len(list(expected[n].iterancestors())) > 1]
    names = {item.tag for item in rng.sample(expected, 5) if isinstance(item.tag, str)}
    compare_items(sides, numbers, [f"e.{method}({path + name!r})" for name in names for method, path in [("findall", ".//"), ("findtext", "../")]])
    roots = [side.tree.getroot() for side in sides]
    compare(sides, ["len(e)", "e[len(e) // 2]", "e[100:200:7]", "etree.tostring(e)", "''.join(e.itertext())"], roots)


def described(events):
    for event, subject in events:
        if event == "end":
            yield event, subject.tag, subject.text, subject.items(), len(subject)
        elif event in ("comment", "pi"):
            yield event, subject.text
        else:
            yield event, getattr(subject, "tag", subject)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"events": None},
        {"events": ("end", "comment", "pi"), "remove_comments": True},
        {"events": ("start", "end", "comment"), "tag": ["a", "{*}d"]},
        {"events": ("start-ns", "end-ns", "comment", "pi", "end")},
    ],
)
def test_iterparse(seed, keywords):
    mine, expected = (module.iterparse(io.BytesIO(random_document(seed)), **keywords) for module in (ours, theirs))
    assert list(described(mine)) == list(described(expected))
    assert mine.root.tag == expected.root.tag


@pytest.mark.parametrize("xml", [b"", b"<a><b/></c>", b"<a/><b/>"])
def test_iterparse_raises_from_the_loop(xml, tmp_path):
    for module in (ours, theirs):
        loop = module.iterparse(io.BytesIO(xml))
        with pytest.raises(module.Error) as raised:
            list(loop)
        assert isinstance(raised.value, module.XMLSyntaxError)
        assert (list(loop), loop.root) == ([], None)
        with pytest.raises(FileNotFoundError):
            module.iterparse(str(tmp_path / "none.xml"))


@pytest.mark.parametrize("text", ["S -> a(_, _)", "S -> e(1, 2)"])
def test_a_grammar_is_not_xml(text, tmp_path):
    (path := tmp_path / "upload").write_text(text)
    for module in (ours, theirs):
        for source in [str(path), io.StringIO(text), io.BytesIO(text.encode())]:
            with pytest.raises(module.XMLSyntaxError):
                module.parse(source)


@pytest.mark.parametrize("pieces", [["<!--first-->", "<a>é", "</a>"], [b"<a>", b"<b/>", b"</a>"]])
def test_a_file_object_that_ignores_the_size(pieces):
    def parsed(module):
        unread = iter(pieces)
        return module.tostring(module.parse(types.SimpleNamespace(read=lambda size: next(unread, pieces[0][:0]))))

    assert parsed(ours) == parsed(theirs)


def test_a_file_object_that_is_a_sequence_too():
    class Lines(io.BytesIO):
        def __getitem__(self, number):
            return self.getvalue().splitlines()[number]

    for module in (ours, theirs):
        assert [element.tag for _, element in module.iterparse(Lines(b"<a>\n<b/>\n</a>"))] == ["b", "a"]


def test_a_tree_parses_into_itself():
    for module in (ours, theirs):
        tree = module.ElementTree()
        assert tree.getroot() is None
        root = tree.parse(io.BytesIO(b"<a>1<!--c-->2</a>"), module.XMLParser(remove_comments=True))
        assert tree.getroot() is root and tree.findtext(".") == "12"
        with pytest.raises(ValueError, match="not in this tree"):
            tree.getpath(module.fromstring("<a/>"))


def test_register_namespace():
    for module in (ours, theirs):
        module.register_namespace("registered", "urn:registered")
        assert module.tostring(module.fromstring("<a xmlns='urn:registered'/>")) == b'<a xmlns="urn:registered"/>'
        for prefix in ["ns0", "a b", "", "xml"]:
            with pytest.raises(ValueError):
                module.register_namespace(prefix, "urn:registered")


def test_an_evaluator_takes_more_prefixes():
    for module in (ours, theirs):
        evaluate = module.XPathEvaluator(module.fromstring("<a><b xmlns='urn:b'><c xmlns='urn:c'/></b></a>"))
        evaluate.register_namespace("p", "urn:b")
        evaluate.register_namespaces({"q": "urn:c"})
        assert evaluate("count(p:b/q:c)") == 1


@pytest.mark.parametrize("seed", range(10))
def test_to_lxml_gives_a_copy_that_can_be_changed(seed):
    roots = [module.fromstring(random_document(seed)) for module in (ours, theirs)]
    for mine, expected in zip(*map(items_of, roots), strict=True):
        copied = mine.to_lxml()
        assert (type(copied), copied.tag, copied.tail, copied.getparent()) == (type(expected), expected.tag, expected.tail, None)
        assert theirs.tostring(copied) == theirs.tostring(expected)
        copied.text = "changed"
        assert mine.text == expected.text


def test_fromstring_and_iterparse_on_the_corpus(corpus_file):
    xml = content_of(corpus_file)
    assert ours.tostring(ours.fromstring(xml)) == theirs.tostring(theirs.fromstring(xml))
    mine, expected = (module.iterparse(io.BytesIO(xml), events=("start", "end")) for module in (ours, theirs))
    for got, other in zip(described(mine), described(expected), strict=True):
        assert got == other


@pytest.mark.parametrize(
    "cleanup",
    [
        "e.clear()",
        "e.clear(keep_tail=True)\nwhile e.getprevious() is not None: del e.getparent()[0]",
        "for a in e.xpath('ancestor-or-self::*'):\n while a.getprevious() is not None: del a.getparent()[0]",
        "while e.getprevious() is not None: e.getparent().remove(e.getprevious())",
        "e.getparent().remove(e)",
        "del e.getparent()[: e.getparent().index(e)]",
    ],
)
def test_freeing_memory_under_iterparse(cleanup):
    groups = (f"<g><h>{g}</h>" + "".join(f"<r><v>{g}.{n}</v></r>\n<!--c-->" for n in range(150)) + "</g>" for g in range(3))
    xml = f"<d>{''.join(groups)}</d>".encode()

    def run(module):
        for _, e in module.iterparse(io.BytesIO(xml), tag="r"):
            yield e.findtext("v"), sum(1 for _ in e.itersiblings(preceding=True))
            exec(cleanup, {"e": e})

    assert list(run(ours)) == list(run(theirs))


@pytest.mark.parametrize("engine", ["tableau", "naive"])
def test_cursor(engine):
    for seed in range(20):
        xml = random_document(seed)
        cursor, seen = ours.parse(xml).cursor(engine=engine), []
        while True:
            seen.append((cursor.tag, cursor.items(), cursor.get("x")) if cursor.kind == "element" else cursor.text)
            assert (cursor.index, cursor.copy().index) == (len(seen) - 1,) * 2
            assert (cursor.element is None) == (cursor.kind in ("text", "document"))
            if not cursor.goto_first_child():
                while not (moved := cursor.goto_next_sibling()) and cursor.goto_parent():
                    pass
                if not moved:
                    break
        nodes = theirs.parse(io.BytesIO(xml)).xpath("//node()")
        assert seen[1:] == [
            node if isinstance(node, str) else (node.tag, node.items(), node.get("x")) if isinstance(node.tag, str) else node.text or ""
            for node in nodes
        ]
