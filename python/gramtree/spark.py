"""A data source for Spark 4: `spark.read.format("gramtree").option("rows", "//entry").load(path)`.

The driver finds the schema, and each partition is a part of the table. All executors need this
package, and must see the files at the same paths, unless those are URLs as `gramtree.remote` takes them.

The options are those of `gramtree.table`, and `partitions`. Lists and mappings are written as JSON.
"""

from __future__ import annotations

import glob
import json
import os
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow
from pyspark.errors import AnalysisException
from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from ._errors import UsageError
from ._remote import Remote, remote
from ._table import Part, Table, table

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["GramtreeDataSource", "register"]

# Unless `partitions` is given, one has about so many rows, and there are at least so many.
_PARTITION_ROWS = 100_000
_LEAST_PARTITIONS = 8


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("expected true or false")
    return text.lower() == "true"


def _one_or_list(text: str) -> object:
    return json.loads(text) if text.startswith('["') else text


_OPTIONS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("rows", "encoding", "dtd", "member", "errors"), str),
    **dict.fromkeys(("depth", "limit", "max_rank", "jobs", "partitions"), int),
    **dict.fromkeys(("strings", "recover", "elements_only"), _flag),
    **dict.fromkeys(("columns", "pivot", "glob"), _one_or_list),
    **dict.fromkeys(("fields", "types", "namespaces", "variables", "paths"), json.loads),
    "path": str,
}


def _parsed(name: str, text: str) -> object:
    if name not in _OPTIONS:
        raise UsageError(f"gramtree has no option {name!r}; it has {', '.join(sorted(_OPTIONS))}")
    try:
        return _OPTIONS[name](text)
    except ValueError as error:
        raise UsageError(f"the option {name!r} cannot be {text!r}: {error}") from None


def _files(path: str) -> list[str | Remote]:
    """The files that a URL, a path or a pattern stands for. A pattern that matches none is left to fail as a path."""
    if "://" in path.removeprefix("file://"):
        return [remote(path)]
    path = path.removeprefix("file://").removeprefix("file:")
    matches = [] if os.path.exists(path) else sorted(glob.glob(path))
    return [os.path.abspath(match) for match in matches or [path]]


def _distinct(fields: Iterable[pyarrow.Field[Any]]) -> list[pyarrow.Field[Any]]:
    """Spark ignores case in names, so `ID` after `id` becomes `ID_2`, at every level."""
    fields = list(fields)
    original_names = {field.name.lower() for field in fields}
    taken: set[str] = set()
    renamed = []
    for field in fields:
        name, number = field.name, 1
        while name.lower() in taken or (number > 1 and name.lower() in original_names):
            number += 1
            name = f"{field.name}_{number}"
        taken.add(name.lower())
        renamed.append(pyarrow.field(name, _with_distinct_names(field.type)))
    return renamed


def _with_distinct_names(data_type: pyarrow.DataType) -> pyarrow.DataType:
    if isinstance(data_type, pyarrow.ListType):
        return pyarrow.list_(_with_distinct_names(data_type.value_type))
    if isinstance(data_type, pyarrow.StructType):
        return pyarrow.struct(_distinct(data_type))
    return data_type


class _Reader(DataSourceReader):
    def __init__(self, parts: list[Part], columns: list[str]) -> None:
        self._parts = parts
        self._columns = columns

    def partitions(self) -> list[InputPartition]:
        return [InputPartition(part) for part in self._parts]

    def read(self, partition: InputPartition) -> Iterator[pyarrow.RecordBatch]:
        part: Part = partition.value
        fields = _distinct(pyarrow.RecordBatchReader.from_stream(part).schema)
        by_spark_name = {field.name: (name, field) for name, field in zip(part.schema.names, fields, strict=True)}
        wanted = [by_spark_name[name] for name in self._columns]
        schema = pyarrow.schema([field for _, field in wanted])
        for batch in part._native.batches_of_columns([name for name, _ in wanted]):
            columns = pyarrow.RecordBatchReader.from_stream(batch).read_next_batch().columns
            arrays = [array.view(field.type) for array, field in zip(columns, schema, strict=True)]
            yield pyarrow.RecordBatch.from_arrays(arrays, schema=schema)


class GramtreeDataSource(DataSource):
    """The format "gramtree"."""

    @classmethod
    def name(cls) -> str:
        return "gramtree"

    @cached_property
    def _table(self) -> Table:
        # Spark pickles the source once it has the schema, so the rows are surveyed once.
        arguments: dict[str, Any] = {name: _parsed(name, text) for name, text in self.options.items()}
        arguments.pop("partitions", None)
        paths = [*arguments.pop("paths", []), *filter(None, [arguments.pop("path", None)])]
        if not paths:
            raise UsageError("load() needs a path")
        return table([file for path in paths for file in _files(path)], **arguments)

    def schema(self) -> StructType:
        fields = _distinct(pyarrow.RecordBatchReader.from_stream(self._table).schema)
        return from_arrow_schema(pyarrow.schema(fields), prefer_timestamp_ntz=True)

    def reader(self, schema: StructType) -> DataSourceReader:
        types = {field.name: field.dataType for field in self.schema()}
        for field in schema:
            if types.get(field.name) != field.dataType:
                raise UsageError(f"the table has no column {field.simpleString()}; the option 'types' sets types")
        count = self.options.get("partitions") or max(len(self._table) // _PARTITION_ROWS, _LEAST_PARTITIONS)
        return _Reader(self._table.parts(int(count)), schema.names)


def register(spark: SparkSession) -> None:
    """Makes the format known to a session that has not found the package by itself. Otherwise it does nothing."""
    try:
        spark.dataSource.register(GramtreeDataSource)
    except AnalysisException as error:
        if error.getCondition() != "DATA_SOURCE_ALREADY_EXISTS":
            raise
