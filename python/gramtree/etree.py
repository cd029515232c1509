"""lxml's read-only calls, on XML or a `.gtree` file.

>>> from gramtree import etree
>>> root = etree.fromstring("<shelf><book year='1815'>Emma</book></shelf>")
>>> root.findtext("book"), root[0].get("year")
('Emma', '1815')
"""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from . import _native, _sources
from ._errors import GramtreeError, ReadOnlyError, XMLSyntaxError, XPathError
from ._native import Cursor, _Attrib, _Comment, _Element, _ProcessingInstruction
from ._parts import Comment, Element, ProcessingInstruction, _ElementUnicodeResult, refuse

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._native import _Name, _Namespaces, _Tags, _Variable

__all__ = [
    "PI",
    "XML",
    "Comment",
    "Cursor",
    "Element",
    "ElementTree",
    "LxmlError",
    "ParseError",
    "ProcessingInstruction",
    "QName",
    "ReadOnlyError",
    "SubElement",
    "XMLParser",
    "XMLSyntaxError",
    "XPath",
    "XPathError",
    "XPathEvalError",
    "XPathSyntaxError",
    "_Attrib",
    "_Comment",
    "_Element",
    "_ElementTree",
    "_ElementUnicodeResult",
    "_ProcessingInstruction",
    "cleanup_namespaces",
    "fromstring",
    "indent",
    "iselement",
    "iterparse",
    "iterwalk",
    "parse",
    "strip_attributes",
    "strip_elements",
    "strip_tags",
    "tostring",
]

_Default = TypeVar("_Default")

LxmlError = GramtreeError
ParseError = XMLSyntaxError
XPathEvalError = XPathError
XPathSyntaxError = XPathError
PI = ProcessingInstruction
SubElement = cleanup_namespaces = indent = strip_attributes = strip_elements = strip_tags = refuse

for _name in ("addnext", "addprevious", "append", "extend", "insert", "makeelement", "replace", "set"):
    setattr(_Element, _name, refuse)
for _name in ("clear", "pop", "update"):
    setattr(_Attrib, _name, refuse)
Mapping.register(_Attrib)

# These have no effect on what is read. The others would, so only lxml's default is taken.
_IDLE_SETTINGS = {"collect_ids", "compact", "huge_tree", "no_network", "ns_clean", "resolve_entities"}
_FIXED_SETTINGS = {
    "dtd_validation": False,
    "html": False,
    "load_dtd": False,
    "remove_blank_text": False,
    "remove_comments": False,
    "remove_pis": False,
    "schema": None,
    "strip_cdata": True,
    "target": None,
}


class XMLParser:
    """Settings for `parse` and `fromstring`: lxml's, and gramtree's own options for reading.

    With `attribute_defaults`, the DTD's defaults count among the attributes. A setting of lxml
    that would change the tree in a way that gramtree cannot is a ValueError.
    """

    def __init__(self, *, attribute_defaults: bool = False, **settings: Any) -> None:
        for name in settings.keys() & _FIXED_SETTINGS.keys():
            if settings.pop(name) != _FIXED_SETTINGS[name]:
                advice = " (dtd= names a DTD to read)" if name == "load_dtd" else ""
                raise ValueError(f"gramtree reads only with {name}={_FIXED_SETTINGS[name]}{advice}")
        self._attribute_defaults = attribute_defaults
        self._options = {name: value for name, value in settings.items() if name not in _IDLE_SETTINGS}

    def _open(self, source: _sources.Sorted, allows_deleting: bool = False, **options: object) -> _Element:
        return _native.open(source, self._attribute_defaults, allows_deleting, self._options | options)


class QName:
    """A name as `namespace`, `localname` and `text`, from `{uri}local`, an element, or a URI and a name."""

    def __init__(self, text_or_uri_or_element: str | QName | _Element | None, tag: str | None = None) -> None:
        given = text_or_uri_or_element.tag if iselement(text_or_uri_or_element) else text_or_uri_or_element  # type: ignore[union-attr]
        if not isinstance(given, (str, QName)) and (given is not None or tag is None):
            raise ValueError(f"Invalid input tag of type {type(given)!r}")
        text = "" if given is None else str(given)
        uri, _, local = text[1:].rpartition("}") if text.startswith("{") else ("", "", text)
        if tag is not None:
            uri, local = uri or local, tag
        self.namespace: str | None = uri or None
        self.localname: str = local
        self.text: str = f"{{{uri}}}{local}" if uri else local

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"QName({self.text!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, (str, QName)) and self.text == str(other)

    def __hash__(self) -> int:
        return hash(self.text)


