"""A study on an executor equals the same study on one machine."""

import pickle
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from chaosdsl import ChaosError, Model, _spread

LORENZ = Model.load("lorenz")
STUDY = dict(observer=["ekf", "pe"], sweep={"snr": [30, 40]}, runs=12, seed=1, duration=30)


def assert_same_bits(result, expected):
    assert result.to_dict() == expected.to_dict()
    assert pickle.dumps(dict(result)) == pickle.dumps(dict(expected))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(_spread, "BATCH_SECONDS", 0)


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_each_study_on_the_standard_executors(kind, small_batches):
    studies = [
        (LORENZ.sync, STUDY),
        (Model.load("henon").lyapunov, dict(sweep="a=1:1.4:5")),
        (Model.load("logistic").bifurcation, dict(sweep="r=3:4:30")),
    ]
    with kind(2) as executor:
        for method, flags in studies:
            assert_same_bits(method(**flags, executor=executor), method(**flags))
        with pytest.raises(ChaosError, match="ekf"):
            LORENZ.sync(observer="ekg", executor=executor)


def test_inputs_travel_with_the_study(small_batches, tmp_path):
    model = Model("param k = 2\ninput u\nstate x = 1\nx' = u - k * x\noutput v = x noise 0.01")
    times = np.arange(1000) / 50
    np.savetxt(tmp_path / "u.csv", np.column_stack([times, np.sin(times)]), delimiter=",", header="t,u", comments="")
    with ThreadPoolExecutor(2) as executor:
        for inputs in [tmp_path / "u.csv", {"t": times, "u": np.sin(times)}]:
            flags = dict(inputs=inputs, observer="ekf", runs=4)
            assert_same_bits(model.sync(**flags, executor=executor), model.sync(**flags))


class Watched(Executor):
    """Calls `action` once, when the third batch is done."""

    def __init__(self, inner, action):
        self.inner, self.action, self.futures = inner, action, []

    def submit(self, *arguments):
        self.futures.append(self.inner.submit(*arguments))
        if len(self.futures) == 12:
            self.futures[2].result()
            self.action()
        return self.futures[-1]


def test_a_dask_cluster_even_when_a_worker_stops(small_batches):
    expected = LORENZ.sync(**STUDY)
    settings = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        assert_same_bits(LORENZ.sync(**STUDY, executor=client.get_executor()), expected)
        caches = client.run(lambda: tuple(_spread.compiled.cache_info()[:2]))
        assert [(hits > 0, misses) for hits, misses in caches.values()] == [(True, 1), (True, 1)]

        victim = cluster.workers[0].process.process
        executor = Watched(client.get_executor(), lambda: client.sync(victim.kill))
        assert_same_bits(LORENZ.sync(**STUDY, executor=executor), expected)
        assert len(executor.futures) > 12 and not victim.is_alive()


class Counting(Executor):
    def __init__(self, inner):
        self.inner, self.count = inner, 0

    def submit(self, *arguments):
        self.count += 1
        return self.inner.submit(*arguments)


def searches():
    """A chaotic fit through filters, a short one through free runs, and a search for a term."""
    decay = "param k = 1\nstate x = 5\nx' = -k*x{}\noutput y = x noise 0.01\nduration 4\nsample 0.05"
    curved = Model(decay.format(" - 0.3*x^2")).simulate().to_pandas()[["t", "y"]]
    return [
        (LORENZ.fit, LORENZ.simulate(duration=10), dict(guess={"rho": 20}, starts=4)),
        (Model(decay.format(" - 0.3*x^2")).fit, curved, dict(guess={"k": 30})),
        (Model(decay.format("")).suggest, curved, {}),
    ]


def test_starts_and_candidates_on_processes_and_on_dask():
    settings = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with ProcessPoolExecutor(2) as pool, LocalCluster(**settings) as cluster, Client(cluster) as client:
        for method, data, flags in searches():
            expected = method(data, **flags)
            for executor in map(Counting, [pool, client.get_executor()]):
                assert_same_bits(method(data, **flags, executor=executor), expected)
                assert executor.count >= 4
    assert [term["term"] for term in expected.added] == ["x^2"]


def test_an_executors_failure_is_raised_as_it_is():
    method, data, flags = searches()[1]
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        method(data, **flags, executor=executor)
