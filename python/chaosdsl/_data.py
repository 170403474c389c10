"""Paths, dicts of arrays and data frames, as recordings.

Dates and times are handed over as the text that a file would hold, so that one reader decides what they mean.
"""

from datetime import timedelta
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import ChaosError


class Columns(Protocol):
    """Anything that gives a column by its name: a dict, a data frame, an Arrow table or a result."""

    def __getitem__(self, name: Any, /) -> Any: ...


Table: TypeAlias = str | PathLike[str] | Columns
Series: TypeAlias = NDArray[np.float64] | list[str]
Arrays: TypeAlias = list[tuple[str, Series]]
Recordings: TypeAlias = list[tuple[str, _native.Data]]


def _as_array(column: Any) -> NDArray[Any]:
    dtype = getattr(column, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        return np.asarray(column, dtype="datetime64[ns]")
    if str(dtype).startswith("period"):
        return np.asarray(column.array.to_timestamp())
    if hasattr(column, "to_numpy") and getattr(dtype, "kind", None) in ("b", "i", "u", "f"):
        return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))
    values = np.asanyarray(column)
    if values.dtype.kind == "O" and isinstance(
        next((cell for cell in values.flat if cell is not None), None), timedelta
    ):
        return values.astype("timedelta64[us]")
    return values


def _numbers(values: NDArray[Any]) -> NDArray[np.float64] | None:
    """None for a column of words or dates."""
    if values.dtype.kind == "M":
        return None
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    try:
        return np.require(np.ma.filled(values.astype(np.float64, copy=False), np.nan), requirements=["C", "A"])
    except (TypeError, ValueError):
        return None


def _text(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values, unit="D" if values.dtype == "datetime64[Y]" else "auto").tolist())
    cells = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in values.tolist())
    return ["" if cell is None else str(cell) for cell in cells]


def _named_columns(table: Any) -> dict[str, Any]:
    if hasattr(type(table), "collect"):
        table = table.collect()
    if hasattr(type(table), "to_frame"):
        table = table.to_frame()
    if isinstance(table, np.ndarray):
        names = table.dtype.names
    elif hasattr(type(table), "column_names"):
        names = table.column_names
    else:
        names = table.keys() if hasattr(table, "keys") else getattr(table, "columns", None)
    if names is None:
        raise ChaosError(f"data must be a path, a dict of arrays or a data frame, not {type(table).__name__}", "data")
    return {str(name): table[name] for name in names} | _index_columns(table, [str(name) for name in names])


def _index_columns(table: Any, taken: list[str]) -> dict[str, Any]:
    """Each level of a pandas index. One of times that has no name is called `t`."""
    index: Any = getattr(table, "index", None)
    columns = {}
    for level in (index.get_level_values(place) for place in range(getattr(index, "nlevels", 0))):
        name = str(level.name) if level.name is not None else "t" if level.dtype.kind in "mM" else ""
        if name not in taken and (name or type(level).__name__ != "RangeIndex"):
            columns[name] = level
    return columns


def arrays(table: Any) -> Arrays:
    """Numbers and times in their order, and then the columns of words, so that words shift no column number."""
    series: Arrays = []
    words: Arrays = []
    for name, column in _named_columns(table).items():
        values = _as_array(column)
        if values.ndim != 1 or values.dtype.kind == "c":
            cause = "it is complex" if values.ndim == 1 else f"it has {values.ndim} dimensions"
            raise ChaosError(f"column `{name}` is not a series of real numbers: {cause}", "data")
        numbers = _numbers(values)
        if numbers is not None:
            series.append((f"{name} (s)" if values.dtype.kind == "m" else name, numbers))
        else:
            (series if values.dtype.kind == "M" else words).append((name, _text(values)))
    return series + words


def _read(model: _native.Compiled, table: Table, only_inputs: bool, flags: dict[str, Any]) -> list[_native.Data]:
    if isinstance(table, str | PathLike):
        return model.read_file(table, only_inputs, flags)
    columns = arrays(table)
    # An index of times answers to `t`, whatever its name.
    index = getattr(table, "index", None)
    is_index_of_times = getattr(getattr(index, "dtype", None), "kind", None) in ("m", "M")
    if flags.get("time") == "t" and is_index_of_times and "t" not in dict(columns):
        flags = flags | {"time": str(getattr(index, "name", None) or "t")}
    return model.read_columns(columns, only_inputs, flags)


def read(model: _native.Compiled, data: list[Table], others: dict[str, Table], flags: dict[str, Any]) -> Recordings:
    """Each recording, under `data` or its keyword. `rows` and `by` are for the data, if there are any."""
    recordings: Recordings = []
    for table in data:
        for recording in _read(model, table, False, flags):
            if len(data) > 1 and "by" not in flags and isinstance(table, str | PathLike):
                recording = recording.named(str(table))
            recordings.append(("data", recording))
    shared = {name: value for name, value in flags.items() if not data or name not in ("rows", "by")}
    for keyword, table in others.items():
        recordings += [(keyword, recording) for recording in _read(model, table, keyword == "inputs", shared)]
    return recordings
