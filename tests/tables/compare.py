#!/usr/bin/env python3
"""compare.py GRAMTREE [FILE...]: pyarrow, Polars and DuckDB read our Parquet and Arrow files, and agree with our JSON Lines."""

import datetime
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import polars
import pyarrow.ipc
import pyarrow.parquet

ROOT = Path(__file__).resolve().parents[2]
TYPES = """<r>
<p i="1" f="0.5" b="true" d="2024-02-29" t="2024-02-29T12:00:00.25" z="2024-01-01T01:00:00+02:00"><l><m>1</m><m/></l></p>
<p i="" f="-3"><l/><l k="é"/></p>
</r>"""


def agrees(value, text):
    """Whether a reader's value is the one that the JSON has."""
    if isinstance(value, dict):
        return list(value) == list(text) and all(agrees(value[name], text[name]) for name in value)
    if isinstance(value, list):
        return len(value) == len(text) and all(map(agrees, value, text))
    if isinstance(value, datetime.date):
        return value == type(value).fromisoformat(text)
    return type(value) is type(text) and value == text


def check(gramtree, source, folder):
    files = {ending: folder / f"table.{ending}" for ending in ("jsonl", "parquet", "arrow")}
    for file in files.values():
        subprocess.run([gramtree, "table", source, "-o", file, "--force"], check=True, capture_output=True)
    arrow = pyarrow.ipc.open_file(files["arrow"]).read_all()
    arrow.validate(full=True)
    tables = {
        "pyarrow on Arrow": arrow,
        "pyarrow on Parquet": pyarrow.parquet.read_table(files["parquet"]),
        "Polars on Parquet": polars.read_parquet(files["parquet"]).to_arrow(),
        "DuckDB on Parquet": duckdb.read_parquet(str(files["parquet"])).to_arrow_table(),
        "DuckDB on Arrow": duckdb.from_arrow(arrow).to_arrow_table(),
    }
    with files["jsonl"].open(encoding="utf-8") as lines:
        expected = [json.loads(line) for line in lines]
    for reader, table in tables.items():
        assert agrees(table.to_pylist(), expected), f"{source}: {reader} disagrees"
    print(f"{source.name}: {len(expected)} rows agree")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "types.xml").write_text(TYPES, encoding="utf-8")
        cases = [ROOT / "tests/data/cases/library.xml", ROOT / "tests/data/cases/filings.7z"]
        usual = [folder / "types.xml", *cases, *sorted((ROOT / "corpora").glob("*.xml.gz"))]
        for source in [Path(file) for file in sys.argv[2:]] or usual:
            check(sys.argv[1], source, folder)


if __name__ == "__main__":
    main()
