"""lxml's classes for XPath."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ._native import Query, _Element

if TYPE_CHECKING:
    from ._native import _Extensions, _Name, _Variable
    from .etree import ElementTree


def element_of(given: _Element | ElementTree) -> _Element:
    """The element itself, or the root of a tree."""
    root = given if isinstance(given, _Element) or not hasattr(given, "getroot") else given.getroot()
    if not isinstance(root, _Element):
        raise TypeError(f"expected an element or a tree that has one, and not {type(root).__name__}")
    return root


class XPath:
    """An expression that is parsed once. Call it with an element or a tree, and any variables."""

    def __init__(
        self,
        path: str | bytes,
        *,
        namespaces: Mapping[str, str] | None = None,
        extensions: _Extensions = None,
        regexp: bool = True,
        smart_strings: bool = True,
    ) -> None:
        self.path = path.decode() if isinstance(path, bytes) else path
        self._query = Query(path, namespaces, extensions, smart_strings)

    def __call__(self, _etree_or_element: _Element | ElementTree, **variables: _Variable) -> Any:
        return self._query.evaluate(element_of(_etree_or_element), False, variables)

    def __repr__(self) -> str:
        return self.path


class ETXPath(XPath):
    """An `XPath` whose names may be written `{uri}local`."""

    def __init__(
        self, path: str | bytes, *, extensions: _Extensions = None, regexp: bool = True, smart_strings: bool = True
    ) -> None:
        prefixes: dict[str, str] = {}

        def with_prefix(match: re.Match[str]) -> str:
            uri = match["uri"]
            return match[0] if uri is None else prefixes.setdefault(uri, f"__xpp{len(prefixes) + 1}") + ":"

        text = path.decode() if isinstance(path, bytes) else path
        prefixed = re.sub(r""""[^"]*"|'[^']*'|\{(?P<uri>[^}]+)\}""", with_prefix, text)
        namespaces = {prefix: uri for uri, prefix in prefixes.items()}
        super().__init__(prefixed, namespaces=namespaces, extensions=extensions, smart_strings=smart_strings)


class XPathEvaluator:
    """An element or a tree with its namespaces. Call it with an expression, and any variables."""

    def __init__(
        self,
        etree_or_element: _Element | ElementTree,
        *,
        namespaces: Mapping[str, str] | None = None,
        extensions: _Extensions = None,
        regexp: bool = True,
        smart_strings: bool = True,
    ) -> None:
        self._context = element_of(etree_or_element)
        self._is_root = self._context is not etree_or_element
        self._namespaces = dict(namespaces or {})
        self._extensions = extensions
        self._smart_strings = smart_strings

    def register_namespace(self, prefix: str, uri: str) -> None:
        """Binds a prefix for later calls."""
        self._namespaces[prefix] = uri

    def register_namespaces(self, namespaces: Mapping[str, str]) -> None:
        """Binds several."""
        self._namespaces.update(namespaces)

    def __call__(self, _path: _Name, **variables: _Variable) -> Any:
        query = Query(_path, self._namespaces, self._extensions, self._smart_strings)
        return query.evaluate(self._context, self._is_root, variables)
