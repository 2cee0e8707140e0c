"""The sparse MPC that one writes by hand for OSQP: factored once, updated and warm-started."""

import numpy as np
import osqp
from scipy import sparse

from vertical_contract_ros.model.arrays import Array

from .sampled import SampledMpc


class OsqpMpc(SampledMpc):
    """The variables are x[1..N], then u[0..N-1]. The rows are the dynamics, then the bounds."""

    def set_up(self) -> None:
        steps, size = self.steps, self.steps * self.n
        dynamics = sparse.hstack(
            [
                sparse.eye(size) - sparse.kron(sparse.eye(steps, k=-1), self.A),
                -sparse.kron(sparse.eye(steps), self.B),
            ]
        )
        weights = np.concatenate([np.tile(self.Q, steps), np.tile(self.R, steps)])
        rows = sparse.csc_matrix(sparse.vstack([dynamics, sparse.eye(len(weights))]))
        rows.eliminate_zeros()
        self._linear = np.zeros(len(weights))
        self._lower = np.concatenate([np.zeros(2 * size), np.tile(self.input_low, steps)])
        self._upper = np.concatenate([np.zeros(2 * size), np.tile(self.input_high, steps)])
        # Equal bounds here would make OSQP scale the state rows as equalities.
        self._lower[size : 2 * size] = self.low[1 : steps + 1].ravel()
        self._upper[size : 2 * size] = self.high[1 : steps + 1].ravel()
        self._solver = osqp.OSQP()
        hessian = sparse.csc_matrix(sparse.diags(weights))
        self._solver.setup(hessian, self._linear, rows, self._lower, self._upper, verbose=False)

    def solve(self, state: Array, goal: Array, low: Array, high: Array) -> tuple[Array, bool]:
        size = self.steps * self.n
        self._linear[:size].reshape(self.steps, self.n)[:] = -self.Q * goal
        self._lower[: self.n] = self._upper[: self.n] = self.A @ state
        self._lower[size : 2 * size] = low.ravel()
        self._upper[size : 2 * size] = high.ravel()
        self._solver.update(q=self._linear, l=self._lower, u=self._upper)
        result = self._solver.solve(raise_error=False)
        return result.x[size : size + self.m], result.info.status == "solved"
