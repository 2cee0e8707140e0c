"""Long files load in proportion to their size; absurd ones are refused in little memory."""

import cProfile
import pstats
import tracemalloc

import pytest
from scenario_files import refusal, with_clauses

from vertical_contract_ros.model.errors import InputError
from vertical_contract_ros.scenario import load_scenario, parse_scenario


def corridor(rooms):
    """Every room has the same name and a gap after it, so that the warnings are at work too."""
    clauses = (f"name: room, during: [{k}, {k}.5], box: {{x: [0, 1]}}" for k in range(rooms))
    return with_clauses(*clauses).replace("duration: 10", "duration: .inf")


def test_work_grows_in_proportion_to_the_number_of_clauses():
    def calls(rooms):
        profile = cProfile.Profile()
        scenario = profile.runcall(parse_scenario, corridor(rooms))
        assert len({clause.name for clause in scenario.contract.guarantees}) == rooms
        return pstats.Stats(profile).total_calls

    calls(1)
    assert calls(1000) < 10.5 * calls(100)


def test_a_flood_of_warnings_is_cut_short():
    warnings = parse_scenario(corridor(51)).warnings
    assert (len(warnings), warnings[-1]) == (21, "scenario: 80 more warnings")


def laughs(level):
    return "a0: &a0 {k: 1}\n" + "".join(level.format(n=n + 1, p=n) for n in range(40))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (laughs("a{n}: &a{n} [*a{p}, *a{p}]\n"), "aliases expanded"),
        (laughs("a{n}: &a{n} {{<<: [*a{p}, *a{p}]}}\n"), "aliases expanded"),
        ("a: &a [*a]", "*a is not defined"),
        ("[" * 200_000, "nests deeper than 20"),
        ("- " * 200_000, "nests deeper than 20"),
        ("format: " + "1" * 200_000, "longer than 1000"),
        ("\r" * 200_000, "is empty"),
        ("#" * (5 << 20), "limit of 4 MiB"),
    ],
    ids=["aliases", "merges", "cycle", "brackets", "dashes", "digits", "returns", "size"],
)
def test_an_absurd_file_is_refused_in_little_memory(text, words):
    tracemalloc.start()
    try:
        message = refusal(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert words in message
    assert peak < 10 << 20


def test_a_huge_file_is_refused_without_being_read(tmp_path):
    path = tmp_path / "bag.mcap"
    with path.open("wb") as file:
        file.truncate(1 << 32)
    with pytest.raises(InputError, match=r"bag\.mcap: is larger than the limit of 4 MiB"):
        load_scenario(path)


def test_too_many_dimensions_are_refused():
    states = ", ".join(f"s{k}" for k in range(65))
    text = f"format: 1\nmodel: {{states: [{states}]}}\ncontract: {{duration: 1}}"
    assert "model.states: has 65 items, but needs 1 to 64" in refusal(text)
    ball = "ball: {over: [a, b, c, d, e, f, g], center: [0], radius: 1}"
    assert "ball.over: has 7 items, but needs 1 to 6" in refusal(with_clauses(ball))
