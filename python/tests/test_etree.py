"""What has no like in lxml: being read-only, the inputs, the errors, and sharing a document."""

import gc
import gzip
import io
import multiprocessing
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
from conftest import CASES, PROJECT

import gramtree
from gramtree import etree


@pytest.mark.parametrize(
    "change",
    """e.text='x' e.tag='x' e.tail=None e.set('a','b') e.attrib['a']='b' e.attrib.pop('a') e.attrib.clear() e.append(e)
    e.insert(0,e) e[0]=e e.remove(e[0]) e.clear() e.__delitem__(0) etree.SubElement(e,'a') etree.Element('a')
    etree.strip_tags(e,'b') e.addnext(e)""".split(),
)
def test_a_change_is_refused(change):
    with pytest.raises(gramtree.ReadOnlyError, match="read-only"):
        exec(change, {"e": etree.fromstring("<a a='1'><b/></a>"), "etree": etree})


def test_iterparse_refuses_other_changes():
    _, element = next(etree.iterparse(b"<a/>"))
    with pytest.raises(gramtree.ReadOnlyError):
        element.text = "x"


def test_a_node_is_one_object_and_keeps_its_document():
    xml = "<a><b>kept</b><b/></a>"
    root = etree.fromstring(xml)
    first = root[0]
    assert first.getparent() is root and root.find("b") is first
    assert len({*root, *root.iter("b")}) == 2
    assert first != root[1] and first != etree.fromstring(xml)[0] and first != "b"
    del root
    gc.collect()
    assert (first.text, first.getparent().tag, repr(first)) == ("kept", "a", "<Element b at node 2>")


def test_identity_holds_whichever_elements_are_kept():
    root, rng, kept = etree.fromstring("<a>" + "<b/>" * 500 + "</a>"), random.Random(1), {}
    for position in (rng.randrange(500) for _ in range(20_000)):
        assert kept.setdefault(position, root[position]) is root[position]
        kept.pop(rng.randrange(500), None)


def test_every_kind_of_input(tmp_path):
    text = "<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>"
    xml, path = text.encode("latin-1"), tmp_path / "ž.xml.gz"
    path.write_bytes(gzip.compress(xml))
    gramtree.compress(path)
    gtree = tmp_path / "ž.xml.gtree"
    with gzip.open(path) as unpacked:
        sources = [path, str(path), bytes(path), gtree, gtree.read_bytes(), xml, bytearray(xml), unpacked, io.StringIO(text)]
        assert {etree.parse(source).getroot().text for source in sources} == {"é"}
    assert etree.fromstring(text).text == etree.fromstring(xml).text == "é"
    assert etree.parse(CASES / "filings.tar.gz", member="filings/2.xml").getroot().tag == etree.parse(CASES / "filings/2.xml").getroot().tag


def test_errors(tmp_path):
    with pytest.raises(FileNotFoundError) as missing:
        etree.parse(tmp_path / "none.xml")
    assert missing.value.filename == str(tmp_path / "none.xml")
    (tmp_path / "bad.xml").write_text("<a>\n  <b></a>")
    with pytest.raises(etree.XMLSyntaxError, match=r"bad\.xml:2:6") as bad:
        etree.parse(tmp_path / "bad.xml")
    assert pickle.loads(pickle.dumps(bad.value)).position == (bad.value.lineno, bad.value.offset) == (2, 6)
    for xml in ["", "text", "<a>", "<a/><b/>", "S -> a(_, _)"]:
        with pytest.raises(etree.XMLSyntaxError):
            etree.fromstring(xml)
    (tmp_path / "grammar.txt").write_text("S -> a(_, _)")
    with pytest.raises(etree.XMLSyntaxError, match=r"only from a path that ends in \.g"):
        etree.parse(tmp_path / "grammar.txt")
    with pytest.raises(etree.XPathEvalError, match="column"):
        etree.fromstring("<a/>").xpath("//[")
    with pytest.raises(TypeError, match="recuver"):
        etree.parse(b"<a/>", recuver=True)
    with pytest.raises(ValueError, match="strip_cdata"):
        etree.XMLParser(strip_cdata=False)
    with pytest.raises(gramtree.UsageError, match="extension"):
        etree.XPath("f()", extensions={(None, "f"): print})

    class Failing(io.RawIOBase):
        def read(self, size):
            return 1 / 0 if size else b""

    with pytest.raises(ZeroDivisionError):
        etree.parse(Failing())
    loop = etree.iterparse(Failing())
    with pytest.raises(ZeroDivisionError):
        next(loop)


