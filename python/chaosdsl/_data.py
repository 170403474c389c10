"""Paths, dicts of arrays and data frames, as recordings."""

from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import ChaosError


class Columns(Protocol):
    """Anything that gives a column by its name: a dict, a data frame or a result."""

    def __getitem__(self, name: Any, /) -> Any: ...


Table: TypeAlias = str | PathLike[str] | Columns
Arrays: TypeAlias = list[tuple[str, NDArray[np.float64]]]


def _numbers(column: Any) -> NDArray[np.float64] | None:
    """None for a column of words. Timestamps become seconds since the first."""
    if getattr(getattr(column, "dtype", None), "tz", None) is not None:
        column = np.asarray(column, dtype="datetime64[ns]")
    if hasattr(column, "to_numpy") and getattr(column.dtype, "kind", None) in ("b", "i", "u", "f"):
        column = column.to_numpy(dtype=np.float64, na_value=np.nan)
    values = np.asanyarray(column)
    if values.ndim != 1:
        raise ValueError(f"it has {values.ndim} dimensions")
    if values.dtype.kind == "c":
        raise ValueError("it is complex")
    if values.dtype.kind in "mM":
        values = (values - values[:1] if values.dtype.kind == "M" else values) / np.timedelta64(1, "s")
    try:
        return np.require(np.ma.filled(values.astype(np.float64, copy=False), np.nan), requirements=["C", "A"])
    except (TypeError, ValueError):
        return None


def arrays(table: Any) -> Arrays:
    """The numeric columns, and then a data frame's index if that has a name or holds timestamps."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    names = fields or (table.keys() if hasattr(table, "keys") else getattr(table, "columns", None))
    if names is None:
        raise ChaosError(f"data must be a path, a dict of arrays or a data frame, not {type(table).__name__}", "data")
    columns = {str(name): table[name] for name in names}
    index = getattr(table, "index", None)
    if index is not None and (index.name is not None or index.dtype.kind in "mM"):
        columns.setdefault("t" if index.dtype.kind in "mM" else str(index.name), index)
    kept = []
    for name, column in columns.items():
        try:
            values = _numbers(column)
        except ValueError as cause:
            raise ChaosError(f"column `{name}` is not a series of real numbers: {cause}", "data") from None
        if values is not None:
            kept.append((name, values))
    return kept


def read(model: _native.Compiled, table: Table, only_inputs: bool, flags: dict[str, Any]) -> _native.Data:
    if isinstance(table, str | PathLike):
        return model.read_file(table, only_inputs, flags)
    return model.read_columns(arrays(table), only_inputs, flags)
