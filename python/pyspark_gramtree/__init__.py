"""Spark looks for data sources in the packages whose names begin with `pyspark_`."""

from gramtree.spark import GramtreeDataSource as DefaultSource

__all__ = ["DefaultSource"]