def _means_string(encoding: object) -> bool:
    return encoding is str or str(encoding).lower() == "unicode"


def _relative(path: _Name) -> _Name:
    return "." + path if isinstance(path, str) and path.startswith("/") else path


class ElementTree:
    """A document. Its searches start at the root element."""

    def __init__(self, element: _Element | None = None, *, file: _sources.Source | None = None) -> None:
        if element is None and file is None:
            raise ReadOnlyError
        self._root = element if element is not None else XMLParser()._open(_sources.sort(file))  # type: ignore[arg-type]

    def getroot(self) -> _Element:
        """The root element."""
        return self._root

    def cursor(self, engine: Literal["tableau", "naive"] = "tableau") -> Cursor:
        """A cursor on the document node, which steps through the tableaux or by naive descent.

        The first of each engine builds an index, which is small only for a `.gtree`.
        """
        return Cursor(self._root, engine)

    def iter(self, tag: _Tags | None = None, *tags: _Tags) -> Iterator[_Element]:
        """The root and all below it in document order, or those with one of these tags."""
        return self._root.iter(tag, *tags)

    def find(self, path: _Name, namespaces: _Namespaces | None = None) -> _Element | None:
        """The first element that an ElementPath matches, or None."""
        return self._root.find(_relative(path), namespaces)

    @overload
    def findtext(self, path: _Name, default: None = None, namespaces: _Namespaces | None = None) -> str | None: ...
    @overload
    def findtext(self, path: _Name, default: _Default, namespaces: _Namespaces | None = None) -> str | _Default: ...
    def findtext(self, path: _Name, default: object = None, namespaces: _Namespaces | None = None) -> object:
        """The text of the first match, which may be empty, or the default if there is none."""
        return self._root.findtext(_relative(path), default, namespaces)

    def findall(self, path: _Name, namespaces: _Namespaces | None = None) -> list[_Element]:
        """A list of all matches of an ElementPath."""
        return self._root.findall(_relative(path), namespaces)

    def iterfind(self, path: _Name, namespaces: _Namespaces | None = None) -> Iterator[_Element]:
        """The matches of an ElementPath, found as they are taken."""
        return self._root.iterfind(_relative(path), namespaces)

    def xpath(
        self,
        _path: _Name,
        *,
        namespaces: Mapping[str, str] | None = None,
        smart_strings: bool = True,
        **variables: _Variable,
    ) -> Any:
        """Evaluates XPath 1.0. Other keywords are variables: strings, numbers or booleans."""
        return _native.Query(_path, namespaces, smart_strings).evaluate(self._root, variables)

    def write(self, file: _sources.Path | _sources.Writable, **keywords: Any) -> None:
        """Writes what `tostring` gives with these keywords. `gramtree.decompress` restores the exact bytes."""
        if _means_string(keywords.get("encoding")):
            raise LookupError("a file needs an encoding, and `unicode` is none")
        xml = tostring(self, **keywords)
        if isinstance(file, (str, os.PathLike)):
            with _sources.whole_file(file, replace=True) as out:
                out.write(xml)
        else:
            file.write(xml)

    def __repr__(self) -> str:
        return f"<ElementTree of {self._root!r}>"


_ElementTree = ElementTree


def _element_of(given: _Element | ElementTree) -> _Element:
    return given.getroot() if isinstance(given, ElementTree) else given


class XPath:
    """An expression that is parsed once. Call it with an element or a tree, and any variables."""

    def __init__(self, path: str, *, namespaces: Mapping[str, str] | None = None, smart_strings: bool = True) -> None:
        self.path = path
        self._query = _native.Query(path, namespaces, smart_strings)

    def __call__(self, _etree_or_element: _Element | ElementTree, **variables: _Variable) -> Any:
        return self._query.evaluate(_element_of(_etree_or_element), variables)

    def __repr__(self) -> str:
        return self.path


