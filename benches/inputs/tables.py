#!/usr/bin/env python3
"""The peers for tables.

tables.py read FILE [COLUMN...]: prints pyarrow's best time, in seconds, to read a Parquet file.
tables.py pandas XML OUT: converts XML to Parquet with pandas.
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


if sys.argv[1] == "read":
    print(best_read(sys.argv[2], sys.argv[3:]))
else:
    convert(sys.argv[2], sys.argv[3])
