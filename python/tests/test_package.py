"""The package against the command line, and as a notebook uses it."""

import json
import os
import pickle
import signal
import subprocess
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import chaosdsl
from chaosdsl import ChaosError, ChaosWarning, Model

BINARY = os.environ.get("CHAOSDSL_BINARY", Path(__file__).parents[2] / "target" / "debug" / "chaosdsl")
LORENZ = Model.load("lorenz")


def command(line):
    return json.loads(subprocess.check_output([BINARY, *line.split(), "--json"]))


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("check lorenz --known beta", dict(known="beta")),
        ("jacobian lorenz --at x=2 --at rho=3", dict(at={"x": 2, "rho": np.float32(3)})),
        ("simulate lorenz --set rho=2*15 --method rk45 --tol 1e-6", dict(set="rho=2*15", method="rk45", tol=1e-6)),
        ("sync lorenz --observer ekf --snr 30 --runs 4 --seed 1", dict(observer="ekf", snr=30, runs=4, seed=1)),
        (
            "sync henon --observer ekf --observer ukf --sweep snr=40,50 --burn-in 100 --level 0.1",
            dict(observer=["ekf", "ukf"], sweep={"snr": np.array([40, 50])}, burn_in=100, level=0.1),
        ),
        (
            "transmit chua --message hi --on alpha=15.6,16.1 --bit-time 10 --snr 40",
            dict(message="hi", on={"alpha": (15.6, 16.1)}, bit_time=10, snr=40),
        ),
        ("simulate lorenz --when z>27", dict(when="z>27")),
        ("jacobian mackey-glass", {}),
        ("lyapunov henon --sweep a=1:1.4:3 --exponents 1", dict(sweep="a=1:1.4:3", exponents=1)),
        ("bifurcation logistic --sweep r=3:4:20", dict(sweep={"r": "3:4:20"})),
    ],
)
def test_each_method_equals_its_command(line, flags):
    method, name = line.split()[:2]
    assert getattr(Model.load(name), method)(**flags).to_dict() == command(line)


@pytest.mark.parametrize("method", ["estimate", "fit"])
def test_a_recording_gives_the_commands_numbers_in_every_form(method, tmp_path):
    run, path, table = LORENZ.simulate(duration=20), tmp_path / "run.csv", tmp_path / "table.npy"
    run.save(path)
    expected = command(f"{method} lorenz {path} --guess rho=20 --rows 11: --forecast 5 -o {table}")
    strided = {"t": np.repeat(run["t"], 3)[::3], "v": run["v"].astype(">f8")[::-1].copy()[::-1]}
    frame = pd.DataFrame(dict(run))
    for data in [path, str(path), run, strided, frame.assign(note="words"), frame.set_index("t")]:
        result = getattr(LORENZ, method)(data, guess={"rho": 20}, rows="11:", forecast=5)
        assert result.to_dict() == expected
        np.testing.assert_array_equal(np.column_stack([result[name] for name in result]), np.load(table))
    assert result.parameters["rho"]["value"] == pytest.approx(28, rel=0.01)


def test_any_numeric_type_and_any_mark_of_a_gap():
    model = Model("state x = 0 sd 10 noise 1\nnext x = x\noutput v = x noise 1")
    values = np.arange(60) // 3 + np.arange(60) % 2
    estimate = lambda column: model.estimate({"v": column}, observer="ekf")["x"]  # noqa: E731
    for kind in [np.int8, np.uint64, np.float16, np.float32, np.longdouble, object]:
        np.testing.assert_array_equal(estimate(values.astype(kind)), estimate(values.tolist()))
    gaps = np.arange(60) % 7 == 3
    for column in [np.ma.array(values, mask=gaps), pd.Series(values, dtype="Int64").mask(gaps)]:
        np.testing.assert_array_equal(estimate(column), estimate(np.where(gaps, np.nan, values)))


