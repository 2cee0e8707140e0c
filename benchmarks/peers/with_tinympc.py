"""TinyMPC, which takes the moving bounds as one column for each sample.

Its terminal cost is always the infinite-horizon one, so its problem differs a little.
"""

import numpy as np
import tinympc

from vertical_contract_ros.model.arrays import Array

from .sampled import SampledMpc

RHO = 1.0
"""TinyMPC's default ADMM penalty. It adds to the weights: 10 converges, at 28% more cost."""


class TinyMpc(SampledMpc):
    """Column 0 of the bounds is the measured state, which is left free."""

    def set_up(self) -> None:
        self._solver = tinympc.TinyMPC()
        self._solver.setup(
            self.A, self.B, np.diag(self.Q), np.diag(self.R), self.steps + 1, rho=RHO
        )
        self._low = np.full((self.n, self.steps + 1), -np.inf, order="F")
        self._high = -self._low
        self._input_box = [
            np.tile(bound, (self.steps, 1)).T for bound in (self.input_low, self.input_high)
        ]

    def solve(self, state: Array, goal: Array, low: Array, high: Array) -> tuple[Array, bool]:
        self._low[:, 1:], self._high[:, 1:] = low.T, high.T
        self._solver.set_bound_constraints(self._low, self._high, *self._input_box)
        self._solver.set_x_ref(goal)
        self._solver.set_x0(state)
        first = self._solver.solve()["controls"]
        # Only the wrapped solver tells whether it converged.
        return first, bool(self._solver._solver.solution.solved)
