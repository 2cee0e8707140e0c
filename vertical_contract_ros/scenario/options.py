"""Reads the optional sections: `objective`, `planner`, `uncertainty` and `simulation`."""

import math

from ..model.contract import Contract
from ..model.scenario import (
    MAX_STEPS,
    Goal,
    Objective,
    PlannerOptions,
    Shove,
    SimulationOptions,
    Uncertainty,
)
from .contracts import read_interval
from .field import Field, Variables


def read_objective(section: Field, states: Variables, inputs: Variables) -> Objective:
    """Return the objective, with its goals in the order of time."""
    goals: dict[float, Goal] = {}
    for entry in section.section("goals"):
        start = entry.value.get("from", 0.0)
        if start in goals:
            raise entry.error(
                f"is the second goal from {start:.15g} s. Merge the two, or change `from`"
            )
        goals[start] = Goal(start, states.by_name(entry["state"]))
    return Objective(
        state_weights=states.by_name(section.section("state_weights")),
        input_weights=inputs.by_name(section.section("input_weights")),
        goals=tuple(goals[start] for start in sorted(goals)),
    )


def read_planner(section: Field, inputs: Variables, contract: Contract) -> PlannerOptions:
    """Return the planner's options."""
    options = PlannerOptions(**section.value | {"slew": inputs.by_name(section.section("slew"))})
    if options.step is not None:
        planned = contract.duration if contract.duration < math.inf else contract.switch_times[-1]
        span = max(planned, options.horizon or 0.0)
        if span / options.step > MAX_STEPS * (1 + 1e-9):
            raise section["step"].error(
                f"cuts {span:g} s into {span / options.step:.6g} steps, over the limit of "
                f"{MAX_STEPS}. Use a step of {span / MAX_STEPS:g} s or more, or leave it out"
            )
    return options


def read_uncertainty(section: Field, states: Variables, inputs: Variables) -> Uncertainty | None:
    """Return what the guarantee must survive, or None if the file does not say."""
    if not section.value:
        return None
    return Uncertainty(
        disturbance=inputs.vector(section.section("disturbance")),
        measurement=states.vector(section.section("measurement")),
        latency=section.value.get("latency"),
    )


def read_simulation(
    section: Field,
    states: Variables,
    inputs: Variables,
    uncertainty: Uncertainty | None,
    warnings: list[str],
) -> SimulationOptions:
    """Return what the simulated plant does, and add to `warnings`."""
    values = dict(section.value)
    for switch, key, variables, fallback in (
        ("noise", "noise_bounds", states, "measurement"),
        ("pushes", "push_bounds", inputs, "disturbance"),
    ):
        if key in section:
            values[key] = variables.vector(section[key])
        # A trial that passes because nothing was tried would give false confidence.
        bounds = values.get(key, getattr(uncertainty, fallback, ()))
        if values.get(switch, "none") != "none" and not any(bounds):
            fix = f"Give simulation.{key} or uncertainty.{fallback}"
            warnings.append(section[switch].say(f"has size 0, so it does nothing. {fix}"))
        if key in section and switch not in section:
            warnings.append(section[key].say(f"does nothing by itself. Add `{switch}: random`"))
    values["shoves"] = tuple(
        Shove(*read_interval(shove["during"]), inputs.vector(shove["input"]))
        for shove in section.section("shoves")
    )
    values["outages"] = tuple(read_interval(outage) for outage in section.section("outages"))
    return SimulationOptions(**values)
