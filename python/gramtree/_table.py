"""The records of any XML as a typed table, which goes to other libraries through Arrow's C interface."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeGuard

from . import _native, _outputs, _sources
from ._errors import UsageError, anchor, warn
from .etree import ElementTree

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow
    from typing_extensions import Unpack

    from ._native import _Variable

_Format: TypeAlias = Literal["parquet", "arrow", "csv", "tsv", "jsonl"]
_FORMATS = {"pq": "parquet", "feather": "arrow", "ipc": "arrow", "ndjson": "jsonl"}


class _Recipe(NamedTuple):
    """What another process needs to have the same table."""

    source: _sources.Sorted | _native._Element
    asked: dict[str, object]
    options: _sources.CorpusOptions

    def check_portable(self) -> None:
        if self.asked.get("is_related"):
            raise TypeError("one of several related tables cannot be pickled; write them to a folder")
        if not isinstance(self.source, (list, bytes)):
            raise TypeError("only a table of paths, of URLs or of bytes can be pickled")


def _is_relative(path: object) -> TypeGuard[str]:
    return isinstance(path, str) and path != "-" and not os.path.isabs(path)


def _anchored(recipe: _Recipe) -> _Recipe:
    """With absolute paths, which mean the same after a `chdir` and in another process."""
    source, asked, options = recipe
    folder = ""
    if isinstance(source, list) and any(map(_is_relative, source)):
        folder = anchor()
        source = [os.path.join(folder, path) if _is_relative(path) and path else path for path in source]
    if dtd := options.get("dtd"):
        options = options | {"dtd": dtd if os.path.isabs(dtd) else os.path.join(anchor(), dtd)}
    return _Recipe(source, asked | {"working_folder": folder}, options)


class Schema(Mapping[str, str]):
    """The type of each column, such as "int64" or "list<struct>". `pyarrow.schema()` takes it."""

    def __init__(self, native: _native.Table) -> None:
        self._native = native
        self.names: list[str] = native.names()
        """The columns, in order."""
        self.nested: dict[str, str] = dict(native.columns())
        """The types of the structs' fields too, by names such as "price.currency"."""
        self._types = {name: self.nested[name] for name in self.names}

    def __getitem__(self, name: str) -> str:
        return self._types[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __arrow_c_schema__(self) -> object:
        return self._native.schema_capsule()

    def __repr__(self) -> str:
        return f"Schema({self.nested!r})"


class _Rows:
    """Rows that can be read any number of times."""

    def __init__(self, native: _native.Table, recipe: _Recipe) -> None:
        self._native = native
        self._recipe = recipe

    @property
    def schema(self) -> Schema:
        """The columns and their types."""
        return Schema(self._native)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._native.stream_capsule()

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row as a dict. A struct is a dict too, and what is absent is None."""
        return self._native.dicts()

    def to_arrow(self) -> pyarrow.Table:
        """All rows in a pyarrow Table."""
        import pyarrow

        return pyarrow.RecordBatchReader.from_stream(self).read_all()

    def to_pandas(self, **keywords: Any) -> pandas.DataFrame:
        """All rows in a pandas DataFrame, by way of pyarrow, whose `to_pandas` gets the keywords.

        Integers and booleans get pandas' nullable types, so that a missing one costs no digit.
        """
        import pandas
        import pyarrow

        nullable: dict[object, object] = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.bool_(): pandas.BooleanDtype()}
        usual: dict[str, Any] = {"types_mapper": nullable.get, "integer_object_nulls": True}
        return self.to_arrow().to_pandas(**usual | keywords)

    def to_polars(self) -> polars.DataFrame:
        """All rows in a Polars DataFrame. It needs no pyarrow."""
        import polars

        return polars.DataFrame(self)


class Part(_Rows):
    """Some consecutive rows of a table. Pickled, it holds the schema and its place, and no rows."""

    def __init__(self, native: _native.Table, recipe: _Recipe, count: int, number: int) -> None:
        super().__init__(native, recipe)
        self._place = count, number

    def __reduce__(self) -> tuple[object, ...]:
        self._recipe.check_portable()
        return _restore_part, (self._recipe, self._native.outline(), *self._place)

    def __repr__(self) -> str:
        return f"<gramtree.Part {self._place[1]} of the rows {self._native.rows}>"


class Table(_Rows):
    """The records of some XML, from `gramtree.table`. It holds their schema, and reads them when asked."""

    @property
    def rows(self) -> str:
        """The expression that selects the rows, as it was given or chosen."""
        return self._native.rows

    @property
    def ignored(self) -> dict[str, int]:
        """How many files of its folders and containers were no documents, by their endings."""
        return dict(self._native.ignored())

    def __len__(self) -> int:
        return self._native.row_count

    def parts(self, count: int) -> list[Part]:
        """About so many parts, which together give each row once and in order."""
        return [Part(part, self._recipe, count, number) for number, part in enumerate(self._native.parts(count))]

    def scan_polars(self) -> polars.LazyFrame:
        """All rows as a lazy Polars frame, which reads only the columns that a query needs, a batch at a time."""
        import polars
        from polars.io.plugins import register_io_source

        def frames(
            columns: list[str] | None, predicate: polars.Expr | None, most_rows: int | None, _batch_size: int | None
        ) -> Iterator[polars.DataFrame]:
            if columns is None:
                columns = self._native.names()
            elif not columns:
                # A query that only counts needs no column, but a frame without one has no rows.
                columns = self._native.names()[:1]
            left = len(self) if most_rows is None else most_rows
            for batch in self._native.batches_of_columns(columns):
                frame = polars.DataFrame(batch).head(left)
                left -= frame.height
                yield frame if predicate is None else frame.filter(predicate)
                if left == 0:
                    return

        return register_io_source(frames, schema=polars.Schema(self.schema))

    def write(
        self,
        path: _sources.Path,
        format: _Format | None = None,
        *,
        force: bool = False,
        verbatim: bool = False,
    ) -> None:
        """Streams all rows to a file, whose ending picks the format. Only `force` replaces one.

        As with the command, the file appears whole or not at all, is no more readable than the inputs, and
        never replaces one of them. A table that lacks an input that failed replaces no file.

        In CSV, a cell that a spreadsheet would run as a formula gets an apostrophe, unless `verbatim`.
        """
        path = os.fsdecode(path)
        ending = os.path.splitext(path)[1][1:].lower()
        _write(self._native, format or _FORMATS.get(ending, ending), path, force, verbatim)

    def __reduce__(self) -> tuple[object, ...]:
        self._recipe.check_portable()
        return _restore, (self._recipe, self._native.outline())

    def __repr__(self) -> str:
        columns = "".join(f"\n  {name!r}: {kind}" for name, kind in self.schema.nested.items())
        return f"<gramtree.Table of {len(self)} rows {self.rows}{columns}>"


class Tables(dict[str, Table]):
    """The related tables of some XML by their names, from `gramtree.tables`. Reading one passes over all nodes."""

    def __init__(self, native: _native.Tables, recipe: _Recipe) -> None:
        super().__init__((name, Table(table, recipe)) for name, table in native.items())
        self._native = native

    def write(
        self, folder: _sources.Path, format: _Format = "parquet", *, force: bool = False, verbatim: bool = False
    ) -> None:
        """Writes all tables in one pass, with a `schema.sql` for DuckDB, as `gramtree table --all` does.

        The folder appears whole or not at all. With `force` it replaces one that holds only earlier tables.
        """
        _write(self._native, format, os.fsdecode(folder), force, verbatim)


def _write(native: _native.Table | _native.Tables, format: str, path: str, force: bool, verbatim: bool) -> None:
    with _outputs.clean_on_signals():
        guarded, is_partial = native.write("verbatim csv" if format == "csv" and verbatim else format, path, force)
    if is_partial:
        warn(f"{path} is partial: it lacks what failed")
    if guarded:
        warn(f"{guarded} cells that would run as formulas got an apostrophe (verbatim=True leaves them)")


def _restore(recipe: _Recipe, outline: bytes) -> Table:
    return Table(_native.Table(*recipe, outline), recipe)


def _restore_part(recipe: _Recipe, outline: bytes, count: int, number: int) -> Part:
    return _restore(recipe, outline).parts(count)[number]


def _root_of(tree: ElementTree, options: _sources.CorpusOptions) -> _native._Element:
    if not isinstance(tree._root.tag, str):
        raise UsageError("the root of this tree is no element")
    for name in ("encoding", "dtd", "member", "elements_only"):
        if options.get(name):
            warn(f"{name}= has no effect on a tree, which has been read already")
    return tree._root


def table(
    source: _sources.Sources | ElementTree,
    rows: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    fields: Mapping[str, str] | None = None,
    pivot: str | Sequence[str] = (),
    strings: bool = False,
    types: Mapping[str, str] | None = None,
    depth: int | None = None,
    limit: int | None = None,
    namespaces: Mapping[str, str] | None = None,
    variables: Mapping[str, _Variable] | None = None,
    **options: Unpack[_sources.CorpusOptions],
) -> Table:
    """A table of the records of a document or a corpus. It passes over them once, to find the schema.

    It warns of files and records that are left out, of values that become one number, of names that differ only
    in case, and of a pivot that matches nothing.

    Args:
        source: Files, folders or containers by path or as `remote`, or bytes, a file object or a parsed tree. The
            tree of an inner element, or one that `iterparse`'s loop has cleared in part, is copied first.
        rows: XPath for the records. By default, the outermost repeated element that holds most nodes.
        columns: Only these, in this order. "a.b" is a field of a struct.
        fields: More columns, by name, each an XPath from the row.
        pivot: With "field/@name", `<field name="id">7</field>` is the column "id". Also "*/@key", "property/name" and "key".
        strings: Finds no types.
        types: By column: string, int64, float64, decimal, boolean, date, timestamp or timestamptz.
        depth: An element so many levels below its row is one string of XML.
        limit: At most so many rows of each document.
        namespaces: Prefixes for `rows` and `fields`, where a name without one matches in any namespace.
        variables: Values for their variables.
    """
    asked: dict[str, object] = {
        "rows": rows,
        "columns": columns.split(",") if isinstance(columns, str) else columns and list(columns),
        "fields": list((fields or {}).items()),
        "depth": depth,
        "limit": limit,
        "namespaces": dict(namespaces or {}),
        "variables": dict(variables or {}),
    }
    recipe = _recipe_of(source, asked, pivot, strings, types, options)
    return Table(_native.Table(*recipe, None), recipe)


def tables(
    source: _sources.Sources | ElementTree,
    *,
    pivot: str | Sequence[str] = (),
    strings: bool = False,
    types: Mapping[str, str] | None = None,
    **options: Unpack[_sources.CorpusOptions],
) -> Tables:
    """A dict with a flat table for each kind of record. A row's `_parent` is the `_id` of the row that it lies in.

    The arguments are those of `table`, but that a name in `types` is "TABLE.COLUMN".
    """
    asked: dict[str, object] = dict.fromkeys(("rows", "columns", "depth", "limit", "namespaces", "variables"))
    recipe = _recipe_of(source, asked | {"fields": [], "is_related": True}, pivot, strings, types, options)
    return Tables(_native.Tables(*recipe), recipe)


def _recipe_of(
    source: _sources.Sources | ElementTree,
    asked: dict[str, object],
    pivot: str | Sequence[str],
    strings: bool,
    types: Mapping[str, str] | None,
    options: _sources.CorpusOptions,
) -> _Recipe:
    if isinstance(source, _native._Element):
        raise TypeError("a table is of a tree: give element.getroottree(), or etree.ElementTree(element)")
    sorted_source = _root_of(source, options) if isinstance(source, ElementTree) else _sources.sort(source)
    asked = asked | {"pivot": pivot or (), "strings": strings, "types": list((types or {}).items())}
    return _anchored(_Recipe(sorted_source, asked, options))