def iselement(element: object) -> bool:
    """Whether it is an element, a comment or a processing instruction."""
    return isinstance(element, _Element)


def parse(
    source: _sources.Source,
    parser: XMLParser | None = None,
    *,
    base_url: str | None = None,
    **options: Unpack[_sources.ReadOptions],
) -> ElementTree:
    """Opens a `.gtree`, or reads XML, plain or compressed, from a path, bytes or a file object.

    Of a `.gtree` file it reads only the structure, and the file stays open. `base_url` has no
    effect, because no other file is fetched.
    """
    return ElementTree((parser or XMLParser())._open(_sources.sort(source), False, **options))


def fromstring(text: str | bytes, parser: XMLParser | None = None, *, base_url: str | None = None) -> _Element:
    """The root element of XML or of a `.gtree` in memory."""
    if isinstance(text, str):
        return (parser or XMLParser())._open(text.encode(), encoding="UTF-8")
    return (parser or XMLParser())._open(text if isinstance(text, bytes) else bytes(memoryview(text)))


XML = fromstring


class iterwalk(Iterator[tuple[str, Any]]):
    """The events of an element or a tree: "start", "end", "comment", "pi", "start-ns" and "end-ns"."""

    def __init__(
        self, element_or_tree: _Element | ElementTree, events: Iterable[str] = ("end",), tag: _Tags | None = None
    ) -> None:
        is_whole = isinstance(element_or_tree, ElementTree)
        self._events = _native.events(_element_of(element_or_tree), is_whole, list(events), tag)

    def __iter__(self) -> Iterator[tuple[str, Any]]:  # noqa: PYI034
        # A loop then runs no Python code of ours.
        return self._events

    def __next__(self) -> tuple[str, Any]:
        return next(self._events)


class iterparse(iterwalk):
    """The events of a file, which is read first. Other keywords are those of `XMLParser`.

    Every element is whole at its "start" already, and no memory needs freeing. `clear()` does
    nothing, and a deleted child is only hidden from its siblings and its parent.
    """

    def __init__(
        self, source: _sources.Source, events: Iterable[str] = ("end",), *, tag: _Tags | None = None, **settings: Any
    ) -> None:
        self.root = XMLParser(**settings)._open(_sources.sort(source), allows_deleting=True)
        super().__init__(ElementTree(self.root), events, tag)


def tostring(
    element_or_tree: _Element | ElementTree,
    *,
    encoding: str | type[str] | None = None,
    method: Literal["xml", "text"] = "xml",
    xml_declaration: bool | None = None,
    pretty_print: bool = False,
    with_tail: bool = True,
    standalone: bool | None = None,
    doctype: str | None = None,
) -> Any:
    """An element or a tree as bytes, in ASCII by default, or as a string with `encoding="unicode"`."""
    element = _element_of(element_or_tree)
    if not iselement(element):
        raise TypeError(f"Type '{type(element).__name__}' cannot be serialized.")
    is_string = _means_string(encoding)
    name = str(encoding or "ASCII")
    if method == "text":
        own = "".join(element.itertext()) if isinstance(element.tag, str) else element.text
        text = (own or "") + ((element.tail or "") if with_tail else "")
        return text if is_string else text.encode(name)
    if method != "xml":
        raise ValueError(f"the method must be 'xml' or 'text', and not {method!r}")
    if is_string and xml_declaration:
        raise ValueError("Serialisation to unicode must not request an XML declaration")
    if xml_declaration is None and not is_string:
        xml_declaration = standalone is not None or codecs.lookup(name).name not in ("ascii", "utf-8")
    head = ""
    if xml_declaration:
        alone = "" if standalone is None else f" standalone='{'yes' if standalone else 'no'}'"
        head = f"<?xml version='1.0' encoding='{name}'{alone}?>\n"
    if doctype:
        head += doctype + "\n"
    xml = head + _native.serialise(element, element is not element_or_tree, with_tail, pretty_print)
    return xml if is_string else xml.encode(name, "xmlcharrefreplace")
