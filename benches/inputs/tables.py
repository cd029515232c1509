#!/usr/bin/env python3
"""The peers for tables.

tables.py read FILE [COLUMN...]: prints pyarrow's best time, in seconds, to read a Parquet file.
tables.py pandas XML OUT: converts XML to Parquet with pandas.
tables.py xml2arrow XML OUT MAPPING: the same with xml2arrow, for a mapping that has one table with fields.
"""

import sys
import time


def best_read(file: str, columns: list[str]) -> float:
    import pyarrow.parquet

    times = []
    for _ in range(7):
        started = time.perf_counter()
        pyarrow.parquet.read_table(file, columns=columns or None)
        times.append(time.perf_counter() - started)
    return min(times)


def convert(xml: str, out: str) -> None:
    import pandas

    pandas.read_xml(xml).to_parquet(out)


def convert_by_mapping(xml: str, out: str, mapping: str) -> None:
    import pyarrow.parquet
    from xml2arrow import XmlToArrowParser  # type: ignore[import-not-found, unused-ignore]

    batches = XmlToArrowParser(mapping).parse_single_table(xml)
    with pyarrow.parquet.ParquetWriter(out, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


if sys.argv[1] == "read":
    print(best_read(sys.argv[2], sys.argv[3:]))
elif sys.argv[1] == "xml2arrow":
    convert_by_mapping(*sys.argv[2:])
else:
    convert(sys.argv[2], sys.argv[3])
