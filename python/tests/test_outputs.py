"""Files are written with the command's care, and a table stops when it is told to."""

import copy
import os
import signal
import stat
import subprocess
import sys
import threading
import zipfile

import pytest
from conftest import CASES

import gramtree
from gramtree import etree

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs modes, links, pipes and signals")

XML = b"<r><!--c--><p>1</p><p>2</p></r>"
CSV = b"text\r\n1\r\n2\r\n"


def from_a_path(source, output):
    gramtree.table(source).write(output, "csv", force=True)


def from_a_tree(source, output):
    gramtree.table(etree.parse(source)).write(output, "csv", force=True)


def from_a_rewritten_tree(source, output):
    gramtree.table(etree.parse(source, etree.XMLParser(remove_comments=True))).write(output, "csv", force=True)


def from_a_file_object(source, output):
    with open(source, "rb") as file:
        gramtree.table(file).write(output, "csv", force=True)


def tree_of_a_path(source, output):
    etree.parse(source, base_url="elsewhere.xml").write(output)


def tree_of_a_file_object(source, output):
    with open(source, "rb") as file:
        etree.parse(file, etree.XMLParser(remove_pis=True)).write(output)


def tree_of_a_corpus(source, output):
    next(gramtree.documents([source, CASES / "filings"])).tree.write(output)


def tree_of_a_copy(source, output):
    etree.ElementTree(copy.copy(etree.iterparse(source).root)).write(os.fsencode(output))


TABLES = [from_a_path, from_a_tree, from_a_rewritten_tree, from_a_file_object]
TREES = [tree_of_a_path, tree_of_a_file_object, tree_of_a_corpus, tree_of_a_copy]


@pytest.fixture(params=TABLES + TREES)
def write(request):
    return request.param


@pytest.fixture
def source(tmp_path):
    tmp_path.chmod(0o755)
    (tmp_path / "a.xml").write_bytes(XML)
    return tmp_path / "a.xml"


@pytest.mark.parametrize("mode", [0o600, 0o644])
def test_an_output_is_as_readable_as_its_input(write, source, tmp_path, mode):
    source.chmod(mode)
    write(source, tmp_path / "out")
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == mode


