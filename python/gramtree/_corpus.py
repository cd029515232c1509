"""The commands `compress`, `decompress`, `paths` and `list` as functions."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from . import _native, _outputs, _sources
from ._errors import UsageError
from .etree import ElementTree

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Report(NamedTuple):
    """What a conversion has done."""

    converted: int
    skipped: int
    """How many outputs were up to date."""
    input_bytes: int
    output_bytes: int
    ignored: dict[str, int]
    """How many files were no documents, by their endings."""
    failed: dict[str, str]
    """With `errors="warn"`, why each of these files was not converted."""


class PathSummary(NamedTuple):
    """A path of elements and attributes, and how often it occurs."""

    path: str
    count: int  # type: ignore[assignment]
    bytes: int | None
    sample: str | None


class Document(NamedTuple):
    """A document, with its path in its folder, container or archive."""

    path: str
    tree: ElementTree


def _convert(
    source: _sources.Sources,
    output: _sources.Path | _sources.Writable | None,
    options: _sources.CorpusOptions,
    **how: object,
) -> Report:
    inputs = _sources.sort(source)
    if output is None and not isinstance(inputs, list):
        raise UsageError("bytes and file objects have no name, so output= must be given")
    if output is not None and not isinstance(output, (str, os.PathLike)) and not hasattr(output, "write"):
        raise TypeError(f"expected a path or a file object as output, and not {type(output).__name__}")
    with _outputs.clean_on_signals():
        return Report(**_native.convert(inputs, output, how, options))


def compress(
    source: _sources.Sources,
    output: _sources.Path | _sources.Writable | None = None,
    *,
    archive: bool = False,
    level: int = 9,
    best: bool = False,
    index: str | Sequence[str] = (),
    force: bool = False,
    update: bool = False,
    **options: Unpack[_sources.CorpusOptions],
) -> Report:
    """Compresses XML into `.gtree` files, losing nothing. Without `output`, `a.xml` gives `a.xml.gtree`.

    For a folder, a container or several files, `output` is a folder that mirrors them, or with
    `archive` one file. An output is replaced only with `force`, or with `update` if it is out of
    date. If a document fails, the others are converted before its error is raised.

    Each `index` is a path such as "page/title" or "node/@id", so that a query for one of its values reads little.
    """
    how = {"archive": archive, "level": level, "best": best, "index": [index] if isinstance(index, str) else list(index)}
    return _convert(source, output, options, restores=False, force=force, update=update, **how)


def decompress(
    source: _sources.Sources,
    output: _sources.Path | _sources.Writable | None = None,
    *,
    force: bool = False,
    update: bool = False,
    **options: Unpack[_sources.CorpusOptions],
) -> Report:
    """Restores the XML of `.gtree` files, byte for byte. Without `output`, `a.xml.gtree` gives `a.xml`.

    An archive is restored into the folder `output`, or only its `member`. The rest is as in `compress`.
    """
    how = {"archive": False, "level": 1, "best": False, "index": []}
    return _convert(source, output, options, restores=True, force=force, update=update, **how)


def paths(
    source: _sources.Sources,
    *,
    depth: int | None = None,
    sizes: bool = False,
    sample: bool = False,
    **options: Unpack[_sources.CorpusOptions],
) -> list[PathSummary]:
    """Each distinct path of at most `depth` steps, counted over all documents.

    With `sizes`, `bytes` is what its values take in a `.gtree`. With `sample`, that is its first value.
    """
    found = _native.paths(_sources.sort(source), depth, sizes, sample, options)
    return [PathSummary(path, count, round(size) if sizes else None, first) for path, count, size, first in found]


def documents(source: _sources.Sources, **options: Unpack[_sources.CorpusOptions]) -> Iterator[Document]:
    """The documents of folders, tar, ZIP and 7z files and archives, each read as it is taken.

    If one cannot be read, its error is raised after the others have been given.
    """
    found = _native.documents(_sources.sort(source), options)
    return (Document(path, ElementTree(root)) for path, root in found)
