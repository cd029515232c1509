"""What a document says of itself before its root element."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ._errors import UsageError
from ._xpath import element_of

if TYPE_CHECKING:
    from ._native import _Element
    from .etree import ElementTree


def _decoded(identifier: bytes, encoding: str) -> str:
    if identifier.isascii():
        return identifier.decode()
    try:
        # The native module gives UTF-16 as UTF-8.
        return identifier.decode("utf-8" if encoding.upper().startswith("UTF") else encoding)
    except (LookupError, UnicodeDecodeError) as error:
        raise UsageError(f"Python cannot read the DOCTYPE as {encoding}") from error


class DocInfo:
    """The XML declaration and the DOCTYPE, under lxml's names. It reads only the document's beginning."""

    def __init__(self, tree: _Element | ElementTree) -> None:
        root = element_of(tree).getroottree().getroot()
        declaration, doctype, encoding, self._url = root._provenance()
        self._root_name = str(root.tag).rpartition("}")[2]
        self._declared = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", declaration.decode("latin-1")))
        self._encoding: str = encoding or self._declared.get("encoding", "UTF-8")
        self._has_doctype = bool(doctype)
        literals = re.findall(rb""""[^"]*"|'[^']*'""", doctype)
        self._identifiers = [_decoded(literal[1:-1], self._encoding) for literal in literals]

    @property
    def URL(self) -> str | None:
        """The parser's `base_url`, or else the file's name."""
        return self._url

    @property
    def xml_version(self) -> str:
        return str(self._declared.get("version", "1.0"))

    @property
    def encoding(self) -> str:
        return self._encoding

    @property
    def standalone(self) -> bool | None:
        """None if there is no XML declaration."""
        return self._declared.get("standalone") == "yes" if self._declared else None

    @property
    def root_name(self) -> str:
        """The root element's local name."""
        return self._root_name

    @property
    def public_id(self) -> str | None:
        return self._identifiers[0] if len(self._identifiers) == 2 else None

    @property
    def system_url(self) -> str | None:
        return self._identifiers[-1] if self._identifiers else None

    @property
    def doctype(self) -> str:
        """The DOCTYPE without its internal subset, or "" if there is none."""
        words = [self.root_name]
        if self.public_id:
            words += ["PUBLIC", f'"{self.public_id}"']
        elif self.system_url:
            words.append("SYSTEM")
        if self.system_url:
            words.append(f"'{self.system_url}'" if '"' in self.system_url else f'"{self.system_url}"')
        return f"<!DOCTYPE {' '.join(words)}>" if self._has_doctype else ""
