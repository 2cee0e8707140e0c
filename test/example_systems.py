"""Controllable systems of every kind, for tests of the model and of the planner."""

import numpy as np

from vertical_contract_ros.model.system import LinearSystem, omni_base, point_mass


def system_of(A, B):
    """Return the system with states x0, x1, ... and inputs u0, u1, ..."""
    n, m = np.shape(B)
    return LinearSystem(tuple(f"x{i}" for i in range(n)), tuple(f"u{i}" for i in range(m)), A, B)


def integrators(order):
    """Return the system whose input is derivative `order` of its first state."""
    return system_of(np.eye(order, k=1), np.eye(order)[:, -1:])


def random_system(rng, n, m):
    """Return a dense system, which is controllable with probability 1."""
    return system_of(rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=(n, m)))


SYSTEMS = {
    "planar robot": point_mass(),
    "robot with drag": point_mass(3, mass=2.0, drag=0.7),
    "omni base": omni_base(0.25),
    "first order": system_of([[-1]], [[2]]),
    "triple integrator": integrators(3),
    "unstable": system_of([[0, 1], [4, -0.1]], [[0], [2]]),
    "oscillator": system_of([[0, 1], [-9, 0]], [[0], [1]]),
    "two masses": system_of(
        [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 2, 0, 0], [2, -2, 0, 0]], [[0], [0], [1], [0]]
    ),
    "orbit": system_of(
        [[0, 0, 1, 0], [0, 0, 0, 1], [3, 0, 0, 2], [0, 0, -2, 0]], [[0, 0], [0, 0], [1, 0], [0, 1]]
    ),
    "uneven chains": system_of([[0, 1, 0], [-1, 0, 1], [0.5, 0, -1]], [[0, 0], [1, 0], [1, 1]]),
    "more inputs than states": system_of([[0, 1], [1, 0]], [[1, 0, 1], [0, 1, 1]]),
}
