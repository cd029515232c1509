"""What counts as an input, and the options for reading one."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterable, Sequence
from typing import Literal, Protocol, TypeAlias, TypedDict

from ._errors import UsageError
from ._native import without_secrets
from ._remote import Remote

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9]+://")


class Readable(Protocol):
    def read(self, size: int, /) -> bytes | str: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Path | Remote | bytes | bytearray | memoryview | Readable
Sources: TypeAlias = Source | Iterable[Path | Remote]
# As the native module takes it.
Sorted: TypeAlias = bytes | list[str | Remote] | Readable


class ReadOptions(TypedDict, total=False):
    """The command line's flags of the same names."""

    recover: bool
    encoding: str | None
    dtd: Path | None
    member: Path | None
    elements_only: bool
    max_rank: int | None
    jobs: int | None


class CorpusOptions(ReadOptions, total=False):
    """Those for many documents. With `errors="warn"`, one that cannot be read is left out."""

    glob: str | Sequence[str] | None
    errors: Literal["raise", "warn"]


def sort(source: Sources) -> Sorted:
    """Bytes are content, unless they could not be: lxml takes them for a file's name."""
    if isinstance(source, bytes) and source and b"<" not in source and b"\0" not in source and os.path.exists(source):
        return [os.fsdecode(source)]
    if isinstance(source, (bytes, bytearray, memoryview)):
        return bytes(source)
    if isinstance(source, str) and _URL.match(source) and not os.path.exists(source):
        raise FileNotFoundError(errno.ENOENT, "a string is a path, and gramtree.remote(url) reads a URL", without_secrets(source))
    if isinstance(source, (str, os.PathLike)):
        return [os.fsdecode(source)]
    if isinstance(source, Remote):
        return [source]
    if hasattr(source, "read"):
        return source  # type: ignore[return-value]
    if isinstance(source, Iterable):
        paths = [path if isinstance(path, Remote) else os.fsdecode(path) for path in source]
        if not paths:
            raise UsageError("the list of paths is empty")
        return paths
    raise TypeError(f"expected a path, bytes or a file object, and not {type(source).__name__}")
