"""cbfpy: a barrier-function filter that keeps a point mass in a box of positions and speeds."""

import os

import numpy as np

from vertical_contract_ros.model.arrays import Array
from vertical_contract_ros.model.scenario import Scenario

from ..scenarios import input_box, state_box

# cbfpy's advice for a CPU. JAX reads these when it is imported.
os.environ.update(
    JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false"
)

import jax.numpy as jnp
from cbfpy import CBF, CBFConfig


class BarrierFilter:
    """`approach` caps the speed toward a wall, per metre left. `gain` is that of every barrier."""

    def __init__(self, scenario: Scenario, approach: float, gain: float) -> None:
        system, axes = scenario.system, scenario.system.axes
        (low,), (high,) = state_box(scenario, np.zeros(1))
        self._limits = input_low, input_high = input_box(scenario)

        class Box(CBFConfig):
            def f(self, z: Array) -> Array:
                return jnp.asarray(system.A) @ z

            def g(self, z: Array) -> Array:
                return system.B

            def h_1(self, z: Array) -> Array:
                return jnp.concatenate([(high - z)[axes:], (z - low)[axes:]])

            def h_2(self, z: Array) -> Array:
                return jnp.concatenate([(high - z)[:axes], (z - low)[:axes]])

            def alpha(self, h: Array) -> Array:
                return gain * h

            def alpha_2(self, h_2: Array) -> Array:
                return approach * h_2

        config = Box(system.n, system.m, u_min=input_low, u_max=input_high, solver_tol=1e-6)
        self._barrier = CBF.from_config(config)
        self(0.0, scenario.initial_state, np.zeros(system.m))  # Compiles it.

    def __call__(self, time: float, state: Array, request: Array) -> Array:
        """Return the filtered request. The QP relaxes the input limits; an actuator does not."""
        return np.clip(np.asarray(self._barrier.safety_filter(state, request)), *self._limits)
