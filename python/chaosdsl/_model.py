"""A model, with one method for each command."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self, Unpack

from . import _data, _flags, _native, _spread
from ._errors import ChaosError, ChaosWarning
from ._results import Jacobians, Result, Summary, typeset


class Model:
    """The equations of a system. Each method takes its command's flags as keywords."""

    def __init__(self, source: str, name: str = "model") -> None:
        """Compiles the text of a `.chaos` file."""
        self._adopt(_native.Compiled(name, source))

    @classmethod
    def load(cls, path_or_name: str | os.PathLike[str]) -> Self:
        """Reads a `.chaos` file or, where no such file exists, the built-in model of that name."""
        model = cls.__new__(cls)
        model._adopt(_native.Compiled.load(path_or_name))
        return model

    def _adopt(self, compiled: _native.Compiled) -> None:
        self._compiled, self.name, self.source = compiled, compiled.name(), compiled.source()
        self.states, self.parameters, self.outputs, self.inputs = compiled.names()
        for text in compiled.warnings():
            warnings.warn(text.removeprefix("warning: "), ChaosWarning, stacklevel=3)

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.source, self.name)

    def __repr__(self) -> str:
        return self._compiled.equations(False).rstrip()

    def _repr_latex_(self) -> str:
        return typeset(self._compiled.equations(True))

    def check(self, **flags: Unpack[_flags.ModelFlags]) -> Summary:
        """Is the model right, and can its unknowns be found from its outputs?"""
        return Summary(*self._compiled.changed(_flags.normalize("check", _flags.ModelFlags, flags)).check())

    def jacobian(self, **flags: Unpack[_flags.JacobianFlags]) -> Jacobians:
        """F^x, F^θ and H, as formulas and as numbers."""
        given = _flags.normalize("jacobian", _flags.JacobianFlags, flags)
        if (notation := given.get("format", "text")) not in ("text", "latex"):
            raise ChaosError(f"`format` cannot be {notation!r}\n  help: choose from text and latex")
        text, latex, numbers = self._compiled.changed(given).jacobian(given)
        return Jacobians(latex if notation == "latex" else text, latex, numbers)

    def simulate(self, **flags: Unpack[_flags.SimulateFlags]) -> Result:
        """What does it do?"""
        return self._run("simulate", _flags.SimulateFlags, flags)

    def estimate(self, data: _data.Table, **flags: Unpack[_flags.EstimateFlags]) -> Result:
        """What were the hidden states and parameters, sample by sample?"""
        return self._run("estimate", _flags.EstimateFlags, flags, data)

    def fit(self, data: _data.Table | Sequence[_data.Table], **flags: Unpack[_flags.FitFlags]) -> Result:
        """Which constant parameters and noise levels explain this recording, or this list of experiments, best?"""
        return self._run("fit", _flags.FitFlags, flags, *_experiments(data, flags))

    def suggest(self, data: _data.Table | Sequence[_data.Table], **flags: Unpack[_flags.SuggestFlags]) -> Result:
        """Which terms do the equations lack?"""
        return self._run("suggest", _flags.SuggestFlags, flags, *_experiments(data, flags))

    def predict(self, data: _data.Table, **flags: Unpack[_flags.PredictFlags]) -> Result:
        """How well does it run freely through this recording, and what comes next?"""
        return self._run("predict", _flags.PredictFlags, flags, data)

    def export(
        self, output: str | os.PathLike[str], data: _data.Table | None = None, **flags: Unpack[_flags.ExportFlags]
    ) -> Result:
        """Writes the model and its filter as C: `output`, which ends in `.c`, and a header beside it."""
        tables = [] if data is None else [data]
        for target in (output, Path(output).with_suffix(".h")):
            _check_not_an_input("output", target, tables)
        return self._run("export", _flags.ExportFlags, flags, *tables, output=output)

    def sync(self, **flags: Unpack[_flags.SyncFlags]) -> Result:
        """How well does each observer lock on to this system, at this noise, from this far off?"""
        return self._run("sync", _flags.SyncFlags, flags)

    def transmit(self, **flags: Unpack[_flags.TransmitFlags]) -> Result:
        """Does a message survive being carried on a parameter through a noisy channel? This is not encryption."""
        return self._run("transmit", _flags.TransmitFlags, flags)

    def lyapunov(self, **flags: Unpack[_flags.LyapunovFlags]) -> Result:
        """Is it chaotic?"""
        return self._run("lyapunov", _flags.LyapunovFlags, flags)

    def bifurcation(self, **flags: Unpack[_flags.BifurcationFlags]) -> Result:
        """Where is it chaotic? It needs a `sweep`."""
        return self._run("bifurcation", _flags.BifurcationFlags, flags)

    def _run(self, command: str, allowed: type, given: Mapping[str, Any], *data: _data.Table, **more: Any) -> Result:
        """`data` are the recordings, for a command that takes any, and `more` are its other arguments."""
        flags = _flags.normalize(command, allowed, given) | more
        executor = flags.pop("executor", None)
        others: dict[str, _data.Table] = {
            keyword: flags.pop(keyword) for keyword in ("inputs", "test") if keyword in flags
        }
        if executor is not None and not data:
            study = _spread.Study(command, self.name, self.source, flags)
            outcome = _spread.spread(study.with_inputs(others["inputs"]) if others else study, executor)
        else:
            if executor is not None:
                flags["submit"] = partial(_spread.Round, executor, dict(flags))
            model = self._compiled.changed(flags)
            outcome = _native.run((command, model, flags, _data.read(model, list(data), others, flags)))
        result = Result(outcome)
        for warning in result.warnings:
            warnings.warn(warning["message"], ChaosWarning, stacklevel=3)
        return result


def _experiments(data: _data.Table | Sequence[_data.Table], flags: Mapping[str, Any]) -> list[_data.Table]:
    """The recordings as a list, once it is sure that `write_model` names none of them."""
    experiments = list(data) if isinstance(data, list | tuple) else [data]
    _check_not_an_input("write_model", flags.get("write_model"), [*experiments, flags.get("test")])
    return experiments


def _check_not_an_input(keyword: str, target: str | os.PathLike[str] | None, tables: Sequence[Any]) -> None:
    for path in (table for table in tables if isinstance(table, str | os.PathLike)):
        if target and os.path.realpath(target) == os.path.realpath(path):
            raise ChaosError(f"`{keyword}` would overwrite {path}, which is an input\n  help: choose another name")
