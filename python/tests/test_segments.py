"""Files of many segments: the same results as lxml's, and an error wherever one cannot be read."""

import io

import lxml.etree
import pytest

import gramtree
from gramtree import etree

RECORDS = 300
XML = "<d>\n" + "".join(f'<r id="{n}"><t>v{n}</t>{"<u/>" * (n % 3)}</r>\n' for n in range(RECORDS)) + "</d>"
# Adding CRC-32's own polynomial to five bytes changes them, and not their checksum.
UNSEEN_CHANGE = bytes([0x41, 0x06, 0x71, 0xDB, 0x01])


def compressed(folder, segment_nodes):
    xml = folder / f"{segment_nodes}.xml"
    xml.write_text(XML)
    gramtree.compress(xml, _segment_nodes=segment_nodes)
    return xml.with_suffix(".xml.gtree").read_bytes()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return compressed(tmp_path_factory.mktemp("segments"), 200)


def with_damaged_rules(whole, change, is_wanted):
    """The file with the first such change, past its first segments, that makes a walk fail in the wanted way."""
    for place in range(len(whole) // 3, len(whole) - len(change)):
        damaged = bytearray(whole)
        for offset, bits in enumerate(change):
            damaged[place + offset] ^= bits
        try:
            list(etree.fromstring(damaged).iter())
        except gramtree.DamagedFileError as error:
            if "in segment" in str(error) and is_wanted(str(error)):
                return bytes(damaged)
    raise AssertionError("no change damages a segment's rules")


@pytest.fixture(scope="module", params=["wrong checksum", "right checksum"])
def damaged(request, whole):
    if request.param == "wrong checksum":
        return with_damaged_rules(whole, b"\x01", lambda message: "checksum" in message)
    return with_damaged_rules(whole, UNSEEN_CHANGE, lambda message: "checksum" not in message)


def root(path):
    return etree.parse(path).getroot()


def chain(first, step):
    while first is not None:
        yield first.get("id")
        first = step(first)


def cursor_walk(path, engine):
    cursor, tags = etree.parse(path).cursor(engine), []
    while True:
        tags.append(cursor.tag)
        if not cursor.goto_first_child():
            while not cursor.goto_next_sibling():
                if not cursor.goto_parent():
                    return [tag for tag in tags if tag]


def cleared_ids(library, path):
    ids = []
    for _, record in library.iterparse(str(path), tag="r"):
        ids.append(record.get("id"))
        record.clear()
    return ids


# Each needs every segment, and lxml can do it too.
OF_ROOT = {
    "iter": lambda root: [item.tag for item in root.iter()],
    "iter of a missing tag": lambda root: list(root.iter("none")),
    "itertext": lambda root: list(root.itertext()),
    "children": lambda root: [child.tail for child in root],
    "reversed": lambda root: [child.get("id") for child in reversed(root)],
    "getchildren": lambda root: len(root.getchildren()),
    "len": len,
    "slice": lambda root: [child.get("id") for child in root[::100]],
    "item": lambda root: root[RECORDS - 100].get("id"),
    "index": lambda root: root.index(root[-1]),
    "getnext": lambda root: list(chain(root[0], lambda item: item.getnext())),
    "getprevious": lambda root: list(chain(root[-1], lambda item: item.getprevious())),
    "find": lambda root: root.find(".//none"),
    "findtext": lambda root: root.findtext("r/none", "missing"),
    "findall": lambda root: len(root.findall("r/u")),
    "iterfind": lambda root: list(root.iterfind(".//none")),
    "xpath": lambda root: root.xpath("//t/text()"),
    "count": lambda root: root.xpath("count(//r[u])"),
    "getpath": lambda root: root.getroottree().getpath(root[-1]),
}

OF_PATH = {
    **{name: lambda path, use=use: use(root(path)) for name, use in OF_ROOT.items()},
    "tostring": lambda path: etree.tostring(root(path)),
    "write": lambda path: etree.parse(path).write(io.BytesIO()),
    "iterparse": lambda path: cleared_ids(etree, path),
    "tableau": lambda path: cursor_walk(path, "tableau"),
    "naive": lambda path: cursor_walk(path, "naive"),
    "table": lambda path: list(gramtree.table(path, rows="//r")),
    "paths": gramtree.paths,
    "decompress": lambda path: gramtree.decompress(path, path.with_name("out.xml")),
}


def test_results_are_lxml_s_across_segments(whole, tmp_path):
    path, xml = tmp_path / "whole.gtree", tmp_path / "whole.xml"
    path.write_bytes(whole)
    xml.write_text(XML)
    expected = lxml.etree.fromstring(XML)
    for name, use in OF_ROOT.items():
        assert use(root(path)) == use(expected), name
    assert etree.tostring(root(path)) == lxml.etree.tostring(expected)
    assert cleared_ids(etree, path) == cleared_ids(lxml.etree, xml)
    assert cursor_walk(path, "tableau") == cursor_walk(path, "naive") == [item.tag for item in expected.iter()]
    assert [row["id"] for row in gramtree.table(path, rows="//r")] == list(range(RECORDS))


@pytest.mark.parametrize("name", OF_PATH)
def test_a_damaged_segment_raises(damaged, tmp_path, name):
    path = tmp_path / "bad.gtree"
    path.write_bytes(damaged)
    with pytest.raises(gramtree.GramtreeError, match=r"bad\.gtree.*segment"):
        OF_PATH[name](path)
    assert list(tmp_path.iterdir()) == [path]


def test_what_needs_no_damaged_segment_is_read(damaged):
    first = etree.fromstring(damaged)[0]
    assert etree.tostring(first) == b'<r id="0"><t>v0</t></r>\n'


@pytest.mark.parametrize("name", OF_ROOT)
def test_a_file_that_changes_while_it_is_open_raises(whole, tmp_path, name):
    path = tmp_path / "live.gtree"
    for later in [whole[: len(whole) // 2], compressed(tmp_path, 150)]:
        path.write_bytes(whole)
        opened = root(path)
        path.write_bytes(later)
        with pytest.raises(gramtree.GramtreeError, match=r"live\.gtree"):
            OF_ROOT[name](opened)


def test_a_file_that_is_renamed_over_stays_whole(whole, tmp_path):
    path, other = tmp_path / "live.gtree", tmp_path / "other.gtree"
    path.write_bytes(whole)
    other.write_bytes(b"")
    opened = root(path)
    other.replace(path)
    assert etree.tostring(opened) == XML.encode()


def test_a_tree_outlives_the_iterator_that_gave_it(whole, tmp_path):
    path = tmp_path / "whole.gtree"
    path.write_bytes(whole)
    [(_, tree)] = list(gramtree.documents(path))
    assert etree.tostring(tree.getroot()) == XML.encode()
