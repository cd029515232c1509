"""The small objects that elements hand out, and the calls of lxml that would make or change one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NoReturn, TypeVar, overload

from ._errors import ReadOnlyError

if TYPE_CHECKING:
    from ._native import _Element

_Default = TypeVar("_Default")


def refuse(*arguments: object, **keywords: object) -> NoReturn:
    """Raises ReadOnlyError."""
    raise ReadOnlyError


def Element(*arguments: object, **keywords: object) -> NoReturn:
    """Stands for all elements in `iter`. Calling it raises ReadOnlyError."""
    raise ReadOnlyError


def Comment(*arguments: object, **keywords: object) -> NoReturn:
    """The `tag` of a comment. Calling it raises ReadOnlyError."""
    raise ReadOnlyError


def ProcessingInstruction(*arguments: object, **keywords: object) -> NoReturn:
    """The `tag` of a processing instruction. Calling it raises ReadOnlyError."""
    raise ReadOnlyError


class _Attrib(Mapping[str, str]):
    """The attributes of an element."""

    __slots__ = ("_element",)

    def __init__(self, element: _Element) -> None:
        self._element = element

    def __getitem__(self, key: str) -> str:
        value = self._element.get(key)
        if value is None:
            raise KeyError(key)
        return value

    @overload
    def get(self, key: str, default: None = None) -> str | None: ...
    @overload
    def get(self, key: str, default: _Default) -> str | _Default: ...
    def get(self, key: str, default: object = None) -> object:
        return self._element.get(key, default)

    def __contains__(self, key: object) -> bool:
        return self._element.get(key) is not None  # type: ignore[call-overload]

    def __iter__(self) -> Iterator[str]:
        return iter(self._element.keys())

    def __len__(self) -> int:
        return len(self._element.keys())

    # As in lxml, these are lists and not views.
    def keys(self) -> list[str]:  # type: ignore[override]
        return self._element.keys()

    def values(self) -> list[str]:  # type: ignore[override]
        return self._element.values()

    def items(self) -> list[tuple[str, str]]:  # type: ignore[override]
        return self._element.items()

    def has_key(self, key: str) -> bool:
        return key in self

    def __copy__(self) -> dict[str, str]:
        return dict(self.items())

    def __deepcopy__(self, memo: object) -> dict[str, str]:
        return dict(self.items())

    def __repr__(self) -> str:
        return repr(dict(self.items()))

    __setitem__ = __delitem__ = clear = pop = update = refuse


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
