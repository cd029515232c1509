"""`remove_comments`, `remove_pis`, `remove_blank_text` and `docinfo`, against lxml."""

import io
import itertools
import random

import pytest
from lxml import etree as theirs
from test_against_lxml import DOCTYPE, ON_TREES, Side, compare, compare_items, content_of, random_document

import gramtree
from gramtree import etree as ours

REMOVALS = ["remove_comments", "remove_pis", "remove_blank_text"]
SETTINGS = [dict.fromkeys(names, True) for count in (1, 2, 3) for names in itertools.combinations(REMOVALS, count)]


def as_gtree(xml, **options):
    gramtree.compress(xml, out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize("seed", range(21))
def test_every_call_after_a_removal(seed):
    xml = (DOCTYPE.encode() if seed % 3 == 0 else b"") + random_document(seed)
    settings = SETTINGS[seed % len(SETTINGS)] | {"attribute_defaults": seed % 9 == 0}
    sides = [
        Side(module, module.parse(io.BytesIO(source), module.XMLParser(**settings)))
        for module, source in [(ours, as_gtree(xml) if seed % 2 else xml), (theirs, xml)]
    ]
    compare_items(sides, range(len(sides[1].items))[:8])
    compare(sides, [*ON_TREES, "e.xpath('//text()')", "e.docinfo.doctype"], [side.tree for side in sides])


PIECES = [" ", " ", "\n\t", "\r\n", "\r", "x", "é", "&#32;", "&e;", "<![CDATA[ <]]>", "<![CDATA[]]>", "<!-- > -->", "<?p >?>"]
DECLARATIONS = "<!-- ' --><!ELEMENT list (a|b)*><!ELEMENT mixed ( #PCDATA|a)*><!ELEMENT any ANY><!ELEMENT b EMPTY>"


def spaced_element(rng, depth):
    name = rng.choice(["a", "a", "a", "b", "list", "mixed", "any"])
    attribute = rng.choice(["", "", "", " k='/>'", " xml:space='preserve'", " xml:space='default'"])
    # Text in a list is not valid, and there lxml also drops blanks that follow it.
    pieces = [" ", "\r\n", "<!-- > -->"] if name == "list" else PIECES
    count = rng.randrange(7) if depth < 3 else 0
    content = "".join(rng.choice(pieces) if rng.random() < 0.65 else spaced_element(rng, depth + 1) for _ in range(count))
    return f"<{name}{attribute}>{content}</{name}>" if content or rng.random() < 0.5 else f"<{name}{attribute}/>"


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_blank_text_is_judged_by_its_spelling(encoding):
    for seed in range(300):
        rng = random.Random(seed)
        prolog = f"<?xml version='1.0' encoding='{encoding}'?><!DOCTYPE a [<!ENTITY e '>'>{DECLARATIONS}]>\n"
        xml = (prolog + spaced_element(rng, 0)).encode(encoding)
        settings = rng.choice(SETTINGS) | {"remove_blank_text": True}
        mine, expected = (module.fromstring(xml, module.XMLParser(**settings)) for module in (ours, theirs))
        # An empty CDATA section is a text only in lxml, and docs/python.md lists that.
        assert ours.tostring(mine) == theirs.tostring(theirs.fromstring(theirs.tostring(expected))), xml


def test_removals_on_the_corpus(corpus_file):
    xml = content_of(corpus_file)
    mine, expected = (module.iterparse(io.BytesIO(xml), tag=[], **SETTINGS[-1]) for module in (ours, theirs))
    assert list(mine) == list(expected)
    assert ours.tostring(mine.root) == theirs.tostring(expected.root)


def test_a_removal_keeps_what_only_gramtree_reads():
    xml = "<a k='&#27;'>\x01<!--c--> & <u:b/></a><second/>".encode("cp1250")
    with pytest.warns(gramtree.GramtreeWarning):
        root = ours.fromstring(as_gtree(xml, recover=True), ours.XMLParser(**SETTINGS[-1]))
    assert (root.get("k"), root.text, root.getnext().tag) == ("\x1b", "\x01 & ", "second")
    assert [child.tag for child in root] == ["{urn:undeclared:u}b"]


@pytest.mark.parametrize("end", ["", "<", "<c k='", "<!-- c", "</"])
def test_blank_text_in_a_file_that_is_cut_short(end):
    with pytest.warns(gramtree.GramtreeWarning):
        root = ours.fromstring(f"<a> <b/> <b>x{end}", ours.XMLParser(recover=True, remove_blank_text=True))
    assert ours.tostring(root) == b"<a><b/><b>x</b></a>"


def test_blank_text_is_refused_where_an_entity_holds_markup():
    with pytest.raises(gramtree.UsageError, match="entity holds markup"):
        ours.fromstring("<!DOCTYPE a [<!ENTITY e '<b/>'>]><a> &e; </a>", ours.XMLParser(remove_blank_text=True))


def facts(tree):
    names = "URL xml_version encoding standalone root_name public_id system_url doctype".split()
    return {name: getattr(tree.docinfo, name) for name in names}


@pytest.mark.parametrize(
    ("prolog", "encoding"),
    [
        ("", "utf-8"),
        ("<?xml-stylesheet href='a'?><!-- <!DOCTYPE no> -->", "utf-8"),
        ("<?xml version='1.0'?><!DOCTYPE other>", "utf-8-sig"),
        ("<?xml version = '1.1' encoding='utf-8' standalone='no'?><!DOCTYPE a PUBLIC 'p  q' 's\"[>'>", "utf-8"),
        ('<?xml version="1.0" encoding="latin1" standalone="yes"?><!DOCTYPE a SYSTEM "é" [<!ENTITY e "v">]>', "latin-1"),
        ("<?xml version='1.0' encoding='UTF-16'?><!--" + "long " * 50_000 + "--><!DOCTYPE a SYSTEM 'ž'>", "utf-16"),
    ],
    ids=range(6),
)
def test_docinfo(prolog, encoding, tmp_path):
    xml = f"{prolog}<n:a xmlns:n='urn:n'><!--c--><b/></n:a>".encode(encoding)
    path = tmp_path / "a.xml"
    path.write_bytes(xml)

    def run(module):
        with path.open("rb") as file:
            yield facts(module.parse(file))
        yield facts(module.parse(str(path), module.XMLParser(remove_comments=True)))
        yield facts(module.ElementTree(module.fromstring(xml, base_url="urn:here")[1]))
        yield facts(next(module.iterparse(io.BytesIO(xml)))[1].getroottree())["doctype"]

    assert list(run(ours)) == list(run(theirs))
    assert facts(ours.parse(as_gtree(xml))) == facts(theirs.fromstring(xml).getroottree())


@pytest.mark.parametrize("encoding", [None, "utf-8", "latin1", "utf-16"])
def test_write_declares_the_encoding_as_lxml_does(encoding):
    def run(module):
        module.fromstring("<a>é ž</a>").getroottree().write(out := io.BytesIO(), encoding=encoding, xml_declaration=True)
        return out.getvalue()

    assert run(ours) == run(theirs)


def test_a_compiled_path_is_a_string():
    def run(module):
        return [(query.path, repr(query)) for query in [module.XPath(b"//a"), module.ETXPath(b"//{urn:a}b")]]

    assert run(ours) == run(theirs)
