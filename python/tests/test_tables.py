import datetime
import errno
import io
import json
import multiprocessing
import os
import pickle
import shutil
import sys
from unittest import mock

import duckdb
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest
from conftest import CASES, PROJECT
from lxml import etree

import gramtree

GAMES = PROJECT / "corpora/mame-gameboy.xml.gz"
TABLES = CASES / "tables"


@pytest.fixture(scope="module")
def expected(records):
    """The rows, by way of lxml."""

    def row(r):
        due, price = r.findtext("due"), r.find("price")
        return {
            "id": int(r.get("id")),
            "ok": r.get("ok") == "true",
            "name": r.findtext("name"),
            "price": {"currency": price.get("currency"), "text": float(price.text)},
            "at": datetime.datetime.fromisoformat(r.findtext("at")),
            "tag": [tag.text for tag in r.iter("tag")],
            "due": due and datetime.date.fromisoformat(due),
        }

    return [row(r) for r in etree.parse(records.with_suffix("")).getroot()]


def without_numpy(value):
    if isinstance(value, dict):
        return {name: without_numpy(inner) for name, inner in value.items()}
    if hasattr(value, "tolist") and not pandas.api.types.is_scalar(value):
        return [without_numpy(inner) for inner in value]
    return None if pandas.isna(value) else value


def in_every_library(table):
    yield list(table)
    yield pyarrow.table(table).to_pylist()
    yield table.to_arrow().to_pylist()
    yield polars.DataFrame(table).to_dicts()
    yield table.to_polars().to_dicts()
    yield [without_numpy(row) for row in table.to_pandas().to_dict("records")]
    found = duckdb.from_arrow(table)
    yield [dict(zip(found.columns, row, strict=True)) for row in found.fetchall()]


def test_every_library_gets_the_same_rows(records, expected):
    table = gramtree.table(records)
    assert (table.rows, len(table)) == ("/d/r", len(expected))
    for rows in in_every_library(table):
        assert rows == expected
    games = gramtree.table(GAMES)
    first, *others = in_every_library(games)
    assert len(first) == 1742 and all(rows == first for rows in others)
    assert duckdb.sql("select count(*) from games a join games b on a.cloneof = b.name").fetchall() == [(619,)]


def test_schema_and_options(records):
    table = gramtree.table(CASES / "library.xml")
    wanted = [json.loads(line) for line in (CASES / "library.jsonl").read_text().splitlines()]
    assert json.loads(json.dumps(list(table), default=str)) == wanted
    assert pyarrow.schema(table.schema) == table.to_arrow().schema
    assert (table.schema.names, table.schema["author"]) == (list(wanted[0]), "list<struct>")
    assert "'price.text': float64" in repr(table)

    table = gramtree.table(
        gramtree.etree.parse(records),
        "//r[price > $least]",
        variables={"least": 10},
        columns=["price.text", "id", "tags"],
        fields={"tags": "count(tag)"},
        types={"id": "string"},
        limit=1,
    )
    assert list(table) == [{"price": {"text": 10.5}, "id": str(2**60 + 10), "tags": 1}]
    xml = b"<d xmlns='urn:d'><r><f k='a'>1</f><t>2024-01-01T01:00:00+01:00</t></r></d>"
    noon = datetime.datetime(2024, 1, 1, tzinfo=datetime.timezone.utc)
    assert list(gramtree.table(xml, "//n:r", namespaces={"n": "urn:d"}, pivot="f/@k")) == [{"a": 1, "t": noon}]
    assert list(gramtree.table(io.BytesIO(xml), "//f", strings=True)) == [{"k": "a", "text": "1"}]


@pytest.mark.filterwarnings("ignore:1 other file ignored")
def test_nothing_is_left_out_silently(tmp_path):
    with pytest.raises(FileNotFoundError):
        gramtree.table(tmp_path / "none.xml")
    with pytest.raises(gramtree.UsageError, match="likely rows"):
        gramtree.table(CASES / "library.xml", "//Book")
    misfit = gramtree.table(CASES / "library.xml", types={"tag": "int64"})
    for read in [list, pyarrow.table]:
        with pytest.raises(ValueError, match="sea"):
            read(misfit)

    with pytest.raises(ValueError, match="column 'at': year 0"):
        list(gramtree.table(b"<r at='0001-01-01T00:00:00+01:00'/>"))
    with pytest.raises(gramtree.UsageError, match="empty"):
        gramtree.table(tmp_path.glob("*.none"))

    for name, content in [("a.xml", "<r n='1'/>"), ("b.xml", "<r"), ("c.txt", "")]:
        (tmp_path / name).write_text(content)
    with pytest.raises(gramtree.XMLSyntaxError, match=r"b\.xml"):
        gramtree.table(tmp_path)
    with pytest.warns(gramtree.GramtreeWarning, match=r"b\.xml"):
        table = gramtree.table(tmp_path, errors="warn")
    assert (list(table), table.ignored) == ([{"file": str(tmp_path / "a.xml"), "n": 1}], {".txt": 1})

    pickled = pickle.dumps(table)
    (tmp_path / "a.xml").write_text("<r m='1'/>")
    with pytest.raises(gramtree.UsageError, match="has changed"):
        list(pickle.loads(pickled))


