"""lxml parses each subset and finds in it what it finds in the original.

Usage: subsets.py GRAMTREE
"""

import copy
import subprocess
import sys
import tempfile
from pathlib import Path

from lxml import etree

XML = """<!DOCTYPE w [<!ENTITY e "é&#38;#60;"><!ATTLIST page kind CDATA "plain">]>
<!--before--><w xmlns="urn:w" xmlns:x="urn:x" x:v="1&amp;&#10;">
  <info><name>N</name></info>
  <page id="1"><ns>0</ns><p>a<b>b</b>c<i/>d &e;<![CDATA[]]]]><![CDATA[>]]></p></page>
  <page id="2"><ns>1</ns><x:q xmlns:x="urn:y" x:k="2"><b xmlns="">e<b>f</b></b></x:q></page>
  <page id="3"><ns>0</ns><?pi data?><!--in--></page>
</w><?after all?>"""
NAMESPACES = {"_": "urn:w", "y": "urn:y"}
QUERIES = [
    "//_:info | //_:page[_:ns = 0]",
    "//_:page",
    "/*",
    "//b",
    "//_:p/text()",
    "//_:p/text() | //_:i",
    "//text()",
    "//@y:k",
    "//_:page/@id | //_:ns",
    "//_:page//comment()",
    "/comment()",
    "/processing-instruction()",
    "//_:nothing",
]
PARSER = etree.XMLParser(attribute_defaults=True)


def described(found):
    """A result, and the names and attributes of its ancestors."""
    if isinstance(found, str):
        own, parent = str(found), found.getparent()
        parent = parent.getparent() if found.is_tail else parent
    elif isinstance(found.tag, str):
        own, parent = etree.tostring(copy.deepcopy(found), method="c14n"), found.getparent()
    else:
        own, parent = str(found), found.getparent()
    above = [] if parent is None else [parent, *parent.iterancestors()]
    return own, [(each.tag, dict(each.attrib), each.nsmap) for each in above]


def results(xml, query):
    tree = etree.fromstring(xml, PARSER).getroottree()
    return [described(found) for found in tree.xpath(query, namespaces=NAMESPACES)]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = folder / "a.xml"
        source.write_text(XML, encoding="utf-8")
        subprocess.run([sys.argv[1], "compress", source], check=True, capture_output=True)
        for number, query in enumerate(QUERIES):
            expected = results(XML.encode(), query)
            for file in [source, folder / "a.xml.gtree"]:
                command = [sys.argv[1], "query", file, query, "--ns", "y=urn:y"]
                subset = subprocess.run([*command, "--subset"], check=True, capture_output=True)
                assert results(subset.stdout, query) == expected, (query, subset.stdout)
            out = folder / str(number)
            subprocess.run([*command, "--split", "2", "-o", out], check=True, capture_output=True)
            parts = [results(part.read_bytes(), query) for part in sorted(out.glob("*.xml"))]
            # An attribute's element may be the ancestor of a result in the next part.
            if "@id" not in query:
                assert [found for part in parts for found in part] == expected, query
    print(f"lxml agrees on the subsets of {len(QUERIES)} queries")


main()
