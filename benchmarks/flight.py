"""One lock-step loop and one judge for every contender.

The plant is scipy's zero-order hold, which is exact and shares no code with any controller.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Protocol

import numpy as np
from scipy.signal import cont2discrete

from vertical_contract_ros.model.arrays import Array
from vertical_contract_ros.model.scenario import Scenario
from vertical_contract_ros.model.system import LinearSystem

from .scenarios import TICK, goals_at, vector

JUDGED_EVERY = 1e-4
"""The spacing of the states that are judged, in seconds."""


class Pilot(Protocol):
    """A controller in the loop."""

    faults: int
    """Solves that did not converge, or ticks that were not certified."""

    @property
    def replans(self) -> int:
        """How many plans it has made."""

    def command(self, time: float, state: Array) -> Array:
        """Return the input to hold until the next tick."""


@dataclass(frozen=True)
class Flight:
    """The true motion on the judge's grid, and what each tick cost."""

    scenario: Scenario
    times: Array
    states: Array
    inputs: Array
    tick_seconds: Array
    replanned: Array
    faults: int

    @property
    def replan_seconds(self) -> Array:
        """The length of each tick that made a plan."""
        return self.tick_seconds[self.replanned]

    @property
    def other_seconds(self) -> Array:
        """The length of each other tick."""
        return self.tick_seconds[~self.replanned]

    def cost(self) -> float:
        """Return the integral of the objective, toward the goal known at each time."""
        system, objective = self.scenario.system, self.scenario.objective
        errors = self.states - goals_at(self.scenario, self.times)
        rate = errors**2 @ vector(objective.state_weights, system.states)
        rate += self.inputs**2 @ vector(objective.input_weights, system.inputs)
        return float(rate.mean() * self.times[-1])

    def excursion(self, names: Iterable[str] | None = None) -> float:
        """Return the deepest breach of any clause on these states or inputs, or of any at all."""
        return max(0.0, -self.margin(names))

    def margin(self, names: Iterable[str] | None = None) -> float:
        """Return the least margin in the clauses on these states or inputs, or in all."""
        system, contract = self.scenario.system, self.scenario.contract
        wanted = set(system.states + system.inputs if names is None else names)
        return min(
            float(contract.margins(clause, self.times, values).min())
            for clauses, variables, values in (
                (contract.guarantees, system.states, self.states),
                (contract.assumptions, system.inputs, self.inputs),
            )
            for clause in clauses
            if wanted.intersection(variables[index] for index in clause.region.over)
        )


@dataclass
class Timings:
    """The lengths of the ticks of several flights, in seconds."""

    replans: list[float] = field(default_factory=list)
    others: list[float] = field(default_factory=list)

    def add(self, flight: Flight) -> None:
        """Add the ticks of one more flight."""
        self.replans += flight.replan_seconds.tolist()
        self.others += flight.other_seconds.tolist()

    @property
    def replan(self) -> float:
        """The median length of a tick that made a plan."""
        return float(np.median(self.replans))

    @property
    def planning(self) -> float:
        """The mean time for each replan, with all that other ticks took beyond their median."""
        spread = np.sum(self.others) - len(self.others) * np.median(self.others)
        return float((np.sum(self.replans) + spread) / len(self.replans))


def hold_pair(system: LinearSystem, duration: float) -> tuple[Array, Array]:
    """Return (A_d, B_d) for an input held for `duration`."""
    outputs = np.eye(system.n), np.zeros((system.n, system.m))
    transition, gain, *_ = cont2discrete((system.A, system.B, *outputs), duration)
    return transition, gain


def fly(
    scenario: Scenario,
    pilot: Pilot,
    duration: float,
    period: float = TICK,
    push: Callable[[Array], Array] | None = None,
) -> Flight:
    """Give the pilot the true state once a period, and hold its command until the next.

    `push` takes the state, and returns an input that is added to the command.
    """
    system, ticks = scenario.system, round(duration / period)
    transition, gain = hold_pair(system, period)
    states, inputs = np.empty((ticks, system.n)), np.empty((ticks, system.m))
    seconds, replanned = np.empty(ticks), np.empty(ticks, dtype=bool)
    state, applied = np.array(scenario.initial_state), np.empty_like(inputs)
    for tick in range(ticks):
        states[tick], replans = state, pilot.replans
        began = perf_counter()
        command = pilot.command(tick * period, state)
        seconds[tick] = perf_counter() - began
        inputs[tick], replanned[tick] = command, pilot.replans > replans
        applied[tick] = command if push is None else command + push(state)
        state = transition @ states[tick] + gain @ applied[tick]

    parts = round(period / JUDGED_EVERY)
    pairs = [hold_pair(system, period * part / parts) for part in range(1, parts + 1)]
    between = np.stack([states @ a.T + applied @ b.T for a, b in pairs], axis=1)
    return Flight(
        scenario,
        times=np.round(np.arange(1, ticks * parts + 1) * period / parts, 9),
        states=between.reshape(-1, system.n),
        inputs=np.repeat(inputs, parts, axis=0),
        tick_seconds=seconds,
        replanned=replanned,
        faults=pilot.faults,
    )
