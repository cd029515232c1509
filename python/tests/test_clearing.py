"""`clear`, `remove` and `del` under `iterparse`, against lxml. It parses a small file whole before the first event."""

import copy
import io
import random
import subprocess
import sys

import pytest
from lxml import etree as theirs
from test_against_lxml import Side, compare

import gramtree
from gramtree import etree as ours


def random_element(rng, depth):
    name = rng.choice("abc")
    attributes = rng.choice(["", ' x="1"', ' x="2" y="3"'])
    leaves = ["text", "1", " ", "<!--c-->", "<?p d?>"]
    count = rng.choice([0, 1, 2, 3, 5]) if 0 < depth < 3 else 7 * (depth == 0)
    parts = (rng.choice(leaves) if rng.random() < 0.4 else random_element(rng, depth + 1) for _ in range(count))
    return f"<{name}{attributes}>{''.join(parts)}</{name}>"


CHANGES = [
    "e.clear()",
    "e.clear(keep_tail=True)",
    "e.getparent() is None or e.getparent().remove(e)",
    "e.getparent() is None or e.getprevious() is None or e.getparent().__delitem__(0)",
    "e.__delitem__(slice(1, None, 2))",
    "len(e) and e[-1].clear()",
    "[e.remove(child) for child in e if child.tag == 'a']",
]
PATHS = "* .//* .. ../* a/b .//*[@x] *[@x='1'] *[.='text'] *[a='1'] *[b] a[1] .//b[last()] [@x]".split()
READS = [
    *"e.text e.tail e.items() e.get('x') dict(e.attrib) len(e) list(e) reversed(e) e[0] e[-1] e[1:] e.getparent()".split(),
    *"e.getnext() e.getprevious() e.iter() e.iterdescendants('a') e.iterancestors() e.itersiblings() e.itertext()".split(),
    *"etree.tostring(e) etree.tostring(e,pretty_print=True) etree.tostring(e,method='text') e.itertext('a')".split(),
    *"etree.iterwalk(e,events=('start','end')) e.getroottree().getpath(e) etree.tostring(e.getroottree())".split(),
    "[(item in e, item in e and e.index(item)) for item in e.getroottree().iter()]",
    *(f"e.{method}({path!r})" for method in ["findall", "findtext"] for path in PATHS),
]
# These are answered at any time.
PLAIN_QUERIES = "* .//node() .//@x text() .. ../@x ancestor-or-self::* ancestor::*[1]/@x a/b/text()".split()
# These are answered or refused.
QUERIES = """//* //text() //@x ../* /*/*[@x] preceding-sibling::* following::a ../../*//b self::*[@x]/.. *[1] *[@x]
count(.//node()) string(.) string(..) count(//a) *[.//b] (.)[@x] *|../@x .//a/.. 2*count(/*/*) *[not(/*/a)] @x/..
string(../@x) name(..) string(ancestor::*[2]/@x) *[@x=../../@x] count(../@x/..) string(../@x/../*) count(..//@x)""".split()


def is_refused(element, query):
    try:
        element.xpath(query)
    except gramtree.UsageError:
        return True
    return False


@pytest.mark.parametrize("seed", range(60))
def test_every_call_sees_what_is_left(seed):
    rng = random.Random(seed)
    xml = random_element(rng, 0).encode()
    loops = [module.iterparse(io.BytesIO(xml), events=("start", "end")) for module in (ours, theirs)]
    sides = [Side(module, next(loop)[1].getroottree()) for module, loop in zip((ours, theirs), loops, strict=True)]
    numbers = [number for number, item in enumerate(sides[1].items) if isinstance(item.tag, str)]

    def check(number, is_finished):
        items = [side.items[number] for side in sides]
        compare(sides, READS + [f"e.xpath({query!r})" for query in PLAIN_QUERIES], items)
        is_attached = sides[1].items[0] in [items[1], *items[1].iterancestors()]
        answered = [query for query in QUERIES if (is_finished and is_attached) or not is_refused(items[0], query)]
        compare(sides, [f"e.xpath({query!r})" for query in answered], items)

    for events in zip(*loops, strict=True):
        assert sides[0].plain(events[0]) == sides[1].plain(events[1])
        number = sides[1].numbers[events[1][1]]
        if rng.random() < 0.25:
            change = rng.choice(CHANGES)
            for side in sides:
                eval(change, {"e": side.items[number]})
            check(number, is_finished=False)
            check(rng.choice(numbers), is_finished=False)
    for number in numbers:
        check(number, is_finished=True)


