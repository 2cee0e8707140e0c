"""The receding-horizon controller: one `step` for each tick."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array
from ..model.errors import ContractError, InputError
from ..model.scenario import Scenario
from ..model.trajectory import Trajectory
from .aims import Aims, Intent
from .command import Command, Status
from .design import Design, Search, assumed
from .estimator import Estimator
from .navigator import Kind, Navigator
from .recovery import Course
from .refusal import find
from .replanner import Replanner
from .task import Task
from .tracker import Tracker
from .tube import Tube
from .verdict import describe

# A state is lost after this many latencies, but never sooner than a few missed messages.
_LOST_LATENCIES = 5
_LOST_SECONDS = 0.15
# Feedback alone brings back an error up to this multiple of the tube.
_FEEDBACK_REACH = 2.0
# A plan rests once its remainder stays within this share of each variable's finest size.
_STILL = 1e-4


class Controller:
    """Keeps a scenario's contract, and pursues its goals or a requested input within it.

    Construction plans the whole contract, and raises ContractError if it cannot be kept. Without
    an `executor`, `step` plans when due. With one, which must have a single worker, every solve
    runs there and `step` never waits. `set_goal`, `request`, `stop` and `successor` may be called
    from any thread.
    """

    _time: float
    _epoch: int
    _flying: bool

    def __init__(self, scenario: Scenario, executor: Executor | None = None) -> None:
        task = Task.of(scenario)
        start = np.append(scenario.initial_state, np.zeros(scenario.system.m))
        self._build(task, executor, start, None, strict=False)

    def _build(
        self,
        task: Task,
        executor: Executor | None,
        start: Array,
        preferred: Tube | None,
        *,
        strict: bool,
    ) -> None:
        scenario, n = task.scenario, task.scenario.system.n
        search = Search(task, assumed(task), start[:n], start[n:], True, preferred)
        if not search.latency:
            raise InputError(
                "uncertainty.latency: a real loop holds each command for a while, so it cannot "
                "be 0. Give at least the time between two states plus that between two ticks"
            )
        self.scenario, self.latency = scenario, search.latency
        design, inside = (find(search), True) if strict else _from_anywhere(search, start)
        assert design.tube is not None
        self.tube = design.tube
        self.notes = describe(task, design)
        """What was chosen or assumed on the user's behalf."""
        if not inside:
            self.notes += ("the initial state is not within the margins, so it starts recovering",)
        self._design, contract = design, scenario.contract
        self._replanner = replanner = Replanner(task, design)
        self._aims = Aims(task, replanner.reaction)
        self._intent = Intent(self._aims, contract.duration)
        self._ends_at = contract.duration if contract.afterwards == "free" else math.inf
        self._lost_after = max(_LOST_LATENCIES * self.latency, _LOST_SECONDS)
        self._nominal = Course(design.route, -math.inf)
        self._navigator = Navigator(replanner, self._intent, self._nominal, self.latency, executor)
        self._predecessor: tuple[Controller, float] | None = None
        self._stopping = False
        self._forget()
        usual = [self._intent.update(0.0), self._aims.rest]
        if executor is not None and not task.paper:  # Its windows are dense, and slow to factor.
            usual.append(self._aims.request(np.zeros(scenario.system.m)))
        replanner.warm_up(usual)
        self._navigator.prepare(self._nominal, 0.0, start)

    def step(
        self, time: float, state: ArrayLike | None, measured_at: float | None = None
    ) -> Command:
        """Return the command for contract time `time`, in seconds.

        `state` is the latest measurement, taken at `measured_at` (by default `time`), or None if
        there is no new one. One that is not finite, too old or out of order is dropped. A time
        before the last one restarts the contract there.
        """
        if not self._time <= time < math.inf:
            self._restart(time)
        if self._predecessor is not None:
            self._estimator.inherit(self._predecessor[0]._estimator, self._predecessor[1])
            self._predecessor = None
        estimator, navigator, tracker = self._estimator, self._navigator, self._tracker
        if state is not None:
            estimator.observe(time, state, measured_at)
        last_tick, self._time = self._time, time
        if time < 0 or estimator.measured_at == -math.inf:
            reason = "the contract has not started" if time < 0 else self._no_state("no state yet")
            return Command(np.zeros(self.scenario.system.m), Status.WAITING, reason)

        halt = self._halt(time)
        if not self._flying:
            last_tick = self._take_off(time, halt)
        elif halt or not tracker.certified:
            self._supervise(time, halt)
        navigator.advance(time, last_tick)
        if navigator.epoch != self._epoch:
            self._epoch = navigator.epoch
            tracker.begin("on a new plan from the measured state")
        command = tracker.command(time, navigator.course)
        estimator.publish(time, command)
        if halt:
            return Command(command.copy(), Status.BRAKING, halt)
        if tracker.certified:
            self._settled_at = time
            return Command(command.copy(), Status.CERTIFIED)
        return Command(command.copy(), Status.RECOVERING, tracker.reason)

    def prepare(self, state: ArrayLike, time: float = 0.0) -> None:
        """Start afresh, and plan from a state now so that the first `step` need not."""
        seen = Estimator(self.scenario.system, 0.0, 0.0)
        if not seen.observe(time, state, None):
            raise ValueError(f"the state {seen.dropped}")
        if self._flying:
            self._intent.restart()
        self._forget()
        self._navigator.prepare(self._nominal, time, np.append(seen.state, seen.held))

    def set_goal(self, goal: Mapping[str, float]) -> None:
        """Head for the named states' values, or for the nearest safe ones."""
        self._intent.inbox.append(self._aims.goal(goal, live=True))

    def request(self, values: ArrayLike) -> None:
        """Follow an input as far as is safe. If none follows in `request_timeout`, come to rest."""
        self._intent.inbox.append(self._aims.request(values))

    def stop(self) -> None:
        """Brake to rest, and stay there."""
        self._stopping = True

    def successor(self, scenario: Scenario, at: float, strict: bool = True) -> "Controller":
        """Return a controller for a new contract, whose time 0 is this one's time `at`.

        Step this one until then. If the new contract cannot be kept from where the robot will be,
        this raises ContractError or, unless `strict`, returns a controller that recovers.
        """
        old, new = self.scenario.system, scenario.system
        same_names = (old.states, old.inputs) == (new.states, new.inputs)
        if not same_names or old.commands_velocity != new.commands_velocity:
            raise InputError("model: a new contract needs the states and inputs of the present one")
        navigator = self._navigator
        navigator.frozen_until = at
        try:
            start = self._handover(at)
            heir = Controller.__new__(Controller)
            task = Task.of(replace(scenario, initial_state=start[: old.n]))
            heir._build(task, navigator.worker.executor, start, self.tube, strict=strict)
        except (ContractError, InputError):
            navigator.frozen_until = -math.inf
            raise
        heir._predecessor, heir.request_timeout = (self, at), self.request_timeout
        return heir

    @property
    def request_timeout(self) -> float:
        """How long a request holds, in seconds."""
        return self._intent.request_timeout

    @request_timeout.setter
    def request_timeout(self, seconds: float) -> None:
        self._intent.request_timeout = seconds

    @property
    def plan(self) -> Trajectory:
        """The plan in flight. It ends at rest."""
        return self._navigator.course.plan

    @property
    def replans(self) -> int:
        """How many plans have taken over."""
        return self._navigator.replans

    @property
    def state_age(self) -> float:
        """The age of the latest state at the last tick; infinite if there is none."""
        measured_at = self._estimator.measured_at
        return self._time - measured_at if measured_at > -math.inf else math.inf

    @property
    def at_rest(self) -> bool:
        """Whether the robot is on a plan that has stopped moving."""
        if not self._flying:
            return True
        plan = self.plan
        remainder = plan.points[int(plan.piece_at(self._time)) :] - plan.points[-1, -1]
        still = np.all(np.abs(remainder) <= _STILL * self._design.problem.scales.finest)
        return bool(self._time >= plan.end or still) and self._tracker.level <= 1

    def _forget(self) -> None:
        self._estimator = Estimator(self.scenario.system, self._lost_after, self.latency)
        self._tracker = Tracker(self._design, self._estimator)
        self._time = self._rescued_at = self._settled_at = -math.inf
        self._rescue_kind: Kind | None = None
        self._flying, self._epoch = False, -1

    def _restart(self, time: float) -> None:
        if not math.isfinite(time):
            raise ValueError(f"the time must be finite, not {time}")
        self._forget()
        self._intent.restart()
        self._navigator.restart(self._nominal)

    def _halt(self, time: float) -> str:
        """Return why the robot must brake, if it must."""
        if self._stopping:
            return "a stop was asked for"
        if time > self._ends_at:
            return "the contract is over"
        if time - self._estimator.measured_at > self._lost_after:
            return self._no_state(f"no state for over {self._lost_after:g} s")
        return ""

    def _no_state(self, reason: str) -> str:
        dropped = self._estimator.dropped
        return f"{reason}; the last one {dropped}" if dropped else reason

    def _take_off(self, time: float, halt: str) -> float:
        """Keep the plan at hand if the proof can start on it, and else plan from the state."""
        self._flying, self._settled_at = True, time
        course = self._navigator.course
        if halt or course is self._nominal or not self._tracker.fits(course):
            self._rescue("brake" if halt else "rejoin", time)
        return time

    def _supervise(self, time: float, halt: str) -> None:
        """Plan from the measured state if the plan in flight is of the wrong kind or is lost."""
        navigator, tracker, replanner = self._navigator, self._tracker, self._replanner
        kind: Kind = "brake" if halt else "rejoin"
        if navigator.rescuing == kind:
            return
        waited = time - self._rescued_at
        if navigator.rescuing or navigator.course.braking != bool(halt):
            needed = kind != self._rescue_kind or waited >= replanner.reaction
        elif tracker.level > (1 if tracker.saturated else _FEEDBACK_REACH):
            needed = waited >= 2 * replanner.reaction
        else:
            # On the plan and in time, yet not certified for long: a fresh start does better.
            kept_from = min(navigator.course.kept_from, self.plan.end)
            since = max(self._settled_at, self._rescued_at, kept_from)
            needed = not halt and tracker.settling and time - since > replanner.horizon
        if needed:
            self._rescue(kind, time)

    def _rescue(self, kind: Kind, time: float) -> None:
        self._rescued_at, self._rescue_kind = time, kind
        self._tracker.begin(self._tracker.reason or "planning from the measured state")
        self._navigator.rescue(kind, time, self._foresight(self._estimator.predict(time)))

    def _foresight(self, state: Array) -> Callable[[float], Array]:
        """Return a function for the [x; u] at a later time, if the plan in flight stays."""
        return partial(self._tracker.foresee, self.plan, self._time, state, self._estimator.held)

    def _handover(self, at: float) -> Array:
        """Return the [x; u] from which a successor starts."""
        if not self._flying:
            seen = self._estimator.measured_at > -math.inf
            state = self._estimator.state if seen else self.plan.points[0, 0, : self.plan.n]
            return np.append(state, self._estimator.held)
        if self._tracker.certified:
            return np.concatenate(self.plan.evaluate(at))
        return self._foresight(self._estimator.latest)(at)


def _from_anywhere(search: Search, start: Array) -> tuple[Design, bool]:
    """Return a design, and whether it starts at `start`. One outside the margins cannot."""
    states = search.true[~search.true.on_input]
    if states.admit(0.0, start):
        try:
            return find(search), True
        except ContractError as error:
            if error.conflict.time > 0:
                raise
    return find(replace(search, state=np.zeros(0))), False
