"""Helpers for tests of the scenario format."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from vertical_contract_ros.model.errors import InputError
from vertical_contract_ros.scenario import parse_scenario

FROZEN = Path(__file__).parent / "scenario" / "format_1"
EVERYTHING = (FROZEN / "everything.yaml").read_text(encoding="utf-8")

_HEAD = """\
format: 1
model: {preset: planar_double_integrator, mass: 1}
contract:
  duration: 10
  guarantees:
"""


def with_clauses(*clauses):
    """Return a scenario text with these guarantees, the first on line 6."""
    return _HEAD + "".join(f"    - {{{clause}}}\n" for clause in clauses)


def edited(old, new):
    """Return the scenario that uses every key, with one piece of its text replaced."""
    assert EVERYTHING.count(old) == 1
    return EVERYTHING.replace(old, new)


def refusal(text):
    """Return the message with which a text is refused."""
    with pytest.raises(InputError) as caught:
        parse_scenario(text, "my.yaml")
    return str(caught.value)


def plain(value):
    """Return a value as lists and dictionaries, which compare by content."""
    if dataclasses.is_dataclass(value):
        names = {field.name for field in dataclasses.fields(value)} - {"source"}
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, np.ndarray | tuple):
        return [plain(item) for item in value]
    return value
