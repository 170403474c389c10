"""What was written against a release still works. `tests/released/record.py` wrote the records."""

import inspect
import json
import typing
from functools import reduce
from pathlib import Path

import pytest

import chaosdsl

FILES = sorted((Path(__file__).parents[2] / "tests" / "released").glob("*/python.jsonl"))
RECORDS = [json.loads(line) for path in FILES for line in path.read_text().splitlines()]


def test_there_are_records():
    assert "Model.fit" in [record["name"] for record in RECORDS]


@pytest.mark.parametrize("name, record", [(line["name"], line["record"]) for line in RECORDS])
def test_each_function_keeps_its_arguments_and_keywords(name, record):
    function = reduce(getattr, name.split("."), chaosdsl)
    assert name.split(".")[0] in chaosdsl.__all__
    if not record["arguments"]:
        return
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(record["arguments"])] == record["arguments"]
    signature.bind(*record["arguments"])
    for keyword in record["keywords"]:
        [flags] = typing.get_args(signature.parameters["flags"].annotation)
        assert keyword in flags.__annotations__


def test_results_and_errors_keep_their_attributes():
    model = chaosdsl.Model.load("henon")
    assert (model.name, model.states, model.outputs, model.inputs) == ("henon", ["x", "y"], ["v"], [])
    assert "a" in model.parameters and "next x" in model.source
    result = model.simulate(duration=10)
    assert (result.success, result.warnings, result.samples) == (True, [], 11)
    with pytest.raises(ValueError) as caught:
        chaosdsl.Model("state x")
    assert caught.value.kind == "model"
    assert issubclass(chaosdsl.ChaosWarning, UserWarning)
