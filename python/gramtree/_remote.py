"""Files that are read by ranges: at a URL, in a store, or behind a seekable file object."""

from __future__ import annotations

import atexit
import bz2
import contextlib
import gzip
import importlib
import io
import lzma
import math
import os
import tarfile
import threading
import weakref
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from . import _native
from ._errors import UsageError

_MAGIC = b"\x89GTREE\r\n"
# A smaller file object is read whole, and may then be closed.
_LEAST_BYTES = 1 << 20
# These unpack from their start to go back, so they are read whole too.
_UNPACKERS = (gzip.GzipFile, bz2.BZ2File, lzma.LZMAFile, zipfile.ZipExtFile, tarfile.ExFileObject)
_SHORTEST_SECRET = 4
# Hadoop's names for the same stores.
_SCHEMES = {"s3a": "s3", "s3n": "s3"}
# By the `id` of a file object, the lock of all who read from it.
_TURNS: weakref.WeakValueDictionary[int, threading.Lock] = weakref.WeakValueDictionary()

atexit.register(_native.end_reads)


@dataclass(frozen=True)
class _Ranges:
    """A file as the native module reads it."""

    name: str
    size: int
    read: Callable[[int, int], bytes]
    """It takes an offset and a length."""
    is_concurrent: bool
    """Whether several reads at once are faster than one after another."""


@dataclass(frozen=True, repr=False)
class Remote:
    """A file that lies elsewhere, from `gramtree.remote`. It can be pickled, and each call that gets it opens it anew."""

    _url: str
    _filesystem: Any
    _timeout: float

    @property
    def name(self) -> str:
        """Its URL without the password and the query string, as messages and results have it."""
        return _native.without_secrets(self._url)

    def __repr__(self) -> str:
        return f"gramtree.remote({self.name!r})"

    def _open(self) -> tuple[str, float] | _Ranges:
        scheme, _, rest = self._url.partition("://")
        if self._filesystem is None and scheme.lower() in ("http", "https"):
            return self._url, self._timeout
        with self._discreet():
            filesystem, path = self._locate(f"{_SCHEMES.get(scheme, scheme)}://{rest}")
            if hasattr(filesystem, "open_input_file"):
                file = filesystem.open_input_file(path)
                return self._ranges(file.size(), lambda offset, length: file.read_at(length, offset))
            facts = filesystem.info(path)
            if facts["type"] == "directory":
                raise IsADirectoryError("it is a folder, and a URL must name one file")
            return self._ranges(facts["size"], lambda offset, length: filesystem.cat_file(path, start=offset, end=offset + length))

    def _ranges(self, size: int, read: Callable[[int, int], bytes]) -> _Ranges:
        def read_discreetly(offset: int, length: int) -> bytes:
            with self._discreet():
                return read(offset, length) if length else b""

        return _Ranges(self.name, size, read_discreetly, is_concurrent=True)

    def _locate(self, url: str) -> tuple[Any, str]:
        """The file system and the path in it."""
        if hasattr(self._filesystem, "open_input_file"):
            parts = urlsplit(url)
            # A bucket is part of the path, and a host is not.
            bucket = "" if parts.scheme in ("hdfs", "viewfs") else parts.netloc.rpartition("@")[2]
            return self._filesystem, unquote(bucket + parts.path)
        if self._filesystem is not None:
            return self._filesystem, url
        # pyarrow says so if it was built without a store, or does not know the scheme.
        with contextlib.suppress(ImportError, NotImplementedError):
            try:
                filesystem, path = importlib.import_module("pyarrow.fs").FileSystem.from_uri(url)
                return filesystem, path
            except ValueError as error:
                if "without" not in str(error) and "Unrecognized filesystem" not in str(error):
                    raise
        try:
            filesystem, path = importlib.import_module("fsspec.core").url_to_fs(url)
        except ModuleNotFoundError:
            raise UsageError("such a URL needs pyarrow, or fsspec with a package for its store") from None
        return filesystem, path

    @contextlib.contextmanager
    def _discreet(self) -> Iterator[None]:
        """Names the file in a store's error, and takes the URL's secrets out of that."""
        try:
            yield
        except Exception as error:  # noqa: BLE001
            scheme, _, rest = self.name.partition("://")
            hidden = self._url.removeprefix(f"{scheme}://").split(rest, 1)
            cause = str(error) or type(error).__name__
            credentials, query = hidden[0], hidden[-1]
            # A password by itself may be quoted too. A short one could be any part of the message.
            password = credentials.partition(":")[2].removesuffix("@")
            for secret in filter(None, [credentials, query, password if len(password) >= _SHORTEST_SECRET else ""]):
                cause = cause.replace(secret, "***").replace(unquote(secret), "***")
            kinds = (FileNotFoundError, PermissionError, IsADirectoryError, TimeoutError, ImportError, UsageError)
            kind = next((kind for kind in kinds if isinstance(error, kind)), OSError)
            raise kind(f"{self.name}: {cause}") from None


