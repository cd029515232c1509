"""lxml's settings for reading a document."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from . import _native, _sources

_REMOVALS = ("remove_blank_text", "remove_comments", "remove_pis")
# These have no effect on what is read.
_IDLE_SETTINGS = {"chunk_size", "collect_ids", "compact", "huge_tree", "no_network", "ns_clean", "resolve_entities"}
# These would change the tree in a way that gramtree cannot, so only lxml's default is taken.
_FIXED_SETTINGS = {
    "dtd_validation": False,
    "html": False,
    "load_dtd": False,
    "schema": None,
    "strip_cdata": True,
    "target": None,
}


def _url_of(source: _sources.Sorted) -> str | None:
    if isinstance(source, list):
        return source[0] if isinstance(source[0], str) else source[0].name
    if hasattr(source, "geturl"):
        return str(source.geturl())
    name = getattr(source, "name", None)
    return os.path.abspath(os.fsdecode(name)) if name and isinstance(name, (str, bytes)) else None


class XMLParser:
    """Settings for `parse` and `fromstring`: lxml's, and gramtree's own options for reading.

    With `attribute_defaults`, the DTD's defaults count among the attributes. With `remove_comments`,
    `remove_pis` or `remove_blank_text`, a document that has any is copied without them. A setting of
    lxml that would change the tree in a way that gramtree cannot is a ValueError.
    """

    def __init__(self, *, attribute_defaults: bool = False, **settings: Any) -> None:
        for name in settings.keys() & _FIXED_SETTINGS.keys():
            if settings.pop(name) != _FIXED_SETTINGS[name]:
                advice = " (dtd= names a DTD to read)" if name == "load_dtd" else ""
                raise ValueError(f"gramtree reads only with {name}={_FIXED_SETTINGS[name]}{advice}")
        self._attribute_defaults = attribute_defaults
        self._removals = {name: bool(settings.pop(name, False)) for name in _REMOVALS}
        self._options = {name: value for name, value in settings.items() if name not in _IDLE_SETTINGS}

    def _open(
        self,
        source: _sources.Sorted,
        options: Mapping[str, object],
        *,
        base_url: str | None = None,
        allows_deleting: bool = False,
    ) -> _native._Element:
        options = {**self._options, **options}
        parsing = {
            "attribute_defaults": self._attribute_defaults,
            "allows_deleting": allows_deleting,
            "removals": self._removals,
            "url": base_url or _url_of(source),
            "encoding": options.get("encoding"),
        }
        return _native.open(source, parsing, options)
