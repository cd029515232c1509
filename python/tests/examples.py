"""Runs the Python of the README and the manual in the current folder. It needs only what they import.

A `pycon` block is a doctest, a `python` block is a script, and the blocks of a page share their names.
"""

import doctest
import re
import shutil
import sys
from pathlib import Path

import gramtree

PROJECT = Path(__file__).resolve().parents[2]


def main():
    shutil.copytree(PROJECT / "corpora", "corpora", ignore=shutil.ignore_patterns("data"))
    shutil.copytree(PROJECT / "tests/data/cases", "tests/data/cases")
    runner, ran = doctest.DocTestRunner(), 0
    for page in [PROJECT / "docs/python.md", PROJECT / "README.md"]:
        names = {}
        for kind, code in re.findall(r"^```(pycon|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
            if kind == "python":
                exec(code, names)
            else:
                test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
                runner.run(test, clear_globs=False)
                names = test.globs
            ran += 1
    failed = runner.failures + doctest.testmod(gramtree.etree).failed
    print(f"{ran} examples ran on {gramtree.__file__}, and {failed} failed")
    sys.exit(failed > 0 or ran == 0)


if __name__ == "__main__":
    main()
