#!/usr/bin/env python3
"""Compares `gramtree query` with libxml2, through lxml.

Usage: compare.py GRAMTREE [RANDOM_QUERIES_A_DOCUMENT [SEED]]

queries.txt names a document after `==`, and then has a query on each line. Small random documents,
with nodes around the root, get random queries too.

If OLD_GRAMTREE names an earlier release, that writes the files, so that they have its format.
"""

import gzip
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from lxml import etree

HERE = Path(__file__).parent
AXES = """child child child descendant descendant-or-self self parent ancestor ancestor-or-self
    following-sibling preceding-sibling following preceding""".split()
# libxml2 takes quadratic time to merge these over many contexts.
WIDE_AXES = {"following", "preceding"}


class Document:
    def __init__(self, gramtree: str, path: Path, folder: str) -> None:
        self.gramtree, self.name, self.gtree = gramtree, path.name, f"{folder}/{path.name}.gtree"
        subprocess.run([os.environ.get("OLD_GRAMTREE", gramtree), "compress", path, "-o", self.gtree], check=True)
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            self.tree = etree.parse(file, etree.XMLParser(load_dtd=False, no_network=True))
        root = self.tree.getroot()
        self.prefixes = {prefix or "_": uri for prefix, uri in root.nsmap.items()}
        self.nodes = self.xpath("//node()")
        self.indexes = {self.key(node): index for index, node in enumerate(self.nodes, 1)}
        self.elements = self.xpath("//*")

    def xpath(self, query: str) -> Any:
        return self.tree.xpath(query, namespaces=self.prefixes)

    @staticmethod
    def key(node: Any) -> Any:
        return (node.getparent(), node.is_tail) if isinstance(node, str) else node

    def describe(self, node: Any) -> tuple[int, str]:
        if not isinstance(node, str):
            value = node.xpath("string()") if isinstance(node.tag, str) else node.text or ""
            return self.indexes[node], value
        return self.indexes[node.getparent() if node.is_attribute else self.key(node)], str(node)

    def ours(self, query: str) -> list[dict[str, Any]]:
        run = subprocess.run(
            [self.gramtree, "query", "--json", "--text", "--", self.gtree, query], capture_output=True
        )
        assert run.returncode == 0, (query, run.stderr)
        return [json.loads(line) for line in run.stdout.splitlines()]

    def agrees(self, query: str) -> bool:
        expected, got = self.xpath(query), self.ours(query)
        if isinstance(expected, list):
            # lxml counts the document node, but leaves it out of a list.
            nodes = [(node["index"], node["value"]) for node in got if node["index"] > 0]
            count = self.xpath(f"count({query})")
            same = nodes == list(map(self.describe, expected)) and len(got) == count
            same = same and self.ours(f"count({query})")[0]["value"] == count
        elif isinstance(expected, float):
            number = float(got[0]["value"])
            same = number == expected or math.isnan(number) and math.isnan(expected)
        else:
            same = got[0]["value"] == expected and isinstance(expected, type(got[0]["value"]))
        if not same:
            print(f"{self.name}: {query}\n  libxml2: {expected!r:.300}\n  gramtree: {got!r:.300}")
        return same


