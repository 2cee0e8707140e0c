import math
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from vertical_contract_ros.model.contract import Clause, Contract
from vertical_contract_ros.model.scenario import Scenario, Shove, SimulationOptions, Uncertainty
from vertical_contract_ros.model.sets import Ellipsoid, Polytope
from vertical_contract_ros.model.system import LinearSystem, point_mass
from vertical_contract_ros.simulation.plant import Plant

ROOM = Polytope.box({0: (-5, 5), 1: (-5, 5)})
DECLARED = Uncertainty(np.array([0.25, 0.5]), np.array([0.002, 0.002, 0.01, 0.01]), 0.02)


def scenario(state=(0, 0, 0, 0), region=ROOM, **options):
    return Scenario(
        point_mass(),
        Contract(10.0, (), (Clause("room", region),)),
        np.array(state, dtype=float),
        uncertainty=DECLARED,
        simulation=SimulationOptions(**options),
    )


def test_held_input_is_integrated_exactly_over_any_time():
    system = LinearSystem(("p", "q"), ("u",), [[0.1, 3], [-3, 0.1]], [[0], [1]])
    plant = Plant(Scenario(system, Contract(9.0, (), ()), np.array([1.0, 0.0])))
    plant.command([0.7])
    for time in (1e-9, 0.003, 0.4, 0.4, 0.2, 7.0):
        plant.advance(time)
    truth = solve_ivp(lambda _, x: system.A @ x + [0, 0.7], (0, 7), [1, 0], rtol=1e-12, atol=1e-12)
    assert plant.state == pytest.approx(truth.y[:, -1], abs=1e-9)


def test_delayed_command_and_shove_switch_between_calls():
    shove = Shove(0.25, 0.45, np.array([0.0, 12.0]))
    plant = Plant(scenario(command_delay=0.3, shoves=(shove,)))
    plant.command([2, 0])
    plant.advance(1.0)
    assert plant.state == pytest.approx([0.49, 0.24 + 2.4 * 0.55, 1.4, 2.4], abs=1e-12)
    record = plant.record()
    assert record.times.tolist() == [0, 0.25, 0.3, 0.45, 1]
    assert record.input_times.tolist() == [0.3, 0.45, 1]


def test_heavier_plant_accelerates_less():
    plant = Plant(scenario(mass_error=0.25))
    plant.command([1, 0])
    plant.advance(1.0)
    assert plant.state[2] == pytest.approx(0.8)


def test_stale_command_gives_way_to_zero():
    plant = Plant(scenario(), timeout=0.1)
    plant.command([1, 0])
    plant.advance(5.0)
    assert plant.state[2] == pytest.approx(0.1)
    assert not plant.input.any()


@pytest.mark.parametrize("command", [[1.0], [math.nan, 0], [0, math.inf]])
def test_malformed_command_is_refused(command):
    with pytest.raises(ValueError, match="2 finite numbers"):
        Plant(scenario()).command(command)


def test_delayed_state_is_the_true_state_at_its_stamp():
    plant = Plant(scenario(state_delay=0.035))
    assert plant.measure().time == 0
    for tick in range(1, 30):
        plant.command([2, 0])
        plant.advance(0.01 * tick)
        seen = plant.measure()
        if tick <= 3:
            assert seen is None
        else:
            assert seen.time == pytest.approx(0.01 * tick - 0.035)
            assert seen.state == pytest.approx([seen.time**2, 0, 2 * seen.time, 0])


def test_shoves_and_outages_wait_for_a_late_contract_start():
    shove = Shove(1.0, 2.0, np.array([1.0, 0.0]))
    plant = Plant(scenario(shoves=(shove,), outages=((1.0, 2.0),)), start=None)
    plant.advance(1.5)
    assert not plant.measure().state.any()
    plant.advance(7.2)
    plant.start_contract(7.0)
    plant.advance(8.5)
    assert plant.measure() is None
    plant.advance(9.5)
    assert plant.measure().state[2] == pytest.approx(1.0)
    assert plant.record().times[[0, -1]].tolist() == [-7, 2.5]


def test_parked_plant_waits_for_its_first_command():
    plant = Plant(scenario(state=(0, 0, 1, 0)), start=None, parked=True)
    plant.advance(3.0)
    plant.command([0, 0])
    plant.advance(4.0)
    assert plant.state[0] == pytest.approx(1.0)


def test_random_pushes_follow_the_seed_and_not_the_calls():
    coarse, fine = (Plant(scenario(pushes="random", noise="random", seed=3)) for _ in "ab")
    other = Plant(scenario(pushes="random", seed=4))
    for time in np.linspace(0, 2, 301):
        fine.advance(time)
        assert np.all(np.abs(fine.measure().state - fine.state) <= DECLARED.measurement)
    coarse.advance(2.0)
    other.advance(2.0)
    assert coarse.state == pytest.approx(fine.state, abs=1e-12)
    assert coarse.state != pytest.approx(other.state, abs=1e-3)
    largest = np.abs(fine.record().pushes).max(axis=0) / DECLARED.disturbance
    assert np.all((largest > 0.7) & (largest <= 1))


def test_reset_repeats_the_run():
    plant = Plant(scenario(pushes="random", command_delay=2.0))
    plant.command([5, 5])
    plant.advance(1.0)
    first = plant.state
    plant.reset(1.5, start=1.5)
    plant.advance(2.5)
    assert plant.state == pytest.approx(first)
    assert plant.record().times[0] == 0


@pytest.mark.parametrize("region", [ROOM, Ellipsoid((0, 1), np.zeros(2), np.array([7.0, 7.0]))])
def test_worst_case_pushes_outward_while_biased_noise_hides_it(region):
    plant = Plant(scenario((4.9, -4, 0, 0), region, pushes="worst_case", noise="biased"))
    plant.advance(0.1)
    assert plant.state[2:] == pytest.approx([0.025, -0.05])
    assert plant.measure().state - plant.state == pytest.approx([-0.002, 0.002, -0.01, 0.01])


def test_messages_are_lost_at_the_drop_rate():
    plant = Plant(scenario(drop_rate=0.3))
    states = commands = 0
    for tick in range(1, 2001):
        plant.advance(tick * 1e-3)
        plant.command([tick, 0])
        states += plant.measure() is not None
        commands += plant.input[0] == tick
    assert (states, commands) == pytest.approx((1400, 1400), abs=70)


def test_memory_is_flat_without_a_record():
    plant = Plant(scenario(state_delay=0.01, command_delay=0.01), recording=False)
    tracemalloc.start()
    for tick in range(3000):
        plant.command([0, 0])
        plant.advance(tick * 0.002)
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used < 50_000