def test_links_and_pipes_are_written_through(write, source, tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    expected = CSV if write in TABLES else XML
    link.symlink_to("target")
    write(source, link)
    assert link.is_symlink() and (tmp_path / "target").read_bytes() == expected
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(source, pipe)
        assert pipe.is_fifo() and reader.read() == expected


def test_an_input_is_not_replaced(write, source, tmp_path):
    (tmp_path / "link").symlink_to(source)
    for output in [source, tmp_path / "link"]:
        with pytest.raises(gramtree.UsageError, match="would replace the input"):
            write(source, output)
    assert source.read_bytes() == XML


@pytest.mark.filterwarnings("ignore:1 other file ignored")
def test_a_file_in_a_folder_and_the_dtd_are_inputs(source, tmp_path):
    dtd = tmp_path / "a.dtd"
    dtd.write_text("<!ENTITY e 'v'>")
    for output in [source, dtd]:
        with pytest.raises(gramtree.UsageError, match="would replace the input"):
            gramtree.table(tmp_path, dtd=dtd).write(output, "csv", force=True)
        with pytest.raises(gramtree.UsageError, match="would replace the input"):
            etree.parse(source, dtd=dtd).write(output)
        with pytest.raises(gramtree.UsageError, match="would replace the input"):
            gramtree.table(etree.parse(source, dtd=dtd)).write(output, "csv", force=True)


def test_a_tree_knows_its_input_in_another_working_folder(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tree = etree.parse("a.xml")
    os.mkdir("other")
    monkeypatch.chdir("other")
    for write in [tree.write, lambda output: gramtree.table(tree).write(output, "csv", force=True)]:
        write("a.xml")
        with pytest.raises(gramtree.UsageError, match="would replace the input"):
            write("../a.xml")


def test_the_input_of_a_member_is_its_container(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("d")
    with zipfile.ZipFile("d/a.zip", "w") as container:
        container.writestr("a.xml", "<member/>")
    with zipfile.ZipFile("d/a.zip") as container:
        etree.parse(container.open("a.xml")).write("a.xml")
    assert source.read_bytes() == b"<member/>"
    for corpus in ["d", "d/a.zip"]:
        [(_, tree)] = gramtree.documents(corpus)
        tree.write("a.xml")
        with pytest.raises(gramtree.UsageError, match="would replace the input"):
            tree.write("d/a.zip")


def test_a_missing_folder_is_named(write, source, tmp_path):
    with pytest.raises(FileNotFoundError, match="none"):
        write(source, tmp_path / "none/out")


def test_a_partial_table_replaces_no_file(source, tmp_path):
    (tmp_path / "b.xml").write_text("<r")
    with pytest.warns(gramtree.GramtreeWarning, match=r"b\.xml"):
        table = gramtree.table(tmp_path.glob("*.xml"), errors="warn")
    with pytest.warns(gramtree.GramtreeWarning, match=r"out\.csv is partial"):
        table.write(tmp_path / "out.csv")
    with pytest.raises(gramtree.UsageError, match="not replaced"):
        table.write(tmp_path / "out.csv", force=True)


def test_any_thread_writes_and_the_handlers_stay_as_they_were(source, tmp_path):
    before = [signal.getsignal(number) for number in signal.Signals]
    thread = threading.Thread(target=from_a_path, args=[source, tmp_path / "1"])
    thread.start()
    thread.join()
    from_a_path(source, tmp_path / "2")
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes() == CSV
    assert [signal.getsignal(number) for number in signal.Signals] == before


# The table's DTD becomes a pipe that no one writes to, so its first batch never comes.
STALLED = """
import os, signal, sys, threading
import gramtree

def handle(number, frame):
    raise TimeoutError("from the handler")

os.chdir(sys.argv[1])
for name, text in [("a.xml", "<!DOCTYPE r SYSTEM 'x'><r>&e;</r>"), ("a.dtd", "<!ENTITY e 'v'>")]:
    with open(name, "w") as file:
        file.write(text)
table = gramtree.table(["a.xml", "a.xml"], dtd="a.dtd")
os.remove("a.dtd")
os.mkfifo("a.dtd")

def interrupt():
    # This returns once the table is being read, and only if the reading lets other threads run.
    global pipe
    pipe = open("a.dtd", "w")
    os.kill(os.getpid(), signal.{name})

{prelude}
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGUSR1, handle)
threading.Thread(target=interrupt, daemon=True).start()
try:
    {call}
except {expected}:
    print("stopped", sys.gettrace(), flush=True)
os._exit(0)
"""


def stalled(folder, call, name, expected="KeyboardInterrupt"):
    prelude = "".join(f"import {library}\n" for library in ["pyarrow", "polars"] if library in call)
    script = STALLED.format(call=call, name=name, expected=expected, prelude=prelude)
    done = subprocess.run(
        [sys.executable, "-c", script, folder], capture_output=True, text=True, timeout=120, check=False
    )
    assert sorted(os.listdir(folder)) == ["a.dtd", "a.xml"]
    return done


@pytest.mark.parametrize(("name", "expected"), [("SIGINT", "KeyboardInterrupt"), ("SIGUSR1", "TimeoutError")])
@pytest.mark.parametrize(
    "call",
    [
        "list(table)",
        "table.to_arrow()",
        "table.to_polars()",
        "pyarrow.table(table)",
        "polars.DataFrame(table)",
        "table.write('out.parquet')",
    ],
)
def test_a_table_that_waits_raises_what_the_handler_does(call, name, expected, tmp_path):
    done = stalled(tmp_path, call, name, expected)
    assert done.stdout == "stopped None\n", done.stderr


def test_a_fatal_signal_leaves_no_temporary_file(tmp_path):
    done = stalled(tmp_path, "table.write('out.csv')", "SIGTERM")
    assert done.returncode == -signal.SIGTERM, done.stderr


def test_a_fatal_signal_leaves_nothing_of_a_conversion(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    script = "import gramtree; gramtree.compress('pipe', 'out.gtree', archive=True)"
    # The pipe opens when the archive's temporary file is there and its first document is read.
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as child, open(tmp_path / "pipe", "w"):
        names_meanwhile = os.listdir(tmp_path)
        child.terminate()
        assert child.wait(timeout=120) == -signal.SIGTERM
    assert len(names_meanwhile) == 2 and os.listdir(tmp_path) == ["pipe"]