def test_a_query_that_would_copy_the_rest_of_the_file_is_refused():
    loop = ours.iterparse(b"<d><h k='1'>head</h><r><v>1</v></r><r><v>2</v></r><r/></d>", tag="r")
    next(loop)[1].clear()
    _, record = next(loop)
    assert record.xpath("sum(v)") == 2
    assert record.xpath("../h[@k='1']/text()") == ["head"]
    assert record.xpath("//v/text()") == ["2"]
    with pytest.raises(gramtree.UsageError, match="has not finished"):
        record.xpath("count(//v)")
    list(loop)
    assert record.xpath("count(//v)") == 1


@pytest.mark.parametrize("query", ["string(../@k)", "concat(name(..), v, ancestor::*[2]/@k)", "v[. = ../../@k]/text()"])
def test_the_usual_loop_may_ask_for_the_names_and_attributes_above_a_record(query):
    xml = b"<d k='0'>" + b"".join(b"<g k='%d'><r><v>1</v></r><r><v>2</v></r></g>" % k for k in (1, 2)) + b"</d>"

    def run(module):
        for _, record in module.iterparse(io.BytesIO(xml), tag="r"):
            yield record.xpath(query)
            record.clear()
            while record.getprevious() is not None:
                del record.getparent()[0]

    assert list(run(ours)) == list(run(theirs))


@pytest.mark.parametrize("make_copy", [copy.copy, copy.deepcopy])
def test_a_copy_outlives_the_clearing(make_copy):
    xml = b"<d>" + b"<r k='1'>a<x>gone</x>b<v>2</v><y/></r>tail" * 3 + b"</d>"

    def run(module):
        copies = []
        for _, record in module.iterparse(io.BytesIO(xml), tag="r"):
            record[0].clear()
            del record[-1]
            copies.append(make_copy(record))
            assert copies[-1] != record and copies[-1][0] not in record
            record.clear()
        return [
            (module.tostring(kept), len(kept), kept.getparent(), kept.xpath("count(//*)"), kept.getroottree().getroot() is kept)
            for kept in copies
        ]

    assert run(ours) == run(theirs)


@pytest.mark.parametrize("removal", ["del record.getparent()[: record.getparent().index(record)]", "root.clear()"])
def test_a_record_that_is_held_stays_cleared_while_the_others_are_forgotten(removal):
    loop = ours.iterparse(b"<d>" + (b"<r><v>1</v>" + b"<x/>" * 300 + b"</r>") * 1500 + b"</d>", tag="r")
    held = []
    for number, (_, record) in enumerate(loop):
        record[0].clear()
        if number % 400 == 7:
            held.append(record[-1])
        exec(removal, {"record": record, "root": loop.root})
    assert [(last.getparent().findtext("v"), len(last.getparent())) for last in held] == [("", 301)] * 4


GROWTH = """
import resource, sys
from gramtree import etree
for number, (_, record) in enumerate(etree.iterparse(sys.argv[1], tag="r")):
    record.clear()
    while record.getprevious() is not None:
        del record.getparent()[0]
    if number == 10_000:
        early = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - early)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs the peak memory in KiB")
def test_the_usual_loop_does_not_grow(tmp_path):
    gramtree.compress(b"<d>" + b"<r><v/></r><other/>" * 70_000 + b"</d>", tmp_path / "a.gtree", level=1)
    done = subprocess.run([sys.executable, "-c", GROWTH, tmp_path / "a.gtree"], capture_output=True, check=True)
    assert int(done.stdout) < 1024
