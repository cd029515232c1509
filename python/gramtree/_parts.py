"""The strings that XPath hands out, and the calls of lxml that would make or change one."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

from ._errors import ReadOnlyError

if TYPE_CHECKING:
    from ._native import _Element


def refuse(*arguments: object, **keywords: object) -> NoReturn:
    """Raises ReadOnlyError."""
    raise ReadOnlyError


def Comment(*arguments: object, **keywords: object) -> NoReturn:
    """The `tag` of a comment. Calling it raises ReadOnlyError."""
    raise ReadOnlyError


def ProcessingInstruction(*arguments: object, **keywords: object) -> NoReturn:
    """The `tag` of a processing instruction. Calling it raises ReadOnlyError."""
    raise ReadOnlyError


class _ElementUnicodeResult(str):
    """A string from `xpath` that knows where it is from."""

    __slots__ = ("_origin",)
    # The element, whether the string is its tail, and the name of the attribute.
    _origin: tuple[_Element | None, bool, str | None]

    def getparent(self) -> _Element | None:
        """The element whose text, tail or attribute it is, or None if it was computed."""
        return self._origin[0]

    @property
    def attrname(self) -> str | None:
        return self._origin[2]

    @property
    def is_attribute(self) -> bool:
        return self._origin[2] is not None

    @property
    def is_tail(self) -> bool:
        return self._origin[1]

    @property
    def is_text(self) -> bool:
        return self._origin[0] is not None and not self.is_tail and not self.is_attribute

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)