def test_times_in_any_table_give_the_answer_of_the_file(tmp_path):
    run = LORENZ.simulate(duration=10)
    kept = np.arange(1001) % 7 != 3
    v, when = run["v"][kept], pd.date_range("2020-01-31 23:59:55", periods=1001, freq="10ms", name="when")[kept]
    frame = pd.DataFrame({"when": when, "v": v})
    frame.to_csv(tmp_path / "run.csv", index=False)
    expected = LORENZ.estimate(tmp_path / "run.csv", observer="ekf")
    np.testing.assert_allclose(expected["t"], run["t"][kept], atol=1e-12)
    zoned = frame.assign(when=when.tz_localize("Asia/Tokyo"))
    words = frame.assign(when=[moment.isoformat() for moment in when])
    elapsed = frame.assign(when=when - when[0])
    for table in [
        *[frame, zoned, words, elapsed],
        *[pl.from_pandas(each) for each in [frame, zoned, words, elapsed]],
        *[pa.Table.from_pandas(each) for each in [frame, zoned, words, elapsed]],
        *[each.set_index("when") for each in [frame, zoned, words, elapsed]],
        pl.from_pandas(frame).lazy(),
        pa.RecordBatch.from_pandas(frame),
        frame.convert_dtypes(dtype_backend="pyarrow"),
        frame.set_index("when").rename_axis(None)["v"],
        frame.assign(site="a").set_index(["site", "when"]),
        pd.DataFrame({"v": v}, index=run["t"][kept]),
        {"when": list(when.to_pydatetime()), "v": v},
        {"when": list(when.to_pydatetime() - when[0].to_pydatetime()), "v": v},
        {"day": when.date, "clock": when.time, "v": v},
    ]:
        result = LORENZ.estimate(table, observer="ekf")
        np.testing.assert_allclose(result["t"], expected["t"], atol=1e-12)
        assert result.parameters["rho"] == pytest.approx(expected.parameters["rho"], rel=1e-9)
    assert LORENZ.estimate(frame.set_index("when"), time="t", observer="ekf").parameters == expected.parameters


def test_days_and_units_are_those_of_the_model():
    decay = Model("param k = 0.3\nstate x = 100\nx' = -k*x\noutput v = x")
    v = 100 * np.exp(-0.2 * np.arange(20)) + 0.01 * np.cos(np.arange(20) ** 2)
    for index in [pd.date_range("2024-02-20", periods=20), pd.period_range("2024-02-20", periods=20)]:
        assert decay.fit(pd.DataFrame({"v": v}, index=index)).parameters["k"]["value"] == pytest.approx(0.2, rel=1e-3)
    assert decay.fit({"t (ms)": np.arange(20), "v": v}, units="si", guess={"k": 300})["t"][1] == 0.001
    with pytest.raises(ChaosError, match='`time_format="dmy"`'):
        decay.fit({"date": [f"{day:02}/01/2024" for day in range(1, 11)], "v": v[:10]})


def test_errors_name_their_cause():
    with pytest.raises(ChaosError, match=r"(?s)x' = -rate \* x.*did you mean") as caught:
        Model("param rates = 1\nstate x = 1\nx' = -rate * x")
    assert pickle.loads(pickle.dumps(caught.value)).kind == "model"
    with pytest.raises(TypeError, match="did you mean 'runs'"):
        LORENZ.sync(run=3)
    for flags, cause in [(dict(runs=-1), "`runs`"), (dict(guess=3), "`guess`"), (dict(observer="ekg"), "ekf")]:
        with pytest.raises(ChaosError, match=cause):
            LORENZ.sync(**flags)
    for data, cause in [({"t": [0, 1], "v": [1j, 2]}, "complex"), ({"t": [0, 1], "y": [1, 2]}, "`v`"), (3, "int")]:
        with pytest.raises(ChaosError, match=cause):
            LORENZ.estimate(data)


def test_advice_names_keywords_and_not_flags():
    with pytest.raises(ChaosError, match='use `method="rk4"`, or leave the noise out with `no_noise=True`'):
        LORENZ.simulate(noise={"x": 1}, method="rk45")
    with pytest.raises(ChaosError, match=r'`column=\{"v": COLUMN\}`'):
        LORENZ.estimate({"t": [0, 1], "w": [1, 2], "u": [1, 2]})
    with pytest.warns(ChaosWarning, match="a longer `duration`"):
        result = LORENZ.sync(observer="ekf", duration=0.05, guess={"y": 300})
    assert result.to_dict()["warnings"] == result.warnings


def test_a_failed_run_warns_and_keeps_its_rows():
    with pytest.warns(ChaosWarning, match="`x`"):
        result = Model("state x = 1\nx' = x^2").simulate()
    assert not result.success
    assert result["x"][50] == pytest.approx(2)


def test_models_and_results_pickle_and_show():
    result = LORENZ.sync(observer=["ekf", "pe"], duration=20, runs=2)
    model, copy = pickle.loads(pickle.dumps((LORENZ, result)))
    assert model.simulate().to_dict() == LORENZ.simulate().to_dict()
    assert (copy.to_dict(), copy._repr_html_()) == (result.to_dict(), result._repr_html_())
    assert list(copy["observer"]) == ["ekf", "pe"]
    assert r"\dot{x}" in model._repr_latex_() and "image/svg" in copy._repr_html_()
    np.testing.assert_array_equal(model.jacobian()["fx"][0], [-10, 10, 0])
    assert "lorenz" in chaosdsl.models()


