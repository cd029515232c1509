"""Reading by ranges: URLs, stores and file objects. Every server is on loopback."""

import gzip
import io
import os
import pickle
import random
import re
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import duckdb
import fsspec
import polars
import pyarrow.fs
import pytest

import gramtree
from gramtree import etree

COUNT = 60_000
LOOK_UP = "string(//r[@id = $id]/n)"


@pytest.fixture(scope="module", autouse=True)
def only_loopback():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        yield


@pytest.fixture(scope="module")
def gtree(tmp_path_factory):
    noise = random.Random(1)
    rows = (f'<r id="k{n * 7919 % COUNT}"><n>{n}</n><t>{noise.randbytes(60).hex()}.</t></r>' for n in range(COUNT))
    xml = tmp_path_factory.mktemp("site") / "d.xml"
    xml.write_text(f"<d>{''.join(rows)}</d>")
    gramtree.compress(xml, xml.with_suffix(".gtree"), index="r/@id", level=1, _segment_nodes=20_000)
    return xml.with_suffix(".gtree")


@pytest.fixture(scope="module")
def server(gtree):
    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            file = gtree.parent / self.path.partition("?")[0][1:]
            if not file.exists():
                return self.send_error(404)
            data = file.read_bytes()
            first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"]).groups()
            ignores = "whole" in self.path
            body = data if ignores else data[int(first) : int(last or len(data)) + 1]
            self.server.sent.append(len(body))
            self.send_response(200 if ignores else 206)
            self.send_header("Content-Range", f"bytes {first}-{int(first) + len(body) - 1}/{len(data)}")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    ThreadingHTTPServer.request_queue_size = 64
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.sent = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def s3(gtree):
    """The query string that leads to a store with the file, and that store."""
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    endpoint = "127.0.0.1:{1}".format(*moto.get_host_and_port())
    store = pyarrow.fs.S3FileSystem(endpoint_override=endpoint, scheme="http", region="us-east-1", allow_bucket_creation=True)
    store.create_dir("bucket")
    with store.open_output_stream("bucket/d.gtree") as out:
        out.write(gtree.read_bytes())
    yield f"?endpoint_override={endpoint}&scheme=http&region=us-east-1", store
    moto.stop()


def check_every_call(source, gtree):
    assert etree.parse(source()).xpath(LOOK_UP, id=f"k{50_000 * 7919 % COUNT}") == "50000"
    assert sum(int(element.text) for element in etree.parse(source()).iter("n")) == sum(range(COUNT))
    assert gramtree.paths(source()) == gramtree.paths(gtree)
    table = gramtree.table(source(), columns="n")
    assert polars.DataFrame(table)["n"].to_list() == list(range(COUNT))
    assert duckdb.from_arrow(table).sum("n").fetchall() == [(sum(range(COUNT)),)]
    assert table.scan_polars().head(2).collect()["n"].to_list() == [0, 1]
    gramtree.decompress(source(), restored := io.BytesIO())
    assert restored.getvalue() == gtree.with_suffix(".xml").read_bytes()


def test_http(server, gtree):
    check_every_call(lambda: gramtree.remote(f"{server.url}/d.gtree"), gtree)
    server.sent.clear()
    assert etree.parse(gramtree.remote(f"{server.url}/d.gtree")).xpath(LOOK_UP, id="k7919") == "1"
    assert sum(server.sent) < gtree.stat().st_size / 3
    assert len(gramtree.table([gramtree.remote(f"{server.url}/d.xml"), gtree])) == 2 * COUNT
    with pytest.warns(gramtree.GramtreeWarning, match="ignores ranges"):
        etree.parse(gramtree.remote(f"{server.url}/d.gtree?whole"))


def test_a_part_reads_only_its_own(server, gtree):
    parts = gramtree.table(gramtree.remote(f"{server.url}/d.gtree")).parts(8)
    server.sent.clear()
    rows = pickle.loads(pickle.dumps(parts[5])).to_arrow().num_rows
    assert 0 < rows < COUNT / 5 and sum(server.sent) < gtree.stat().st_size * 0.6


def test_a_path_is_never_a_request(server):
    server.sent.clear()
    for call in (etree.parse, gramtree.table, gramtree.paths):
        with pytest.raises(FileNotFoundError, match=r"gramtree\.remote.*d\.gtree'$"):
            call(f"{server.url}/d.gtree?secret")
    assert not server.sent


