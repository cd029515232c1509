"""lxml's calls on compressed XML, and its records as tables.

`gramtree.etree` reads a document, `gramtree.table` makes a table of its records, and
`gramtree.spark` does that on a cluster. Each takes XML, plain or compressed, or a `.gtree` file,
which `gramtree.compress` makes and which opens much faster. `gramtree.remote` names one by its URL.
"""

from . import etree
from ._corpus import Document, PathSummary, Report, compress, decompress, documents, paths
from ._errors import (
    DamagedFileError,
    GramtreeError,
    GramtreeWarning,
    LimitError,
    ReadOnlyError,
    UsageError,
    XMLSyntaxError,
    XPathError,
)
from ._native import VERSION as __version__
from ._remote import Remote, remote
from ._table import Part, Schema, Table, Tables, table, tables

__all__ = [
    "DamagedFileError",
    "Document",
    "GramtreeError",
    "GramtreeWarning",
    "LimitError",
    "Part",
    "PathSummary",
    "ReadOnlyError",
    "Remote",
    "Report",
    "Schema",
    "Table",
    "Tables",
    "UsageError",
    "XMLSyntaxError",
    "XPathError",
    "__version__",
    "compress",
    "decompress",
    "documents",
    "etree",
    "paths",
    "remote",
    "table",
    "tables",
]
