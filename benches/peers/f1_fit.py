"""F1: the time to the published optimum of Boehm and others (2014), from the guesses in `models/boehm.chaos`.

The data are `boehm.csv`, in the folder that `CHAOSDSL_RECORDINGS` names. The peer searches the logarithms of the six
rates and the three noise levels, within the published bounds, by Fides with AMICI's forward sensitivities.
"""

import contextlib
import logging
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import Rows, best, cpu, dump, main

# AMICI builds a model with the cmake, ninja and swig that were installed beside it.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
MODEL = (Path(__file__).parents[1] / "models" / "boehm.chaos").read_text()


def assignments(keyword: str) -> dict[str, str]:
    """The model's own declarations of one kind, so that both sides have the same problem."""
    lines = [line.split(" sd ")[0] for line in re.findall(rf"^{keyword} (.*)", MODEL, re.MULTILINE)]
    return dict(item.split(" = ") for line in lines for item in line.split(", "))


def compiled(folder: str) -> Any:
    import amici
    from amici.importers.antimony import antimony2amici

    values = assignments("const") | assignments("param") | assignments("state")
    outputs = assignments("output")
    lines = [f"{name} = {value}" for name, value in values.items()]
    lines += [f"sd_{name} = 1" for name in outputs]
    lines += [f"{name} := {re.sub(r'[*]t[)]', '*time)', value)}" for name, value in assignments("let").items()]
    lines += re.findall(r"^\w+' = .*", MODEL, re.MULTILINE)
    channels = [amici.MeasurementChannel(name, formula=value, sigma=f"sd_{name}") for name, value in outputs.items()]
    antimony2amici(
        "\n".join(lines),
        model_name="boehm",
        output_dir=folder,
        fixed_parameters=list(assignments("const")),
        observation_model=channels,
    )
    return amici.import_model_module("boehm", folder).get_model()


def pypesto_amici() -> Rows:
    import numpy as np
    import pypesto
    from amici.sim import sundials
    from pypesto.optimize import FidesOptimizer, minimize

    table = np.loadtxt(Path(os.environ["CHAOSDSL_RECORDINGS"]) / "boehm.csv", delimiter=",", skiprows=1)
    dump(table.T.copy())
    start = cpu()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        model = compiled(folder)
    setup = cpu() - start
    model.set_timepoints(table[:, 0])
    model.set_parameter_scale(sundials.ParameterScaling.log10)
    measured = sundials.ExpData(model)
    measured.set_measurements(table[:, 1:].ravel())
    objective = pypesto.AmiciObjective(model, model.create_solver(), [measured], guess_steadystate=False)
    guesses = np.array(model.get_free_parameters())
    problem = pypesto.Problem(objective, np.full_like(guesses, -5), np.full_like(guesses, 5), x_guesses=[guesses])
    optimizer = FidesOptimizer(verbose=logging.ERROR, options={"fatol": 1e-3})
    seconds, result = best(lambda: minimize(problem, optimizer, n_starts=1, progress_bar=False), 5)
    yield {"ns_per_unit": 1e9 * seconds, "setup_s": setup, "check": -result.optimize_result.fval[0]}


main({"pypesto-amici": ("amici", pypesto_amici)})
