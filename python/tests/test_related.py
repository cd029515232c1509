"""Related tables, as DuckDB and pyarrow read them."""

import datetime
import decimal
import pickle

import duckdb
import pytest
from conftest import CASES
from lxml import etree

import gramtree

MAP = CASES / "tables/map.xml"


def views_of(folder):
    connection = duckdb.connect()
    connection.execute((folder / "schema.sql").read_text(encoding="utf-8"))
    return connection


def test_they_are_a_dict_of_tables():
    tables = gramtree.tables(MAP)
    assert isinstance(tables, dict)
    sizes = [("map", 1), ("node", 2), ("node_tag", 2), ("way", 2), ("nd", 4), ("way_tag", 2)]
    assert [(name, len(table)) for name, table in tables.items()] == sizes
    assert list(tables["way"].schema) == ["_id", "_parent", "id", "size_unit", "size", "closed"]
    assert tables["way"].to_polars()["closed"].to_list() == [True, False]
    assert tables["nd"].scan_polars().select("ref").collect()["ref"].to_list() == [2, 1, 2, 1]
    assert [row["ref"] for part in tables["nd"].parts(3) for row in part] == [2, 1, 2, 1]
    assert list(gramtree.tables(gramtree.etree.parse(MAP))["nd"]) == list(tables["nd"])
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(tables["nd"])


def test_a_join_gives_each_way_its_coordinates_in_order(tmp_path):
    gramtree.tables(MAP).write(tmp_path / "map")
    joined = views_of(tmp_path / "map").execute(
        """SELECT way.id, list(node.lat ORDER BY nd._id) FROM way
           JOIN nd ON nd._parent = way._id JOIN node ON node.id = nd.ref GROUP BY way.id"""
    )
    root = etree.parse(MAP).getroot()
    lats = {node.get("id"): float(node.get("lat")) for node in root.iter("node")}
    assert dict(joined.fetchall()) == {int(way.get("id")): [lats[nd.get("ref")] for nd in way.iter("nd")] for way in root.iter("way")}


@pytest.mark.parametrize("format", ["parquet", "csv", "tsv", "jsonl"])
def test_the_views_give_every_name_and_value_back(tmp_path, format):
    name = "it's \"x\"; DROP VIEW r; --\n,"
    root = etree.Element("r")
    for number, text in enumerate(["007", 'a\tb\\t\n"c",\r', "NULL"]):
        row = etree.SubElement(root, "select", price=f"{number}.10", on="2024-05-01", at="2024-05-01T10:00:00")
        etree.SubElement(row, "f", k=name).text = text
    etree.SubElement(root, "select")
    folder = tmp_path / "it's [a] k=v*"
    tables = gramtree.tables(etree.tostring(root), pivot="f/@k", types={"select.price": "decimal"})
    tables.write(folder, format, verbatim=format == "csv")
    read = views_of(folder).execute('SELECT * FROM "select"')
    names = [column[0] for column in read.description]
    rows = [dict(zip(names, row, strict=True)) for row in read.fetchall()]
    assert rows == list(tables["select"]) == tables["select"].to_arrow().to_pylist()
    assert [row[name] for row in rows] == [row.findtext("f") for row in root]
    assert (rows[1]["price"], rows[1]["on"]) == (decimal.Decimal("1.10"), datetime.date(2024, 5, 1))


def test_a_folder_is_replaced_only_by_force(tmp_path):
    gramtree.tables(MAP).write(tmp_path / "map")
    with pytest.raises((FileExistsError, gramtree.UsageError), match="exists"):
        gramtree.tables(MAP).write(tmp_path / "map")
    gramtree.tables(b"<a/>").write(tmp_path / "map", "csv", force=True)
    assert sorted(path.name for path in tmp_path.glob("**/*")) == ["a.csv", "map", "schema.sql"]