class Generator:
    """Random queries over a document's own names and values."""

    def __init__(self, document: Document, seed: str | float) -> None:
        self.document, self.random = document, random.Random(seed)
        self.is_large = len(document.nodes) > 1000

    def pick(self, *choices: Any) -> Any:
        choice = self.random.choice(choices)
        return choice() if callable(choice) else choice

    def name(self) -> str:
        name = etree.QName(self.pick(*self.random.sample(self.document.elements, 1)))
        prefixes = [p for p, uri in self.document.prefixes.items() if uri == name.namespace]
        return f"{prefixes[0]}:{name.localname}" if prefixes else name.localname

    def attribute(self) -> tuple[str, str]:
        items = self.random.choice(self.document.elements).items()
        plain = [(name, value) for name, value in items if "{" not in name and "'" not in value]
        return self.random.choice(plain or [("*", "1")])

    def predicate(self, depth: int) -> str:
        operator = self.pick("=", "!=", "<", "<=", ">", ">=")
        name, value = self.attribute()
        choices = [
            str(self.random.randint(1, 3)),
            "last()",
            "last() - 1",
            f"position() {operator} 2",
            "position() mod 2 = 1",
            f"@{name}",
            f"@{name} {operator} '{value}'",
            f"string-length(name()) {operator} 4",
            f"@{name} {operator} ../*/@{name}" if not self.is_large else f"@{name} = /*/@*",
        ]
        if depth > 0:
            inner = lambda: self.step(depth - 1, in_predicate=True)
            choices += [
                inner,
                lambda: f"not({inner()})",
                lambda: f"count({inner()}) {operator} 2",
                lambda: f"{inner()}/@* {operator} @*",
                lambda: f"({self.predicate(0)}) {self.pick('and', 'or')} {inner()}",
                lambda: f"contains({inner()}/text(), 'a')",
            ]
        return self.pick(*choices)

    def step(self, depth: int, in_predicate: bool = False) -> str:
        axis = self.pick(*AXES)
        while self.is_large and (axis in WIDE_AXES or in_predicate and axis not in ("child", "self", "parent")):
            axis = self.pick(*AXES)
        test = self.pick(self.name, self.name, "*", "*", "node()", "node()", "text()", "comment()")
        predicates = (self.predicate(depth) for _ in range(self.pick(0, 0, 0, 1, 1, 2)))
        return f"{axis}::{test}" + "".join(f"[{predicate}]" for predicate in predicates)

    def path(self) -> str:
        start = f"//{self.name()}"
        if self.is_large:
            start += self.pick("", lambda: f"[{self.predicate(1)}]")
            start = f"({start})[position() mod 7 = 1][position() < 5]"
        else:
            start = self.pick(start, "//*", "//node()", "/*", "/.", "/descendant-or-self::node()")
        steps = (self.pick("/", "/", "/", "//") + self.step(1) for _ in range(self.pick(1, 1, 2, 3)))
        return start + "".join(steps) + self.pick("", "", "", "/@*", "/@*[1]/..")

    def query(self) -> str:
        return self.pick(
            self.path,
            self.path,
            lambda: f"{self.path()} | {self.path()}",
            lambda: f"({self.path()} | {self.path()})[{self.predicate(0)}]",
            lambda: f"{self.pick('name', 'string', 'boolean', 'local-name')}({self.path()})",
        )


def random_document(rng: random.Random) -> str:
    def misc() -> str:
        return "".join(rng.choices(["<!--c-->", "<?p d?>", "\n"], k=rng.randint(0, 2)))

    def element(depth: int) -> str:
        name = rng.choice("abc")
        attributes = "".join(f' {key}="{rng.randint(1, 3)}"' for key in "xy" if rng.random() < 0.4)
        leaves = ["a", "1", "2e0", "\n ", "<!--c-->", "<?p d?>"]
        content = (
            element(depth - 1) if depth > 0 and rng.random() < 0.6 else rng.choice(leaves)
            for _ in range(rng.randint(0, 4))
        )
        return f"<{name}{attributes}>{''.join(content)}</{name}>"

    # libxml2 leaves the root element off the preceding axis if it is the document's first child.
    after = misc()
    return ("<?first?>" if after.strip() else misc()) + misc() + element(3) + after


def main(gramtree: str, random_queries: str = "150", seed: str = "1") -> bool:
    listed, generated = [], []
    with tempfile.TemporaryDirectory() as folder:
        for part in (HERE / "queries.txt").read_text(encoding="utf-8").split("== ")[1:]:
            path, *queries = filter(None, part.splitlines())
            document = Document(gramtree, HERE / path, folder)
            listed += map(document.agrees, queries)
            generator = Generator(document, seed)
            generated += (document.agrees(generator.query()) for _ in range(int(random_queries)))
        rng = random.Random(seed)
        for number in range(int(random_queries)):
            path = Path(folder) / f"random-{number}.xml"
            path.write_text(random_document(rng), encoding="utf-8")
            document = Document(gramtree, path, folder)
            generator = Generator(document, rng.random())
            results = [document.agrees(generator.query()) for _ in range(10)]
            if not all(results):
                print(path.read_text(encoding="utf-8"))
            generated += results
    print(f"{sum(listed)} of {len(listed)} listed and {sum(generated)} of {len(generated)} random queries agree")
    return not all(listed + generated)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
