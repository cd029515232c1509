#!/usr/bin/env python3
"""sqlite.py GRAMTREE GTREE DATABASE KEYS: the microseconds of a look-up in an indexed table of the same records.

The first half of the keys warms the caches, and the second is timed.
"""

import sqlite3
import subprocess
import sys
import time
from pathlib import Path


def load(gramtree: str, gtree: str, database: sqlite3.Connection) -> None:
    database.executescript("pragma journal_mode = off; pragma synchronous = off")
    database.execute("create table record (id text, title text, author text, year integer, note text)")
    command = [gramtree, "table", gtree, "--format=tsv", "--strings", "--columns=id,title,author,year,note"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as table:
        assert table.stdout
        next(table.stdout)
        database.executemany("insert into record values (?, ?, ?, ?, ?)", (line[:-1].split("\t") for line in table.stdout))
    database.execute("create unique index by_id on record (id)")
    database.commit()


def microseconds(database: sqlite3.Connection, keys: list[str]) -> float:
    started = time.perf_counter()
    for key in keys:
        assert database.execute("select * from record where id = ?", (key,)).fetchone()
    return 1e6 * (time.perf_counter() - started) / len(keys)


def main(gramtree: str, gtree: str, path: str, listed: str) -> None:
    database = sqlite3.connect(path)
    load(gramtree, gtree, database)
    keys = Path(listed).read_text().split()
    database.execute("begin")
    microseconds(database, keys[: len(keys) // 2])
    print(f"{microseconds(database, keys[len(keys) // 2 :]):.0f}", end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