def test_the_table_of_a_tree_has_only_what_that_holds():
    xml = b"""<!DOCTYPE d [<!ATTLIST r unit CDATA 'kg'>]>
    <d xmlns='urn:d'><g><r n='1'/><r n='2'/></g><g><r n='3'/><r n='4' unit='g'/><r n='5'/></g>tail</d>"""
    rows = [dict(r.attrib) for r in etree.fromstring(xml, etree.XMLParser(attribute_defaults=True)).iter("{*}r")]
    root = gramtree.etree.fromstring(xml)
    inner = gramtree.table(gramtree.etree.ElementTree(root[1]), strings=True)
    assert (inner.rows, list(inner)) == ("/g/r", rows[2:])

    root = gramtree.etree.iterparse(xml).root
    root[0].clear()
    del root[1][0]
    assert list(gramtree.table(root.getroottree(), "//r", strings=True)) == rows[3:]
    for tree in [gramtree.etree.ElementTree(), gramtree.etree.ElementTree(gramtree.etree.XML("<a><!--c--></a>")[0])]:
        with pytest.raises(gramtree.UsageError, match="root"):
            gramtree.table(tree)


def test_parts_go_to_other_processes(records, expected):
    parts = gramtree.table(records).parts(3)
    assert len(parts) == 3 and len(pickle.dumps(parts[0])) < 2000
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        assert [row for rows in pool.map(list, parts) for row in rows] == expected
    table = gramtree.table(CASES / "filings.7z")
    assert [row for part in pickle.loads(pickle.dumps(table.parts(3))) for row in part] == list(table)
    with pytest.raises(TypeError, match="pickled"):
        pickle.dumps(gramtree.table(io.BytesIO(b"<a b='1'/>")))


def test_a_part_does_not_depend_on_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "d").mkdir()
    (tmp_path / "a.dtd").write_text("<!ENTITY e 'v'>")
    for name in ["d/a.xml", "b.xml"]:
        (tmp_path / name).write_text("<!DOCTYPE r SYSTEM 'x'><r>&e;</r>")
    monkeypatch.chdir(tmp_path)
    table = gramtree.table(["d", tmp_path / "b.xml"], dtd="a.dtd")
    pickled = pickle.dumps(table.parts(2))
    with pytest.raises(FileNotFoundError) as missing:
        gramtree.table("none.xml")
    assert missing.value.filename == "none.xml"
    monkeypatch.chdir(PROJECT)
    rows = [{"file": file, "text": "v"} for file in [os.path.join("d", "a.xml"), str(tmp_path / "b.xml")]]
    assert [row for part in pickle.loads(pickled) for row in part] == list(table) == rows


@pytest.mark.parametrize(
    ("name", "arguments", "column", "values"),
    [
        ("dotted-ids.xml", {}, "id", ["7.1", "7.10", "7.100"]),
        ("versions", {}, "sum", [10, 20, 30, 40]),
        ("same-name.xml", {"limit": 1}, "Dt", [{"Dt": datetime.date(2024, 3, 1)}]),
        ("schema-times.xml", {"types": {"d": "date"}, "limit": 1}, "d", [datetime.date(2024, 12, 31)]),
        ("power-of-two.xml", {}, "x", [2**-24, 1.5]),
    ],
)
def test_the_cases_give_their_values(name, arguments, column, values):
    table = gramtree.table(TABLES / name, **arguments)
    for restored in [table, pickle.loads(pickle.dumps(table))]:
        assert restored.to_arrow()[column].to_pylist() == values


@pytest.mark.parametrize(
    ("source", "arguments", "note"),
    [
        (TABLES / "kinds.xml", {}, "2 /library/paper are left out"),
        (TABLES / "kinds-even.xml", {}, r"rows='/\*/\*'"),
        (TABLES / "letter-case.xml", {}, "`id` from `ID`"),
        (TABLES / "marker.xml", {"pivot": "case/@key"}, "matches nothing"),
        (b"<r><v>1.5</v><v>1.50</v><v>1.5</v></r>", {}, "`1.5` and `1.50`"),
    ],
)
def test_a_note_is_a_warning(source, arguments, note):
    for given in [source, gramtree.etree.parse(source)]:
        with pytest.warns(gramtree.GramtreeWarning, match=note) as warned:
            gramtree.table(given, **arguments)
        assert [warning.filename for warning in warned] == [__file__]


