"""The keywords that each method takes, which are the command line's flags, and their one form for the native half."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from difflib import get_close_matches
from os import PathLike
from typing import Any, Required, TypeAlias, TypedDict

from ._data import Table
from ._errors import ChaosError

Values: TypeAlias = Mapping[str, float | str] | Sequence[str] | str
Sweeps: TypeAlias = Mapping[str, Iterable[float] | str] | Sequence[str] | str


class ModelFlags(TypedDict, total=False):
    set: Values
    guess: Values
    sd: Values
    noise: Values
    drift: Values
    known: Sequence[str]
    unknown: Sequence[str]
    outputs: Sequence[str]
    duration: float
    sample: float
    start: float


class RunFlags(ModelFlags, total=False):
    method: str
    tol: float
    substeps: int
    seed: int
    threads: int
    backend: str


class DataFlags(RunFlags, total=False):
    rows: tuple[int, int] | str
    time: str | int
    column: Values
    sheet: str | int
    units: str
    time_unit: str
    time_format: str


class StudyFlags(RunFlags, total=False):
    sweep: Sweeps
    burn_in: float
    executor: Executor | None


class JacobianFlags(RunFlags, total=False):
    at: Values
    format: str


class SimulateFlags(DataFlags, total=False):
    no_noise: bool
    when: str
    snr: float
    inputs: Table


class EstimateFlags(DataFlags, total=False):
    observer: str
    smooth: bool
    forecast: int
    keep_outliers: bool


class ExperimentFlags(DataFlags, total=False):
    starts: int
    write_model: str | PathLike[str]
    by: str | int
    executor: Executor | None
    keep_outliers: bool


class FitFlags(ExperimentFlags, total=False):
    forecast: int
    free_run: bool
    intervals: bool
    test: Table


class SuggestFlags(ExperimentFlags, total=False):
    terms: Sequence[str]
    degree: int
    most: int


class PredictFlags(DataFlags, total=False):
    ahead: float
    inputs: Table
    keep_outliers: bool


class ExportFlags(DataFlags, total=False):
    observer: str
    float: bool


class SyncFlags(DataFlags, StudyFlags, total=False):
    observer: Sequence[str]
    runs: int
    level: float
    snr: float
    inputs: Table


class TransmitFlags(RunFlags, total=False):
    message: Required[str]
    on: Required[Sweeps]
    bit_time: Required[float]
    observer: str
    snr: float


class LyapunovFlags(StudyFlags, total=False):
    exponents: int


class BifurcationFlags(StudyFlags, total=False):
    of: str
    when: str


def _list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value)


def _text(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    try:
        return repr(float(value))
    except TypeError:
        return ",".join(map(_text, value))


def _pairs(value: Any) -> list[tuple[str, str]]:
    if hasattr(value, "items"):
        return [(name, _text(item)) for name, item in value.items()]
    return [(name.strip(), text.strip()) for name, text in (item.split("=", 1) for item in _list(value))]


def _normal(command: str, name: str, value: Any) -> Any:
    match name:
        case "set" | "guess" | "sd" | "noise" | "drift" | "column":
            return _pairs(value)
        case "known" | "unknown" | "outputs":
            return [part.strip() for item in _list(value) for part in item.split(",")]
        case "observer" if command == "sync":
            return _list(value)
        case "terms":
            return ", ".join(_list(value))
        case "at":
            return [(name, float(text)) for name, text in _pairs(value)]
        case "sweep":
            return [f"{name}={text}" for name, text in _pairs(value)]
        case "on":
            [(carrier, text)] = _pairs(value)
            zero, one = map(float, text.split(","))
            return carrier, [zero, one]
        case "rows":
            first, last = value.split(":") if isinstance(value, str) else value
            return 1 if first == "" else int(first), 2 * sys.maxsize + 1 if last == "" else int(last)
        case "time" | "sheet" | "by":
            return str(value)
    return value


def normalize(command: str, allowed: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checks the keywords against the TypedDict `allowed`, and drops those that are None."""
    flags = {}
    for name, value in given.items():
        if name not in allowed.__annotations__:
            close = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, allowed.__annotations__, 1))
            raise TypeError(f"{command}() has no keyword {name!r}{close}")
        try:
            if value is not None:
                flags[name] = _normal(command, name, value)
        except (TypeError, ValueError, AttributeError) as cause:
            forms = "text as on the command line, or a dict by name, or a list"
            raise ChaosError(f"`{name}` cannot be {value!r}\n  help: give {forms}") from cause
    return flags
