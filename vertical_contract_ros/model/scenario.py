"""Everything that a scenario file says, as values. Vectors follow the model's own order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .arrays import Array
from .contract import Contract
from .system import LinearSystem

DEFAULT_LATENCY = 0.02
"""What the controller assumes, in seconds, where a scenario declares no latency."""

MAX_STEPS = 20_000
"""The most pieces that one plan may have."""

MAX_DEGREE = 25
"""The highest polynomial degree. Bernstein hulls grow loose, and ill-conditioned, beyond it."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Values for some states, by name, which become known at `start`."""

    start: float
    state: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Objective:
    """The integral of weighted squares to minimise. Weights are by name; goals are by time."""

    state_weights: Mapping[str, float] = field(default_factory=dict)
    input_weights: Mapping[str, float] = field(default_factory=dict)
    goals: tuple[Goal, ...] = ()


@dataclass(frozen=True, eq=False)
class PlannerOptions:
    """How to plan. The planner chooses whatever is None."""

    method: Literal["tight", "paper"] = "tight"
    step: float | None = None
    horizon: float | None = None
    degree: int | None = None
    solver: Literal["osqp", "daqp"] = "osqp"
    max_iterations: int | None = None
    """The cap on solver iterations in one replan. It costs optimality, never safety."""
    slew: Mapping[str, float] = field(default_factory=dict)
    """Input name -> the fastest that a plan may change it, per second, where there is latency."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the guarantee must survive."""

    disturbance: Array
    """For each input, the bound on an unknown added input."""
    measurement: Array
    """For each state, the bound on its measurement error."""
    latency: float | None
    """The longest time from a measurement until the plant drops a command based on it."""


@dataclass(frozen=True, eq=False)
class Shove:
    """An input added to the simulated plant for start <= t < end."""

    start: float
    end: float
    input: Array


@dataclass(frozen=True, eq=False)
class SimulationOptions:
    """What the simulated plant really does."""

    seed: int = 0
    noise: Literal["none", "random", "biased"] = "none"
    """`biased` is at the bound, and hides the approach to the nearest face."""
    noise_bounds: Array | None = None
    """For each state. None means `uncertainty.measurement`."""
    pushes: Literal["none", "random", "worst_case"] = "none"
    """`worst_case` is at the bound, toward the nearest face."""
    push_bounds: Array | None = None
    """For each input. None means `uncertainty.disturbance`."""
    shoves: tuple[Shove, ...] = ()
    command_delay: float = 0.0
    state_delay: float = 0.0
    drop_rate: float = 0.0
    """The chance that any one state or command message is lost."""
    outages: tuple[tuple[float, float], ...] = ()
    """Intervals in which no state is sent."""
    mass_error: float = 0.0
    """The true plant is heavier than the model by this share: B is divided by 1 + mass_error."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A model, a contract, and how to fly and simulate them."""

    system: LinearSystem
    contract: Contract
    initial_state: Array
    objective: Objective = field(default_factory=Objective)
    planner: PlannerOptions = field(default_factory=PlannerOptions)
    uncertainty: Uncertainty | None = None
    simulation: SimulationOptions = field(default_factory=SimulationOptions)
    source: str = "scenario"
    """Where it came from, for messages."""
    warnings: tuple[str, ...] = ()
    """What is legal in the file but probably not meant."""
