"""When a clause binds, and where its set then is."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vertical_contract_ros.model.contract import Clause, Contract
from vertical_contract_ros.model.sets import Polytope

HERE, THERE = Polytope.box({0: (0, 2)}), Polytope.box({0: (8, 10)})
TIMES = [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("start", "end", "free", "hold"),
    [
        (0, math.inf, [0, 1, 2, 3, 4], TIMES),
        (1, 3, [1, 2], [1, 2]),
        (2, 2, [2], [2]),
        (3, 4, [3, 4], [3, 4, 5]),
        (3, 9, [3, 4], [3, 4, 5]),
        (4, 4, [4], [4, 5]),
        (5, 6, [], []),
    ],
)
def test_an_interval_is_half_open_but_closed_at_the_end_of_the_contract(start, end, free, hold):
    clause = Clause("room", HERE, start, end)
    for afterwards, expected in (("free", free), ("hold", hold)):
        binds = Contract(4, (), (clause,), afterwards).in_force(clause, TIMES)
        assert np.flatnonzero(binds).tolist() == expected


def test_a_set_that_is_still_moving_at_the_end_stops_there():
    clause = Clause("window", HERE, 2, 6, THERE)
    contract = Contract(4, (), (clause,))
    margins = contract.margins(clause, TIMES, np.full((6, 1), 4.5))
    assert_allclose(margins, [math.inf, math.inf, -2.5, -0.5, 0.5, 0.5])
    assert_allclose(contract.region_at(clause, 100).offsets, [-4, 6])
    assert contract.switch_times == (0, 2, 4)


def test_times_that_differ_by_rounding_are_one_switch():
    clauses = (Clause("a", HERE, 0, 0.1 + 0.2), Clause("b", HERE, 0.3, math.inf))
    assert Contract(math.inf, (), clauses).switch_times == (0, 0.3)


def test_widening_a_moving_clause_widens_it_all_the_way():
    wider = Clause("window", HERE, 0, 2, THERE).widened(1)
    assert_allclose(wider.region_at(1).offsets, [-3, 7])


@pytest.mark.parametrize("end", [1, math.inf])
def test_a_set_cannot_move_in_no_time_or_for_ever(end):
    with pytest.raises(ValueError, match="finite interval"):
        Clause("window", HERE, 1, end, THERE)
