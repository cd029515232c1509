"""lxml's read-only calls, on XML or a `.gtree` file.

>>> from gramtree import etree
>>> root = etree.fromstring("<shelf><book year='1815'>Emma</book></shelf>")
>>> root.findtext("book"), root[0].get("year")
('Emma', '1815')
"""

from __future__ import annotations

import abc
import codecs
import copy
import importlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NoReturn, TypeVar, overload

from . import _native, _outputs, _sources
from ._docinfo import DocInfo
from ._errors import GramtreeError, ReadOnlyError, UsageError, XMLSyntaxError, XPathError
from ._native import Cursor, _Attrib, _Comment, _Element, _ProcessingInstruction
from ._parser import XMLParser
from ._parts import Comment, ProcessingInstruction, _ElementUnicodeResult, refuse
from ._xpath import ETXPath, XPath, XPathEvaluator, element_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._native import _Extensions, _Name, _Namespaces, _Tags, _Variable

__all__ = [
    "PI",
    "XML",
    "Comment",
    "Cursor",
    "DocInfo",
    "ETXPath",
    "Element",
    "ElementTree",
    "Error",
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
    "XPathEvaluator",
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
    "register_namespace",
    "strip_attributes",
    "strip_elements",
    "strip_tags",
    "tostring",
    "tounicode",
]

_Default = TypeVar("_Default")

Error = LxmlError = GramtreeError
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


class Element(abc.ABC):
    """Stands for all elements in `iter`, and for any `_Element` in `isinstance`. Calling it raises ReadOnlyError."""

    def __new__(cls, *arguments: object, **keywords: object) -> NoReturn:
        raise ReadOnlyError


def _to_lxml(self: _Element) -> Any:
    """A copy, with its tail, that is lxml's and can be changed. It needs the package `lxml`."""
    lxml = importlib.import_module("lxml.etree")
    # The parent carries the tail, and lets a comment or an instruction be parsed.
    parent = lxml.fromstring(f"<parent>{tounicode(self)}</parent>", lxml.XMLParser(huge_tree=True))
    return copy.copy(parent[0])


Element.register(_Element)
_Element.getiterator = _Element.iter  # type: ignore[method-assign]
_Element.to_lxml = _to_lxml  # type: ignore[method-assign]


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
    """A document, or the subtree of any element as one. Its searches start at that root."""

    def __init__(
        self, element: _Element | None = None, *, file: _sources.Source | None = None, parser: XMLParser | None = None
    ) -> None:
        self._element = element
        if element is None and file is not None:
            self.parse(file, parser)

    @property
    def _root(self) -> _Element:
        if self._element is None:
            raise UsageError("the tree has no root; parse() gives it one")
        return self._element

    def parse(self, source: _sources.Source, parser: XMLParser | None = None, *, base_url: str | None = None) -> _Element:
        """Becomes the tree of this source, and gives its root."""
        self._element = parse(source, parser, base_url=base_url).getroot()
        return self._element

    def getroot(self) -> _Element:
        """The root element. As in lxml, it is None for `ElementTree()` until that has parsed something."""
        return self._element  # type: ignore[return-value]

    @property
    def docinfo(self) -> DocInfo:
        """The document's XML declaration, DOCTYPE and URL."""
        return DocInfo(self._root)

    def getpath(self, element: _Element) -> str:
        """An absolute XPath that leads to an element. It is linear in the siblings on the way."""
        return self._root._path_to(element)

    def cursor(self, engine: Literal["tableau", "naive"] = "tableau") -> Cursor:
        """A cursor on the document node, which steps through the tableaux or by naive descent.

        The first of each engine to enter a segment builds that segment's index, which is small only for a `.gtree`.
        """
        return Cursor(self._root, engine)

    def iter(self, tag: _Tags | None = None, *tags: _Tags) -> Iterator[_Element]:
        """The root and all below it in document order, or those with one of these tags."""
        return self._root.iter(tag, *tags)

    getiterator = iter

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
        extensions: _Extensions = None,
        smart_strings: bool = True,
        **variables: _Variable,
    ) -> Any:
        """Evaluates XPath 1.0. Other keywords are variables: strings, numbers or booleans."""
        return _native.Query(_path, namespaces, extensions, smart_strings).evaluate(self._root, True, variables)

    def write(self, file: _sources.Path | bytes | _sources.Writable, **keywords: Any) -> None:
        """Writes what `tostring` gives with these keywords. `gramtree.decompress` restores the exact bytes.

        As with the command, a file appears whole or not at all. It is no more readable than the file and the
        DTD that the tree was read from, and replaces neither.
        """
        if _means_string(keywords.get("encoding")):
            raise LookupError("a file needs an encoding, and `unicode` is none")
        if keywords.get("encoding"):
            # Unlike its `tostring`, lxml's `write` declares the encoding in capitals.
            keywords["encoding"] = keywords["encoding"].upper()
        xml = tostring(self, **keywords)
        if isinstance(file, (str, bytes, os.PathLike)):
            with _outputs.clean_on_signals():
                _native.write_bytes(os.fsdecode(file), xml, self._root)
        else:
            file.write(xml)

    def __repr__(self) -> str:
        return f"<ElementTree of {self._element!r}>"


