"""What the methods of a model return."""

import base64
import html
import json
from collections.abc import Iterator
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native

if TYPE_CHECKING:
    import pandas


def typeset(latex: str) -> str:
    return f"$$\n{latex.strip()}\n$$"


class Summary:
    """A result in words. The keys of `to_dict()` are attributes too."""

    def __init__(self, text: str, json_text: str) -> None:
        self._text, self._json = text, json_text

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return dict(json.loads(self._json))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (values := self.to_dict()):
            raise AttributeError(f"this result has no {name!r}")
        return values[name]

    def __repr__(self) -> str:
        return self._text.rstrip()


class Jacobians(Summary):
    """It shows as formulas, and gives `f`, `h`, `fx`, `ftheta`, `hx` and `htheta` as arrays by name."""

    def __init__(self, text: str, latex: str, json_text: str) -> None:
        super().__init__(text, json_text)
        self._latex = latex

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return np.array(self.to_dict()[name], dtype=np.float64)

    def _repr_latex_(self) -> str:
        return typeset(self._latex)


class Result(Summary):
    """A summary with a table and a figure. `result[name]` is a column, and `dict(result)` is all of them."""

    def __init__(self, outcome: _native.Outcome) -> None:
        text, json_text, success, warnings = outcome.words
        super().__init__(text, json_text)
        self._outcome = outcome
        self.success = success
        """False if the run diverged or did not lock, where the command exits with status 3."""
        self.warnings = [{"code": code, "message": message} for code, message in warnings]

    def keys(self) -> list[str]:
        """The names of the columns."""
        return self._outcome.columns()

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> NDArray[Any]:
        values = self._outcome.column(name)
        if values is None:
            raise KeyError(f"there is no column {name!r}; the columns are {', '.join(self.keys())}")
        labels = self._outcome.labels()
        return np.array(labels)[values.astype(int)] if labels and name == self.keys()[0] else values

    def to_pandas(self) -> "pandas.DataFrame":
        """The table as a frame. Nothing else in this package needs pandas."""
        import pandas

        return pandas.DataFrame(dict(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the table as .csv, .tsv or .npy."""
        self._outcome.save_table(path)

    def plot(self, path: str | PathLike[str]) -> None:
        """Writes the figure as .png or .svg."""
        self._outcome.save_figure(path)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *(f"warning: {warning['message']}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        figure = base64.b64encode(self._outcome.svg().encode()).decode()
        return f'<pre>{html.escape(repr(self))}</pre><img alt="figure" src="data:image/svg+xml;base64,{figure}">'
