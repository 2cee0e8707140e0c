"""What the robot is asked to do, as costs: reach a goal, follow a request, or come to rest."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array
from ..planning.cost import Cost, Term
from .task import Task

# Default weights, for one typical size, beside 1 for a state that a goal names.
_EFFORT = 0.003
_DAMPING = 0.02
_FLOOR = 1e-6
# What stopping weighs beside following a request. It shapes only the plan's far end.
_STOPPING = 1e-4


@dataclass(frozen=True, eq=False)
class Aim:
    """A cost, and how the planner should treat it."""

    cost: Cost
    lingers: bool = True
    """Whether it is worth putting off the plan's final rest. Least effort would do so forever."""
    filters: bool = False
    live: bool = False
    """A goal given in flight. It asks for the nearest safe point, where a file's sets a cost."""


class Aims:
    """Builds the aims of one scenario."""

    def __init__(self, task: Task, reaction: float) -> None:
        system, objective = task.scenario.system, task.scenario.objective
        self._system, self._objective, self._fade = system, objective, 2 * reaction
        n, size = system.n, task.scales.size.copy()
        # A robot's axes weigh the same, so that the nearest safe point is the nearest in space.
        for first in range(0, 3 * system.axes, system.axes or 1):
            size[first : first + system.axes] = size[first : first + system.axes].mean()
        self._unit = 1 / size**2
        self._on_input = np.arange(len(size)) >= n
        self._rests_anywhere = np.append(~system.A.any(axis=0), np.zeros(system.m, dtype=bool))
        self._zero = np.zeros(len(size))
        self._given = np.array(
            [objective.state_weights.get(name, np.nan) for name in system.states]
            + [objective.input_weights.get(name, np.nan) for name in system.inputs]
        )
        self._steady = task.space.steady
        rates = task.scales.time**2 * self._unit[:n] * np.where(self._steady, 1.0, _DAMPING)
        self._stopping = Term(rates, self._zero, mix=np.hstack([system.A, system.B]))
        self.rest = Aim((self._stopping, Term(_FLOOR * self._unit * self._on_input, self._zero)))

    def schedule(self, duration: float) -> list[tuple[float, Aim]]:
        """Return the file's own aims with their times, from time 0, and the rest at the end."""
        goals = sorted(self._objective.goals, key=lambda goal: goal.start)
        if goals:
            first = self.rest
        else:
            weights = self._weights(np.zeros(len(self._zero), dtype=bool))
            first = Aim((Term(weights, self._zero),), lingers=bool(weights[~self._on_input].any()))
        aims = [(0.0, first)]
        aims += [(goal.start, self.goal(goal.state)) for goal in goals if goal.start < duration]
        return [*aims, (duration, self.rest)] if math.isfinite(duration) else aims

    def goal(self, state: Mapping[str, float], *, live: bool = False) -> Aim:
        """Return the aim of reaching the named states' values, or the nearest safe ones."""
        names = self._system.states
        target, named = self._zero.copy(), np.zeros(len(self._zero), dtype=bool)
        if not state:
            raise ValueError(f"a goal needs a value for at least one of {', '.join(names)}")
        for name, value in state.items():
            if name not in names:
                raise ValueError(f"a goal names {name!r}, but the states are {', '.join(names)}")
            target[names.index(name)], named[names.index(name)] = _finite(value, (), name), True
        weights = self._weights(named)
        weights[self._rests_anywhere & ~named] = 0.0
        return Aim((Term(weights, target),), live=live)

    def request(self, values: ArrayLike) -> Aim:
        """Return the aim of following an input now, whatever that leaves to do later."""
        target = self._zero.copy()
        target[self._on_input] = _finite(values, (self._system.m,), "a request")
        # Far beyond every limit only its direction matters, and its size would swamp the solver.
        target /= max(np.abs(target * np.sqrt(self._unit)).max() / 10, 1.0)
        stopping = Term(_STOPPING * self._stopping.weights, self._zero, mix=self._stopping.mix)
        following = Term(self._unit * self._on_input, target, self._fade)
        return Aim((following, stopping, self.rest.cost[1]), filters=True)

    def _weights(self, named: Array) -> Array:
        """Return the file's weights, with defaults in proportion to them where it gives none."""
        shares = np.nan_to_num(self._given) / self._unit
        on_states, on_inputs = shares[~self._on_input].max(), shares[self._on_input].max()
        scale = on_states or on_inputs / _EFFORT or 1.0
        damped = np.append(~self._steady, np.zeros(self._system.m)) * (
            named.any() and not on_states
        )
        default = np.where(named, 1.0, np.where(self._on_input, _EFFORT, _DAMPING * damped))
        shares = np.where(np.isnan(self._given), scale * default, shares)
        return np.maximum(shares, _FLOOR * scale * self._on_input) * self._unit


def _finite(values: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.full(shape, np.nan)
    if array.shape != shape or not np.isfinite(array).all():
        wanted = f"{shape[0]} finite numbers" if shape else "a finite number"
        raise ValueError(f"{what} needs {wanted}, not {values!r}")
    return array


class Intent:
    """Which aim holds now. The latest instruction wins, and a stale request leaves a rest."""

    def __init__(self, aims: Aims, duration: float) -> None:
        self.request_timeout = 0.5
        self.inbox: deque[Aim] = deque(maxlen=64)
        """Other threads append here."""
        self._aims = aims
        self.schedule = aims.schedule(duration)
        self.restart()

    def restart(self) -> None:
        """Go back to the start of the schedule."""
        self._next, self._aim = 0, self.schedule[0][1]
        self._request: Aim | None = None
        self._stale_at = math.inf
        self.changes_at = 0.0
        """When the aim next changes by itself."""

    def update(self, time: float) -> Aim:
        """Take in all that is known by `time`, and return the aim."""
        while self._next < len(self.schedule) and self.schedule[self._next][0] <= time + 1e-12:
            self._aim = self.schedule[self._next][1]
            self._next += 1
        while self.inbox:
            aim = self.inbox.popleft()
            self._aim = self._aims.rest if aim.filters else aim
            if aim.filters:
                self._request, self._stale_at = aim, time + self.request_timeout
        if time >= self._stale_at:
            self._request, self._stale_at = None, math.inf
        self.changes_at = min(self._scheduled(), self._stale_at)
        return self._request or self._aim

    def at(self, takeover: float) -> Aim:
        """Return the aim of a plan that takes over soon, by when a further goal may be known."""
        due = self._scheduled() <= takeover + 1e-12
        return self._request or (self.schedule[self._next][1] if due else self._aim)

    def _scheduled(self) -> float:
        return self.schedule[self._next][0] if self._next < len(self.schedule) else math.inf
