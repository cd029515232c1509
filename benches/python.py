#!/usr/bin/env python3
"""The Python package on a `.gtree`, against lxml on the XML and pyarrow on Parquet.

Needs the package in a release build, lxml, pyarrow, and `corpora/fetch`. Each run is a new process,
timed from before the import of its library to its result, and the best of three counts.
"""

import json
import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import gramtree

PROJECT: Path = Path(__file__).resolve().parents[1]
DUMP_ROWS: int = 440_000
RUNS: int = 3
MOST_SECONDS: int = 30
PROGRAM: str = """
import json, os, sys, time
{before}
def main(path):
    started = time.perf_counter()
{code}
    seconds = time.perf_counter() - started
    peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(json.dumps([seconds, peak / 1024, result]), flush=True)
    os._exit(0)
main(sys.argv[1])
"""
RECORDS: dict[str, tuple[str, str, str]] = {
    "jmdict.xml": ("entry", "ent_seq", "sense/gloss"),
    "dump.xml": ("row", "field[@name='id']", "field[@name='item']"),
}
LOOP: str = """
result = 0
for record in tree.iter({0!r}):
    result += len(record.findtext({1!r}, "")) + len(record.findtext({2!r}, ""))
"""
EVERY_ELEMENT: str = """
result = 0
for element in tree.iter("*"):
    result += len(element.tag) + len(element.text or "")
"""
CLEARING: str = """
result = 0
for _, record in etree.iterparse(path, tag={0!r}):
    result += len(record.findtext({1!r}, ""))
    record.clear()
    while record.getprevious() is not None:
        del record.getparent()[0]
"""
# Both sides load libraries and start threads at their first call, which is left out.
WARM_UP: str = """
import io, gramtree, pyarrow.parquet
pyarrow.parquet.write_table(pyarrow.table(gramtree.table(b"<a b='1'/>")), tiny := io.BytesIO())
pyarrow.parquet.read_table(tiny)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    result: object


def race(*contestants: tuple[str, Path], before: str = "") -> list[Run]:
    def once(code: str, path: Path) -> Run:
        program = PROGRAM.format(before=before, code=textwrap.indent(code, "    "))
        command = [sys.executable, "-c", program, os.fspath(path)]
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=MOST_SECONDS)
        return Run(*json.loads(done.stdout))

    rounds = [[once(*contestant) for contestant in contestants] for _ in range(RUNS)]
    best = [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]
    assert all(run.result == best[0].result for run in best), best
    return best


def against_lxml(code: str, xml: Path, gtree: Path) -> list[Run]:
    # The tree is kept, so that the time to free it does not count.
    code = "import etree\ntree = etree.parse(path)\n" + code
    # For `//`, libxml2 first gathers every node, which is slower and fails past ten million.
    return race(("from lxml " + code.replace("(//", "(/descendant::"), xml), ("from gramtree " + code, gtree))


def print_row(name: str, theirs: Run, ours: Run) -> None:
    ratio, memory = theirs.seconds / ours.seconds, ours.megabytes / theirs.megabytes
    print(f"| {name} | {1e3 * theirs.seconds:.0f} | {1e3 * ours.seconds:.0f} | {ratio:.2f} | {memory:.3f} |", flush=True)


def measure(xml: Path, scratch: Path) -> None:
    gtree, parquet = scratch / f"{xml.name}.gtree", scratch / "table.parquet"
    gramtree.compress(xml, gtree)
    print_row(f"{xml.stem}: two `findtext` a record", *against_lxml(LOOP.format(*RECORDS[xml.name]), xml, gtree))
    print_row(f"{xml.stem}: every `tag` and `text`", *against_lxml(EVERY_ELEMENT, xml, gtree))
    clearing = "import etree" + CLEARING.format(*RECORDS[xml.name])
    print_row(f"{xml.stem}: `iterparse` of the XML", *race(("from lxml " + clearing, xml), ("from gramtree " + clearing, xml)))

    lines = (line.split("\t") for line in (PROJECT / "benches/inputs/queries.tsv").read_text("utf-8").splitlines())
    runs: list[list[Run]] = []
    for query in (query for name, query in lines if name == xml.name):
        try:
            runs.append(against_lxml(f"result = tree.xpath({query!r})", xml, gtree))
        except subprocess.TimeoutExpired as late:
            # One query that libxml2 answers in quadratic time would make the mean.
            print(f"left out: {query} takes over {MOST_SECONDS} s on {Path(late.cmd[-1]).name}", file=sys.stderr)
    means = (
        Run(geometric_mean(run.seconds for run in side), geometric_mean(run.megabytes for run in side), None)
        for side in zip(*runs, strict=True)
    )
    lowest = min(theirs.seconds / ours.seconds for theirs, ours in runs)
    print_row(f"{xml.stem}: {len(runs)} queries, the lowest at {lowest:.0f}", *means)

    for pivot in [[], ["field/@name"]] if xml.name == "dump.xml" else [[]]:
        gramtree.table(gtree, pivot=pivot).write(parquet, force=True)
        theirs = "result = pyarrow.parquet.read_table(path).num_rows"
        ours = f"result = pyarrow.table(gramtree.table(path, pivot={pivot})).num_rows"
        name = f"{xml.stem}: the table{', pivoted' if pivot else ''}"
        print_row(name, *race((theirs, parquet), (ours, gtree), before=WARM_UP))


def main() -> None:
    print("| What | The peer, ms | Ours, ms | The peer / ours | Peak memory / the peer's |\n| --- |" + " --: |" * 4)
    with tempfile.TemporaryDirectory() as folder:
        dump = Path(folder) / "dump.xml"
        with dump.open("wb") as out:
            generate = [sys.executable, os.fspath(PROJECT / "benches/inputs/generate.py"), "dump", str(DUMP_ROWS)]
            subprocess.run(generate, stdout=out, check=True)
        for xml in [PROJECT / "corpora/data/jmdict.xml", dump]:
            measure(xml, Path(folder))


if __name__ == "__main__":
    main()