_ElementTree = ElementTree


def register_namespace(prefix: str | bytes, uri: str | bytes) -> None:
    """Checks the prefix as lxml does, and does no more: lxml uses it only for elements that a program builds."""
    prefix, uri = (text.decode() if isinstance(text, bytes) else text for text in (prefix, uri))
    if re.fullmatch(r"ns\d+", prefix):
        raise ValueError("Prefix format reserved for internal use")
    if not re.fullmatch(r"[^\W\d][\w.-]*", prefix):
        raise ValueError(f"Invalid tag name {prefix!r}")
    if (prefix == "xml") != (uri == "http://www.w3.org/XML/1998/namespace"):
        raise ValueError("Cannot change the 'xml' prefix of the XML namespace")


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

    Of a `.gtree` file it reads only the trunk and the first segment's rules, and the file stays open.
    `base_url` is only what `docinfo` tells, because no other file is fetched.
    """
    return ElementTree((parser or XMLParser())._open(_sources.sort(source), options, base_url=base_url))


def fromstring(text: str | bytes, parser: XMLParser | None = None, *, base_url: str | None = None) -> _Element:
    """The root element of XML or of a `.gtree` in memory."""
    if isinstance(text, str):
        return (parser or XMLParser())._open(text.encode(), {"encoding": "UTF-8"}, base_url=base_url)
    content = text if isinstance(text, bytes) else bytes(memoryview(text))
    return (parser or XMLParser())._open(content, {}, base_url=base_url)


XML = fromstring


class iterwalk(Iterator[tuple[str, Any]]):
    """The events of an element or a tree: "start", "end", "comment", "pi", "start-ns" and "end-ns"."""

    def __init__(
        self, element_or_tree: _Element | ElementTree, events: Iterable[str] = ("end",), tag: _Tags | None = None
    ) -> None:
        is_whole = isinstance(element_or_tree, ElementTree)
        self._events = _native.events(element_of(element_or_tree), list(events), tag, is_whole=is_whole, is_parsing=False)

    def __iter__(self) -> Iterator[tuple[str, Any]]:  # noqa: PYI034
        # A loop then runs no Python code of ours.
        return self._events

    def __next__(self) -> tuple[str, Any]:
        return next(self._events)


def _raising(error: Exception) -> Iterator[tuple[str, Any]]:
    """An iterator whose first step raises this."""
    yield from ()
    raise error


class iterparse(iterwalk):
    """The events of a file, which is read first. Other keywords are those of `XMLParser`.

    Every element is whole at its "start" already, and no memory needs freeing. `clear()`, `remove()` and
    `del` work as in lxml all the same. If the input is at fault, the first step raises and `root` is None.
    """

    def __init__(
        self,
        source: _sources.Source,
        events: Iterable[str] | None = ("end",),
        *,
        tag: _Tags | None = None,
        **settings: Any,
    ) -> None:
        parser = XMLParser(**settings)
        sorted_source = _sources.sort(source)
        try:
            self.root = parser._open(sorted_source, {}, allows_deleting=True)
        except Exception as error:
            # As in lxml, a wrong argument and a file that cannot be opened do not wait for the loop.
            if isinstance(error, TypeError) or (isinstance(error, OSError) and isinstance(sorted_source, list)):
                raise
            self.root = None  # type: ignore[assignment]
            self._events = _raising(error)
        else:
            names = ["end"] if events is None else list(events)
            self._events = _native.events(self.root, names, tag, is_whole=True, is_parsing=True)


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
    element = element_of(element_or_tree)
    is_string = _means_string(encoding)
    name = str(encoding or "ASCII")
    if method == "text":
        content = "".join(element.itertext()) if isinstance(element.tag, str) else element.text
        text = (content or "") + ((element.tail or "") if with_tail else "")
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


def tounicode(
    element_or_tree: _Element | ElementTree,
    *,
    method: Literal["xml", "text"] = "xml",
    pretty_print: bool = False,
    with_tail: bool = True,
    doctype: str | None = None,
) -> str:
    """What `tostring` gives with `encoding="unicode"`."""
    text: str = tostring(
        element_or_tree, encoding=str, method=method, pretty_print=pretty_print, with_tail=with_tail, doctype=doctype
    )
    return text