def test_a_copy_of_the_attributes_is_a_dict():
    root = etree.fromstring("<a x='1' xml:lang='cs'/>")
    copied = root.attrib.copy()
    copied["x"] = "2"
    assert (copied, root.get("x")) == ({"x": "2", "{http://www.w3.org/XML/1998/namespace}lang": "cs"}, "1")


def test_control_characters_are_written_as_their_pictures():
    with pytest.warns(gramtree.GramtreeWarning):
        root = etree.fromstring("<a x='\x01'>\x1b<!--\x02--><?p \x03?>\x04</a>", etree.XMLParser(recover=True))
    assert root.text == "\x1b"
    assert etree.tostring(root, encoding="unicode") == '<a x="␁">␛<!--␂--><?p ␃?>␄</a>'
    assert ElementTree.fromstring(etree.tostring(root)).get("x") == "␁"


def test_a_warning_names_the_callers_line():
    with pytest.warns(gramtree.GramtreeWarning, match="cut-short") as caught:
        etree.parse(CASES / "cut-short.xml", recover=True)
    assert caught[0].filename == __file__


def test_deep_and_damaged_input_raises_or_works(tmp_path):
    deep = etree.fromstring("<a>" * 100_000 + "</a>" * 100_000)
    assert len(etree.tostring(deep)) == 7 * 100_000 - 3 and len(deep.findall(".//a")) == 99_999
    assert deep.find("/".join(["a"] * 50_000)) is not None
    doubled = "S -> r(A60(z(_, _)), _)\nA0(y0) -> a(_, y0)\n" + "".join(f"A{n + 1}(y0) -> A{n}(A{n}(y0))\n" for n in range(60))
    (tmp_path / "doubled.g").write_text(doubled)
    with pytest.raises(ValueError, match="100,000,000"):
        etree.parse(tmp_path / "doubled.g")
    gtree, rng = (PROJECT / "tests/data/format-2/catalogue.xml.gtree").read_bytes(), random.Random(1)
    for place in rng.sample(range(len(gtree)), 200):
        for damaged in [gtree[:place], gtree[:place] + bytes([gtree[place] ^ 0x55]) + gtree[place + 1 :]]:
            with pytest.raises(gramtree.GramtreeError):
                etree.tostring(etree.fromstring(damaged))


SHARED = None


def total(start):
    return sum(len(record.findtext("name")) for record in SHARED[start::4]) + int(SHARED.xpath("count(r[@ok='true'])"))


def test_threads_and_forked_workers_share_a_document(records):
    global SHARED
    SHARED = etree.parse(records).getroot()
    expected = [sum(len(f"é & {n}") for n in range(start, 24_000, 4)) + 12_000 for start in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(total, range(4))) == expected
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(total, range(4)) == expected


ENDLESS = """
import _thread, os, sys, threading, time
import gramtree
from gramtree import etree

folder = sys.argv[1]
def endless():
    os.mkfifo(path := folder + "/pipe")
    def feed():
        try:
            with open(path, "wb", buffering=0) as out:
                out.write(b"<a>")
                while True:
                    out.write(b"<b>1</b>" * 1000)
                    time.sleep(0.001)
        except BrokenPipeError:
            pass
    threading.Thread(target=feed, daemon=True).start()
    return path

deep = etree.fromstring("<a>" * 3000 + "</a>" * 3000)
# It can fire only if the call lets other threads run.
threading.Timer(0.3, _thread.interrupt_main).start()
try:
    {call}
except KeyboardInterrupt:
    print("stopped", sorted(set(os.listdir(folder)) - {{"pipe"}}))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
@pytest.mark.parametrize(
    "call",
    [
        "etree.parse(endless())",
        "etree.parse(open(endless(), 'rb'))",
        "gramtree.compress(endless(), folder + '/out.gtree')",
        "gramtree.compress(endless(), folder + '/out.gtree', archive=True)",
        "gramtree.paths(endless())",
        "gramtree.table(endless())",
        "next(gramtree.documents(endless()))",
        "deep.find('.//a//a//a//a//b')",
        "deep.xpath('//a[.//a[.//a[.//a[.//a[name() = current()/b]]]]]')",
    ],
)
def test_an_endless_call_stops_on_an_interrupt(call, tmp_path):
    command = [sys.executable, "-c", ENDLESS.format(call=call), tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.stdout, done.returncode) == ("stopped []\n", 0), done.stderr