def remote(url: str, *, filesystem: object = None, timeout: float = 30) -> Remote:
    """A source for any call, in place of a path. Of a `.gtree` only the ranges that are needed are read.

    `http://` and `https://` need nothing else. Other URLs, such as `s3://`, `gs://` and `hdfs://`, go through
    pyarrow's file systems, or else through fsspec. It sends no request yet.

    Args:
        filesystem: One of pyarrow's or fsspec's, with the credentials that it was given.
        timeout: The seconds for which an HTTP server may be silent.
    """
    if not isinstance(url, str):
        raise TypeError(f"expected a URL as a string, and not {type(url).__name__}")
    if "://" not in url:
        raise UsageError("a URL begins with a scheme, such as https:// or s3://")
    if not 0 < timeout < math.inf:
        raise UsageError("the timeout must be a number of seconds above 0")
    return Remote(url, filesystem, timeout)


def _read_by_descriptor(file: Any, start: int) -> Callable[[int, int], bytes]:
    """It has a descriptor of its own, so the file object may be closed."""
    descriptor = os.dup(file.fileno())

    def read(offset: int, length: int) -> bytes:
        return os.pread(descriptor, length, start + offset)

    weakref.finalize(read, os.close, descriptor)
    return read


def _read_by_seeking(file: Any, start: int) -> Callable[[int, int], bytes]:
    turn = _TURNS.setdefault(id(file), threading.Lock())

    def read(offset: int, length: int) -> bytes:
        if getattr(file, "closed", False):
            # One of fsspec's knows where it is from.
            if hasattr(getattr(file, "fs", None), "cat_file"):
                return bytes(file.fs.cat_file(file.path, start=start + offset, end=start + offset + length))
            raise UsageError("the file object has been closed, and a large .gtree is read from it only as needed")
        with turn:
            file.seek(start + offset)
            return _read_all(file, length)

    return read


def _read_all(file: Any, length: int) -> bytes:
    data = bytearray()
    while len(data) < length and (more := file.read(length - len(data))):
        data += more
    return bytes(data)


def ranges_of(file: Any) -> _Ranges | None:
    """How to read a file object by ranges, if it is a large `.gtree` and can seek. Otherwise it is left where it stands."""
    if type(file) is io.BytesIO or isinstance(file, (*_UNPACKERS, io.TextIOBase)):
        return None
    try:
        if hasattr(file, "seekable") and not file.seekable():
            return None
        start = file.tell()
        file.seek(start)
    except (AttributeError, OSError):
        return None
    size = 0
    if file.read(len(_MAGIC)) == _MAGIC:
        file.seek(0, os.SEEK_END)
        size = file.tell() - start
    file.seek(start)
    if size < _LEAST_BYTES:
        return None
    name = getattr(file, "name", None)
    name = _native.without_secrets(name) if isinstance(name, str) and "://" in name else name
    raw = file.raw if type(file) in (io.BufferedReader, io.BufferedRandom) else file
    is_on_disk = type(raw) is io.FileIO and hasattr(os, "pread")
    read = _read_by_descriptor(file, start) if is_on_disk else _read_by_seeking(file, start)
    return _Ranges(name if isinstance(name, str) else "<file>", size, read, is_concurrent=False)
