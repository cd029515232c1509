import collections
import io
import shutil
import zipfile

import pytest
from conftest import CASES
from lxml import etree

import gramtree

FILINGS = {f"{n}.xml": (CASES / f"filings/{n}.xml").read_bytes() for n in (1, 2, 3)}


def test_a_file_goes_there_and_back(tmp_path):
    xml = tmp_path / "a.xml"
    shutil.copy(CASES / "library.xml", xml)
    report = gramtree.compress(xml)
    assert (report.converted, report.output_bytes) == (1, (tmp_path / "a.xml.gtree").stat().st_size)
    with pytest.raises(FileExistsError, match="force=True"):
        gramtree.decompress(tmp_path / "a.xml.gtree")
    gramtree.decompress(tmp_path / "a.xml.gtree", tmp_path / "b.xml")
    packed = io.BytesIO()
    assert gramtree.compress(xml.read_bytes(), packed, best=True).input_bytes == report.input_bytes
    gramtree.decompress(packed.getvalue(), restored := io.BytesIO())
    assert (tmp_path / "b.xml").read_bytes() == restored.getvalue() == xml.read_bytes()
    with pytest.raises(gramtree.DamagedFileError):
        gramtree.decompress(xml, io.BytesIO())


def test_folders_containers_and_archives(tmp_path):
    gramtree.compress(CASES / "filings", tmp_path / "all.gtree", archive=True)
    gramtree.decompress(tmp_path / "all.gtree", tmp_path / "back")
    assert {path.name: path.read_bytes() for path in (tmp_path / "back").iterdir()} == FILINGS
    assert gramtree.compress(tmp_path / "back", tmp_path / "packed", glob="[12].xml").converted == 2
    assert gramtree.compress(tmp_path / "back", tmp_path / "packed")[:2] == (1, 2)

    expected = {name: etree.tostring(etree.fromstring(xml)) for name, xml in FILINGS.items()}
    elements = (element for xml in FILINGS.values() for element in etree.fromstring(xml).iter())
    counts = collections.Counter(element.xpath("name()") for element in elements)
    with open(CASES / "filings.7z", "rb") as stream:
        for source in [CASES / "filings", CASES / "filings.tar.gz", tmp_path / "all.gtree", stream]:
            found = gramtree.documents(source)
            assert {path.split("/")[-1]: gramtree.etree.tostring(tree) for path, tree in found} == expected
    summaries = gramtree.paths(tmp_path / "all.gtree", sizes=True, sample=True)
    assert {summary.path.split("/")[-1]: summary.count for summary in summaries if "@" not in summary.path} == counts
    assert gramtree.paths(b"<a x='1'><b/><b/></a>", sample=True) == [("/a", 1, None, None), ("/a/@x", 1, None, "1"), ("/a/b", 2, None, None)]


@pytest.mark.parametrize("read", [gramtree.table, gramtree.paths, lambda folder: list(gramtree.documents(folder))])
def test_files_that_are_ignored_are_warned_of(read, tmp_path):
    for name, content in [("a.xml", "<a n='1'/>"), ("b.txt", ""), ("c.txt", ""), ("NOTES", "text")]:
        (tmp_path / name).write_text(content)
    with pytest.warns(gramtree.GramtreeWarning) as warned:
        assert read(tmp_path)
    assert [str(warning.message) for warning in warned] == ["3 other files ignored (2 .txt, 1 with no ending)"]
    assert gramtree.compress(tmp_path).ignored == {".txt": 2, "": 1}


def test_a_bad_document_is_raised_after_the_others(tmp_path):
    (tmp_path / "a.xml").write_text("<a")
    (tmp_path / "b.xml").write_text("<b/>")
    found = gramtree.documents(tmp_path)
    assert next(found).path == "b.xml"
    with pytest.raises(gramtree.XMLSyntaxError):
        next(found)
    with pytest.raises(gramtree.XMLSyntaxError):
        gramtree.compress(tmp_path)
    assert (tmp_path / "b.xml.gtree").exists()
    with pytest.warns(gramtree.GramtreeWarning):
        assert list(gramtree.compress(tmp_path, errors="warn").failed) == [str(tmp_path / "a.xml")]


def test_inner_containers_and_hard_links_count(tmp_path):
    nested = CASES / "containers/manifest-and-inner.zip"
    found = {path: etree.tostring(etree.fromstring(gramtree.etree.tostring(tree))) for path, tree in gramtree.documents(nested)}
    with zipfile.ZipFile(nested) as outer, zipfile.ZipFile(outer.open("inner.zip")) as inner:
        expected = {f"inner/{name}": inner.read(name) for name in inner.namelist()} | {"manifest.xml": outer.read("manifest.xml")}
    assert found == {path: etree.tostring(etree.fromstring(xml)) for path, xml in expected.items()}
    assert len(list(gramtree.table(nested, "/*"))) == gramtree.compress(nested, tmp_path / "each").converted == 3

    linked = (CASES / "containers/hard-link.tar").read_bytes()
    assert [path for path, _ in gramtree.documents(linked)] == ["h/b.xml", "h/a.xml"]