def test_a_long_call_lets_other_threads_run_and_answers_an_interrupt():
    # The timer's thread needs the GIL, and the call would take hours.
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        LORENZ.sync(observer="pf", runs=100_000)
    signal.signal(signal.SIGINT, previous)


def test_experiments_and_predictions_give_the_commands_numbers(tmp_path):
    source = "param k = 0.5\nparam dose = 8 each\nstate x = dose\nx' = -k*x\noutput v = x"
    model, path, both = Model(source), tmp_path / "decay.chaos", tmp_path / "both.csv"
    path.write_text(source)
    t = np.arange(1.0, 21.0)
    noise = np.random.default_rng(0).normal(0, 0.02, (2, 20))
    frames = [
        pd.DataFrame({"t": t, "v": dose * np.exp(-0.2 * t) + own}) for dose, own in zip([5, 10], noise, strict=True)
    ]
    frames[0].loc[7, "v"] += 3
    paths = [tmp_path / "low.csv", tmp_path / "high.csv"]
    for frame, own in zip(frames, paths, strict=True):
        frame.to_csv(own, index=False)
    stacked = pd.concat([frames[0].assign(run="low"), frames[1].assign(run="high")], ignore_index=True)
    stacked.to_csv(both, index=False)

    with pytest.warns(ChaosWarning, match="keep_outliers=True"):
        listed = model.fit(paths, start=0, intervals=True, free_run=True)
        split = model.fit(stacked, by="run", start=0)
        unnamed = model.fit(frames, start=0)
    expected = command(f"fit {path} {paths[0]} {paths[1]} --start 0 --intervals --free-run")
    assert (listed.parameters, listed.experiments) == (expected["parameters"], expected["experiments"])
    assert split.experiments == command(f"fit {path} {both} --by run --start 0")["experiments"]
    assert [own["parameters"]["dose"]["value"] for own in unnamed.experiments] == pytest.approx([5, 10], rel=0.02)
    assert [own["outliers"] for own in unnamed.experiments] == [[8], []]

    tested = model.fit(frames[1], start=0, test=frames[1], keep_outliers=True)
    # The errors are what the two parameters' slopes leave of the noise.
    slopes = np.c_[np.exp(-0.2 * t), t * np.exp(-0.2 * t)]
    squares = np.linalg.lstsq(slopes, noise[1], rcond=None)[1][0]
    assert tested.test["rmse"]["v"] == pytest.approx(np.sqrt(squares / 20), rel=0.01)
    ahead = model.predict(paths[1], set={"k": 0.2, "dose": 10}, start=0, ahead=5)
    assert ahead.to_dict() == command(f"predict {path} {paths[1]} --set k=0.2 --set dose=10 --start 0 --ahead 5")
    assert ahead["v_predicted"][-1] == pytest.approx(10 * np.exp(-5), rel=1e-3)


def test_suggest_gives_the_commands_terms(tmp_path):
    source = "param k = 2\nstate x = 2, v = 0\noutput y = x noise 0.01\nduration 20\nsample 0.1\nx' = v\nv' = -k*x"
    path, data, mended = tmp_path / "spring.chaos", tmp_path / "data.csv", tmp_path / "mended.chaos"
    path.write_text(source)
    Model(source + " - 0.2*x^3").simulate().save(data)
    result = Model.load(path).suggest(data, terms=["v", "x^3"], write_model=mended)
    assert result.added == command(f"suggest {path} {data} --terms v,x^3")["added"]
    assert [(own["term"], own["value"]) for own in result.added] == [("x^3", pytest.approx(-0.2, rel=0.02))]
    assert "c1*x^3" in mended.read_text()


def test_export_writes_the_commands_files(tmp_path):
    run = LORENZ.simulate(duration=20)
    run.save(tmp_path / "run.csv")
    for folder in ("own", "command"):
        (tmp_path / folder).mkdir()
    result = LORENZ.export(tmp_path / "own" / "filter.c", run.to_pandas(), observer="adaptive-ekf", float=True)
    flags = "--observer adaptive-ekf --float"
    assert result.to_dict() == command(f"export lorenz {tmp_path}/run.csv -o {tmp_path}/command/filter.c {flags}")
    for name in ("filter.c", "filter.h"):
        assert (tmp_path / "own" / name).read_text() == (tmp_path / "command" / name).read_text()
    assert list(result.to_pandas().columns[:2]) == ["t", "x"]
    assert LORENZ.export(tmp_path / "plain.c").status is None


def test_the_manuals_python_runs():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    names = {}
    exec("".join(block.split("```")[0] for block in page.split("```python")[1:]), names)
    names["client"].close()
    assert names["result"].status == names["fitted"].status == "locked"
