"""Improves a stretch of a certified plan, and certifies the result."""

from collections import OrderedDict
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..model.arrays import Array
from ..model.trajectory import Trajectory
from .cost import Cost
from .problem import Problem
from .solvers import SolverFactory
from .splines import End
from .window import Window

T = TypeVar("T")
Work = Generator[None, None, T]
"""A computation that pauses after each bounded slice."""

_CACHED_SHAPES = 48
# What rounding may add to a row that already touches its bound; the certificate allows more.
_ROUNDING = 1e-11
# A step that stopped exactly on a bound would leave the next one no room to move.
_BOUNDARY_SHARE = 0.95


@dataclass(frozen=True)
class Effort:
    """How hard to try. Shares are of each row's typical size."""

    iterations: int
    """Solver iterations in one round."""
    rounds: int
    backoff: float
    """How far inside its bounds an inexact solver is asked to stay."""
    tolerance: float
    hasty: bool = False
    """Stop at the first round whose whole step is safe, rather than at convergence."""


def finish(work: Work[T]) -> T:
    """Run all of the slices."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value


class Optimiser:
    """Solves windows of one problem, each warm-started from the one before."""

    def __init__(self, problem: Problem, solver: SolverFactory, effort: Effort) -> None:
        self._problem, self._solver, self._effort = problem, solver, effort
        self._cache: OrderedDict[Hashable, object] = OrderedDict()
        self._names, self._multipliers = np.zeros(1, dtype=complex), np.zeros(1)

    def improve(self, plan: Trajectory, cost: Cost, end: End) -> Work[Trajectory | None]:
        """Return a certified plan with the same start and no higher cost; None on failure."""
        limits, effort, knots = self._problem.limits, self._effort, plan.knots
        times = limits.times(knots)
        active, table = limits.table(times)
        durations = ((knots[1:] - knots[:-1]) / self._problem.step).round(9)
        shape = (durations.tobytes(), active.tobytes())
        rows = self._cached(shape, lambda: limits.rows(knots, active))
        lower, upper = limits.bounds(rows, active, table)
        fixed = upper - lower <= 1e-9 * rows.unit

        def assemble() -> Window:
            window = Window(self._problem, knots, rows, fixed, cost, end)
            if window.size:
                window.start(self._solver, effort.iterations, effort.tolerance)
            return window

        weighting = tuple((term.weights.tobytes(), term.fade, term.mix is None) for term in cost)
        window = self._cached((shape, fixed.tobytes(), weighting, end), assemble)
        if not window.size:
            return None

        movable, flat = window.movable, plan.points.ravel()
        value, unit, point = window.values @ flat, rows.unit[movable], rows.point[movable]
        slack = np.array((value - lower[movable] / unit, upper[movable] / unit - value))
        room = self._pulled_in(slack, point / len(times), window.solver.exact) * window.row_scale
        gradient = sum(
            matrix @ (plan.points - term.target).ravel()
            for matrix, term in zip(window.gradients, cost, strict=True)
        )
        # A row is the same constraint as before if it has the same direction at the same time.
        names = rows.direction[movable] + 1j * times[point]
        match = np.minimum(self._names.searchsorted(names), len(self._names) - 1)
        multipliers = np.where(self._names[match] == names, self._multipliers[match], 0.0)
        self._multipliers = np.zeros(len(self._names))
        window.solver.load(np.asarray(gradient), -room[0], room[1], multipliers / window.row_scale)

        allowed = np.maximum(slack + _ROUNDING, _ROUNDING / 100)
        remaining = effort.rounds
        while True:
            remaining -= 1
            proposal = window.solver.iterate()
            if proposal is None or not np.isfinite(proposal.weights @ proposal.weights):
                return None
            move = window.moves @ proposal.weights
            overshoot = np.maximum(-move / allowed[0], move / allowed[1]).max(initial=0.0)
            if proposal.converged or (effort.hasty and overshoot <= 1) or not remaining:
                break
            yield
        if len(names) and np.abs(proposal.multipliers).max() < 1e9:
            self._names, self._multipliers = names, proposal.multipliers * window.row_scale
        step = proposal.weights * (1.0 if overshoot <= 1 else _BOUNDARY_SHARE / overshoot)
        if step @ (gradient + window.hessian @ step / 2) >= 0:
            return plan
        points = (flat + window.columns @ step).reshape(plan.points.shape)
        better = Trajectory(knots, points, plan.n)
        last = plan.points[-1, -1] if end == "pinned" else None
        if self._problem.certificate.flaw(better, plan.points[0, 0], last, rests=end == "rest"):
            return None
        return better

    def _pulled_in(self, slack: Array, lateness: Array, exact: bool) -> Array:
        """Return the slack that the solver is given, so that its error stays within the real one.

        The back-off grows along the window, so a row that nears the present always has some to
        lose. A row that has lost it is asked to win it back only as fast as it can.
        """
        if exact:
            return np.maximum(slack - 1e-7, 0.0)
        backoff = self._effort.backoff
        wanted = np.minimum(backoff * (1 + lateness), (slack[0] + slack[1]) / 4)
        return np.maximum(slack - wanted, -4 * backoff * lateness)

    def _cached(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._cache:
            self._cache[key] = build()
            if len(self._cache) > _CACHED_SHAPES:
                self._cache.popitem(last=False)
        self._cache.move_to_end(key)
        return self._cache[key]  # type: ignore[return-value]
