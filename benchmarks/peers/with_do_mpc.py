"""do-mpc: a discrete model, IPOPT with its output off, and its own warm start."""

import warnings

import casadi
import numpy as np

from vertical_contract_ros.model.arrays import Array

from .sampled import SampledMpc

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It lists the optional features that are not installed.
    import do_mpc

# do-mpc relies on how casadi treated numpy calls before 3.8, which casadi warns of.
warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")


class DoMpc(SampledMpc):
    """Fixed limits are bounds. The goal and the moving limits are time-varying parameters."""

    def set_up(self) -> None:
        moves = np.any(self.low != self.low[0], axis=0) | np.any(self.high != self.high[0], axis=0)
        self._moving = moving = np.flatnonzero(moves)
        model = do_mpc.model.Model("discrete")
        model.set_variable("_x", "state", (self.n, 1))
        model.set_variable("_u", "input", (self.m, 1))
        for name, size in (("goal", self.n), ("low", len(moving)), ("high", len(moving))):
            model.set_variable("_tvp", name, (size, 1))
        model.set_rhs("state", self._following(model))
        model.setup()
        # setup() replaces the symbols.
        state, force, following = model.x["state"], model.u["input"], self._following(model)
        goal, low, high = (model.tvp[name] for name in ("goal", "low", "high"))

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = self.steps, self.step
        mpc.settings.use_terminal_bounds = True
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        error = casadi.dot(self.Q, (state - goal) ** 2)
        mpc.set_objective(lterm=error + casadi.dot(self.R, force**2), mterm=error)
        mpc.set_rterm(input=0.0)
        mpc.bounds["lower", "_u", "input"] = self.input_low
        mpc.bounds["upper", "_u", "input"] = self.input_high
        mpc.bounds["lower", "_x", "state"] = np.where(moves, -np.inf, self.low[0])
        mpc.bounds["upper", "_x", "state"] = np.where(moves, np.inf, self.high[0])
        # On the following state, so that the measured state is free and the last one is bound.
        mpc.set_nl_cons("low", low - following[moving.tolist()], ub=0)
        mpc.set_nl_cons("high", following[moving.tolist()] - high, ub=0)
        self._parameters = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._parameters)
        mpc.setup()
        mpc.set_initial_guess()

    def _following(self, model: do_mpc.model.Model) -> casadi.SX:
        transition, gain = (casadi.sparsify(casadi.DM(matrix)) for matrix in (self.A, self.B))
        return transition @ model.x["state"] + gain @ model.u["input"]

    def solve(self, state: Array, goal: Array, low: Array, high: Array) -> tuple[Array, bool]:
        rows = np.zeros((self.steps + 1, self.n + 2 * len(self._moving)))
        rows[:, : self.n] = goal
        rows[:-1, self.n :] = np.hstack([low[:, self._moving], high[:, self._moving]])
        # One assignment, since indexing the template stage by stage is slow.
        self._parameters.master = casadi.DM(rows.ravel())
        first = self._mpc.make_step(state)
        return first.ravel(), bool(self._mpc.solver_stats["success"])