def test_s3(s3, gtree):
    query, store = s3
    check_every_call(lambda: gramtree.remote(f"s3://bucket/d.gtree{query}"), gtree)
    table = gramtree.table(gramtree.remote("s3://bucket/d.gtree", filesystem=store), columns="n")
    assert pickle.loads(pickle.dumps(table)).to_arrow().num_rows == COUNT


def test_fsspec(gtree):
    fsspec.filesystem("memory").pipe("/d.gtree", gtree.read_bytes())
    check_every_call(lambda: gramtree.remote("memory://d.gtree"), gtree)


def test_no_message_has_a_secret(server, s3):
    secret = "hush"
    for url in [
        server.url.replace("://", f"://me:{secret}@") + f"/none?token={secret}",
        f"s3://me:{secret}@bucket/none{s3[0]}",
        f"nothing://me:{secret}@host/none?token={secret}",
    ]:
        with pytest.raises(OSError) as raised:
            etree.parse(gramtree.remote(url))
        assert "/none" in str(raised.value)
        assert secret not in "".join(traceback.format_exception(raised.value)) + repr(gramtree.remote(url))


class Counting(io.BytesIO):
    taken = 0

    def read(self, size=-1):
        data = super().read(min(size, 10_000))
        self.taken += len(data)
        return data


def test_a_seekable_file_object_is_read_by_ranges(gtree):
    def after_a_prefix():
        file = Counting(b"prefix" + gtree.read_bytes())
        file.seek(6)
        return file

    check_every_call(after_a_prefix, gtree)
    with after_a_prefix() as file:
        tree = etree.parse(file)
        assert tree.xpath(LOOK_UP, id="k7919") == "1" and file.taken < gtree.stat().st_size / 3
    with pytest.raises((OSError, gramtree.UsageError), match="has been closed"):
        tree.xpath("count(//t[contains(., 'abc')])")


def test_the_usual_file_objects_may_be_closed(gtree):
    data = gtree.read_bytes()
    for file in (open(gtree, "rb"), io.BytesIO(data), gzip.open(io.BytesIO(gzip.compress(data, 1)))):  # noqa: SIM115
        with file:
            tree = etree.parse(file)
        assert tree.xpath("sum(//n)") == sum(range(COUNT))


def test_threads_share_a_tree_that_python_reads_for(gtree):
    class Slow(Counting):
        def read(self, size=-1):
            threading.Event().wait(0.0005)
            return super().read(size)

    file = Slow(gtree.read_bytes())
    root = etree.parse(file).getroot()
    file.seek(0)
    other = etree.parse(file)
    calls = [lambda: sum(len(t.text) for t in root.iter("t"))]
    calls += [lambda tree=tree: tree.xpath("count(//t[contains(., '.')])") * 121 for tree in (root, other)]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda call: call(), calls * 2)) == {121 * COUNT}


def test_a_table_is_left_while_its_threads_are_reading(gtree):
    class Slow(Counting):
        def read(self, size=-1):
            threading.Event().wait(0.002)
            return super().read(size)

    table = gramtree.table(Slow(gtree.read_bytes()))
    assert next(iter(table))["n"] == 0
    assert pyarrow.RecordBatchReader.from_stream(table).read_next_batch()["n"][0].as_py() == 0


def test_python_ends_while_threads_are_reading(gtree):
    script = """
import gramtree, io, sys, time
class Slow(io.BytesIO):
    def read(self, size=-1):
        time.sleep(0.01)
        return super().read(size)
rows = iter(gramtree.table(Slow(open(sys.argv[1], "rb").read())))
print(next(rows)["n"])
"""
    ended = subprocess.run([sys.executable, "-c", script, gtree], capture_output=True, timeout=60, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, b"0\n", b"")


def test_spark_reads_urls(server, s3, monkeypatch):
    from pyspark.sql import SparkSession

    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    try:
        for url in (f"{server.url}/d.gtree", f"s3a://dummy:dummy@bucket/d.gtree{s3[0]}"):
            frame = spark.read.format("gramtree").schema("n long").option("partitions", 3).load(url)
            assert frame.rdd.getNumPartitions() == 3
            assert frame.groupBy().sum("n").first()[0] == sum(range(COUNT))
    finally:
        spark.stop()


def test_an_index_that_matches_nothing_is_refused():
    with pytest.raises(gramtree.UsageError, match="likely paths are a/@b"):
        gramtree.compress(b"<a b='1'/>", io.BytesIO(), index=["a/@b", "c"])
