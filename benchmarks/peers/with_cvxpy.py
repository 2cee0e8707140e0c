"""cvxpy with OSQP: a vectorised, parametrised (DPP) problem, compiled once and warm-started."""

import cvxpy as cp
import numpy as np

from vertical_contract_ros.model.arrays import Array

from .sampled import SampledMpc


class CvxpyMpc(SampledMpc):
    """One row of each variable is one sample."""

    def set_up(self) -> None:
        shape = (self.steps, self.n)
        self._state = cp.Parameter(self.n)
        self._goal, self._low, self._high = (cp.Parameter(shape) for _ in range(3))
        states = cp.Variable((self.steps + 1, self.n))
        self._inputs = inputs = cp.Variable((self.steps, self.m))
        cost = cp.sum_squares((states[1:] - self._goal) @ np.diag(np.sqrt(self.Q)))
        cost += cp.sum_squares(inputs @ np.diag(np.sqrt(self.R)))
        constraints = [
            states[0] == self._state,
            states[1:] == states[:-1] @ self.A.T + inputs @ self.B.T,
            states[1:] >= self._low,
            states[1:] <= self._high,
            inputs >= np.tile(self.input_low, (self.steps, 1)),
            inputs <= np.tile(self.input_high, (self.steps, 1)),
        ]
        self._problem = cp.Problem(cp.Minimize(cost), constraints)

    def solve(self, state: Array, goal: Array, low: Array, high: Array) -> tuple[Array, bool]:
        self._state.value, self._goal.value = state, np.tile(goal, (self.steps, 1))
        self._low.value, self._high.value = low, high
        # OSQP's own tolerance. At cvxpy's 1e-5 it is six times slower, and often gives up.
        self._problem.solve(
            solver=cp.OSQP, warm_start=True, enforce_dpp=True, eps_abs=1e-3, eps_rel=1e-3
        )
        if self._inputs.value is None:
            return np.zeros(self.m), False
        return self._inputs.value[0], self._problem.status == cp.OPTIMAL
