"""The declarations of the parameters, against the manual and the parameter file."""

import math
from pathlib import Path

import pytest
import yaml

from vertical_contract_ros.model.errors import InputError
from vertical_contract_ros.nodes.parameters import CONTROLLER, SIMULATOR, reference

ROOT = Path(__file__).resolve().parents[2]
NODES = {"contract_controller": CONTROLLER, "contract_simulator": SIMULATOR}


@pytest.mark.parametrize("node", NODES)
def test_the_manual_holds_the_reference_as_declared(node):
    table = reference(NODES[node])
    assert table in (ROOT / "docs" / "ros.md").read_text(encoding="utf-8"), f"Paste in:\n{table}"


@pytest.mark.parametrize("node", NODES)
def test_the_parameter_file_holds_every_default(node):
    document = yaml.safe_load((ROOT / "config" / "nodes.yaml").read_text(encoding="utf-8"))
    given = document["/**"]["ros__parameters"] | document[f"/**/{node}"]["ros__parameters"]
    assert given == {parameter.name: parameter.default for parameter in NODES[node]}


@pytest.mark.parametrize("value", [True, "500", [500.0], None, math.nan, math.inf, 0, 1e9])
def test_a_rate_is_a_number_in_its_range(value):
    (rate,) = (parameter for parameter in CONTROLLER if parameter.name == "rate")
    assert rate.checked(500) == rate.checked(500.0) == 500
    with pytest.raises(InputError, match="'rate' must be a number from 1 to 10000"):
        rate.checked(value)
