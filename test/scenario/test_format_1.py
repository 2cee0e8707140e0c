"""Files of format 1 must open whole in every release. The files in format_1/ are never edited."""

import math

import numpy as np
from scenario_files import FROZEN, plain

from vertical_contract_ros.scenario import load_scenario
from vertical_contract_ros.scenario.plan_file import load_plan


def holds(value, **expected):
    """Later releases may add fields, so only the named ones are compared."""
    return {key: plain(getattr(value, key)) for key in expected} == expected


def test_the_model_and_the_start_open_whole():
    scenario = load_scenario(FROZEN / "everything.yaml")
    assert holds(scenario, initial_state=[0.5, 0, 0, -0.125], warnings=[])
    assert holds(
        scenario.system,
        states=["x", "y", "vx", "vy"],
        inputs=["fx", "fy"],
        A=[[0, 0, 1, 0], [0, 0, 0, 1], [-0.5, 0, -0.1, 0], [0, 0, 0, -0.2]],
        B=[[0, 0], [0, 0], [0.5, 0], [0, 0.25]],
    )


def test_the_contract_opens_whole():
    contract = load_scenario(FROZEN / "everything.yaml").contract
    assert holds(contract, duration=12.5, afterwards="free")
    assert [(clause.name, clause.start, clause.end) for clause in contract.clauses] == [
        ("thrust", 0, math.inf),
        ("assumption 2", 0, math.inf),
        ("Küche", 0, 4),
        ("ramp", 4, 8),
        ("wedge", 8, math.inf),
        ("slow", 6.5, 6.5),
    ]
    thrust, pull = contract.assumptions
    kitchen, ramp, wedge, slow = contract.guarantees
    assert holds(thrust.region, over=[0, 1], center=[0, 0.5], radii=[8, 8])
    assert holds(pull.region, over=[0], normals=[[-1]], offsets=[6])
    sides = [[-1, 0], [1, 0], [0, 1]]
    assert holds(kitchen.region, over=[0, 1], normals=sides, offsets=[1, 2, 3])
    assert holds(kitchen.moves_to, over=[0, 1], normals=sides, offsets=[0, 3, 4])
    assert holds(ramp.region, over=[0, 1], normals=[[0.8, 0.6], [0, -1]], offsets=[5, 2])
    assert holds(wedge.region, normals=[[0, -1], [0.6, 0.8], [-1, 0]], offsets=[0, 2.4, 0])
    assert holds(slow.region, over=[2, 3], center=[0.1, 0], radii=[0.5, 0.25])


def test_the_options_open_whole():
    scenario = load_scenario(FROZEN / "everything.yaml")
    assert holds(
        scenario.objective,
        state_weights={"x": 10, "vy": 0.1},
        input_weights={"fx": 0.01, "fy": 0.02},
        goals=[{"start": 0, "state": {"x": 1.5}}, {"start": 8, "state": {"x": 1, "y": 0.75}}],
    )
    assert holds(scenario.planner, method="tight", step=0.25, horizon=2.5, degree=5)
    assert holds(scenario.planner, solver="osqp", max_iterations=400, slew={"fx": 20})
    assert holds(
        scenario.uncertainty, disturbance=[0, 0.05], measurement=[0.002, 0, 0.01, 0], latency=0.02
    )
    assert holds(
        scenario.simulation,
        seed=7,
        noise="biased",
        noise_bounds=[0.001, 0, 0, 0],
        pushes="worst_case",
        push_bounds=[0, 0.04],
        shoves=[{"start": 1, "end": 1.2, "input": [0, -3]}],
        command_delay=0.004,
        state_delay=0.003,
        drop_rate=0.01,
        outages=[[9, 9.5]],
        mass_error=-0.05,
    )


def test_a_double_integrator_opens_with_the_defaults():
    scenario = load_scenario(FROZEN / "drone.yaml")
    system = scenario.system
    assert holds(system, states=["x", "y", "z", "vx", "vy", "vz"], inputs=["fx", "fy", "fz"])
    assert (system.A[5, 5], system.B[5, 2]) == (-0.25, 0.5)
    assert holds(scenario.contract, duration=math.inf, afterwards="hold")
    assert holds(scenario, initial_state=[0] * 6, uncertainty=None, warnings=[])
    assert holds(scenario.planner, method="tight", step=None, horizon=None, degree=None)


def test_a_base_that_takes_velocities_opens():
    system = load_scenario(FROZEN / "base.yaml").system
    assert holds(system, inputs=["ux", "uy"], commands_velocity=True)
    assert (system.A[2, 2], system.B[2, 0]) == (-4, 4)


def test_a_plan_opens_whole():
    plan, states, inputs = load_plan(FROZEN / "plan.json")
    assert (states, inputs, plan.knots.tolist()) == (("x", "v"), ("f",), [0, 1, 3])
    state, force = plan.evaluate([0.5, 2.0, 3.0])
    np.testing.assert_allclose(state, [[0.125, 0.5], [1.25, 0.5], [1.5, 0]])
    np.testing.assert_allclose(force, [[1], [-0.5], [-0.5]])