def test_an_option_that_has_no_effect_is_warned_of(tmp_path):
    xml, gtree = CASES / "library.xml", tmp_path / "a.gtree"
    gramtree.compress(xml, gtree)
    gramtree.table(xml, encoding="UTF-8")
    for source in [[xml, gtree, gtree], gramtree.etree.parse(xml)]:
        with pytest.warns(gramtree.GramtreeWarning, match="encoding= has no effect") as warned:
            gramtree.table(source, encoding="UTF-8")
        assert len(warned) == 1


def test_the_cases_give_their_errors_and_their_csv(tmp_path):
    with pytest.raises(gramtree.UsageError, match="limit"):
        gramtree.table(TABLES / "late-column.xml", columns="b", limit=1)
    with pytest.raises(gramtree.UsageError, match="zones"):
        gramtree.table(TABLES / "zones.xml", types={"t": "timestamp"})
    assert gramtree.table(TABLES / "dotted-names.xml").schema.nested == {
        "a.b": "string",
        "a": "struct",
        "a.b_2": "int64",
    }
    gramtree.table(TABLES / "marker.xml", "//case").write(tmp_path / "marker.csv")
    assert polars.read_csv(tmp_path / "marker.csv")["skipped"].to_list() == [None, "", None]
    gramtree.table(TABLES / "infinity.xml").write(tmp_path / "infinity.csv")
    assert pandas.read_csv(tmp_path / "infinity.csv")["x"].tolist() == [float("-inf"), 1.5]


def test_write(tmp_path):
    table = gramtree.table(CASES / "library.xml")
    table.write(tmp_path / "a.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "a.parquet").to_pylist() == list(table)
    with pytest.raises(FileExistsError) as refused:
        table.write(tmp_path / "a.parquet")
    assert (refused.value.errno, refused.value.filename) == (errno.EEXIST, str(tmp_path / "a.parquet"))
    with pytest.raises(ValueError, match="sea"):
        gramtree.table(CASES / "library.xml", types={"tag": "int64"}).write(tmp_path / "b.jsonl")
    assert os.listdir(tmp_path) == ["a.parquet"]


def test_register_takes_a_format_that_spark_4_0_has_already():
    from pyspark.errors import AnalysisException

    from gramtree.spark import register

    spark = mock.Mock()
    spark.dataSource.register.side_effect = refusal = AnalysisException("refused")
    with pytest.raises(AnalysisException):
        register(spark)
    refusal.getCondition = lambda: "DATA_SOURCE_ALREADY_EXISTS"
    assert register(spark) is None


def test_spark(records, expected, monkeypatch):
    from pyspark.sql import SparkSession

    assert shutil.which("java"), "Spark needs Java"
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    try:
        frame = spark.read.format("gramtree").option("rows", "//r").option("partitions", 3).load(str(records))
        assert frame.rdd.getNumPartitions() == 3
        assert [row.asDict(recursive=True) for row in frame.collect()] == expected

        from gramtree.spark import register

        register(spark)
        register(spark)
        games = spark.read.format("gramtree").load(str(GAMES))
        assert [row.asDict(recursive=True) for row in games.collect()] == list(gramtree.table(GAMES))
        files = [str(CASES / f"filings/{n}.xml") for n in (1, 2)]
        names = spark.read.format("gramtree").schema("file string").option("strings", True).load(files)
        assert {row.file for row in names.collect()} == set(files)
        versions = spark.read.format("gramtree").load(str(TABLES / "versions/*.xml"))
        assert sorted(row["sum"] for row in versions.collect()) == [10, 20, 30, 40]
        cased = spark.read.format("gramtree").load(str(TABLES / "letter-case.xml"))
        assert [tuple(row) for row in cased.select("id", "ID_2", "p.name", "p.Name_2").collect()] == [
            (1, "x", "n", "N"),
            (2, "y", "m", "M"),
        ]
    finally:
        spark.stop()


def test_a_lazy_frame_gives_what_an_eager_one_does(records, expected):
    table = gramtree.table(records, fields={"tags": "count(tag)"})
    assert table.scan_polars().drop("tags").collect().to_dicts() == expected
    late = polars.col("id") > 20_000
    for query in [
        lambda frame: frame.select("tag", "id"),
        lambda frame: frame.select("tags"),
        lambda frame: frame.select(polars.len()),
        lambda frame: frame.filter(late).select(polars.col("price").struct.field("text")),
        lambda frame: frame.filter(late).head(3),
        lambda frame: frame.head(20_005).filter(late),
        lambda frame: frame.head(0),
    ]:
        assert query(table.scan_polars()).collect().equals(query(table.to_polars().lazy()).collect())


def test_a_lazy_frame_leaves_the_other_columns_unread(records):
    lazy = gramtree.table(records, types={"name": "int64"}).scan_polars()
    assert lazy.select("id").collect().height == 24_000
    with pytest.raises(Exception, match="`name` does not fit int64"):
        lazy.select("id", "name").collect()
