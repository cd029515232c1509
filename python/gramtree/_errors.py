"""The exceptions and the warning, and how the native module makes them."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from errno import EEXIST
from types import FrameType
from typing import NoReturn


class GramtreeError(Exception):
    """The base of gramtree's own exceptions. A file that cannot be read or written is an OSError."""


class XMLSyntaxError(GramtreeError, SyntaxError):
    """The input is not well-formed. `lineno` and `offset` are its line and column, from 1."""

    @property
    def position(self) -> tuple[int, int]:
        """The line and the column."""
        return self.lineno or 0, self.offset or 0

    def __str__(self) -> str:
        # The message names the file and the place already.
        return self.msg


class XPathError(GramtreeError, SyntaxError):
    """An expression is not valid XPath, or uses a prefix or a variable that is not bound."""


class DamagedFileError(GramtreeError, ValueError):
    """A `.gtree` file is cut short, damaged or from a newer release."""


class LimitError(GramtreeError, ValueError):
    """A stated limit was passed."""


class UsageError(GramtreeError, ValueError):
    """The input is fine, but what was asked does not apply to it."""


class ReadOnlyError(GramtreeError, TypeError):
    """Something would have changed a document."""

    def __init__(self, message: str = "the document is read-only") -> None:
        super().__init__(message)


class GramtreeWarning(UserWarning):
    """Something in the input was tolerated, changed or left out."""


_BY_KIND: dict[str, type[Exception]] = {
    "format": DamagedFileError,
    "io": OSError,
    "not found": FileNotFoundError,
    "denied": PermissionError,
    "timeout": TimeoutError,
    "limit": LimitError,
    "query": XPathError,
    "usage": UsageError,
}


def anchor() -> str:
    """What a table puts before a relative path. It ends in `./`, which tells it from a folder that the user wrote."""
    return os.path.join(os.getcwd(), os.curdir, "")


def _as_given(text: str) -> str:
    """With paths as the user wrote them."""
    with contextlib.suppress(OSError):
        return text.replace(anchor(), "")
    return text


def exception(
    kind: str, message: str, file: str | None, line: int | None, column: int | None, errno: int | None
) -> Exception:
    """The exception for an error of the Rust library."""
    message = _as_given(message)
    file = file and _as_given(file)
    if kind == "exists":
        return FileExistsError(EEXIST, message.removeprefix(f"{file}: "), file)
    if kind == "syntax":
        return XMLSyntaxError(message, (file, line, column, None))
    if errno is not None:
        # OSError picks the subclass, such as FileNotFoundError. Windows has numbers of its own.
        return OSError(errno, os.strerror(errno), file, errno if sys.platform == "win32" else None)
    return _BY_KIND[kind](message)


def raise_in_caller(error: BaseException) -> None:
    """Has the calling frame raise this as soon as it goes on, in place of any other exception.

    Only a trace function can replace an exception before an `except` looks at it. Python then turns tracing off.
    """

    def trace(frame: FrameType, event: str, argument: object) -> NoReturn:
        raise error

    sys._getframe(1).f_trace = trace
    sys.settrace(lambda frame, event, argument: None)


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(_as_given(message), GramtreeWarning, stacklevel=level)
