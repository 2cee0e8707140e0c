"""Which way is worst: the direction of pushes and of biased noise."""

import numpy as np

from ..model.arrays import Array
from ..model.flow import Flow
from ..model.scenario import Scenario
from ..model.sets import Polytope, Region


class Adversary:
    """Aims every state and input at the nearest face that it can move the plant toward.

    Faces have different units, so each distance counts in multiples of what noise and pushes at
    their bounds do to that face within `lookahead` seconds.
    """

    def __init__(self, scenario: Scenario, bounds: Array, lookahead: float) -> None:
        self._contract = scenario.contract
        self._bounds = bounds
        self._lookahead = lookahead
        self._effect = Flow(scenario.system).transition(lookahead)

    def outward(self, time: float, state: Array) -> Array:
        """Return, for the states and then the inputs, the sign that leads out of the safe set."""
        time = min(max(time, 0.0), self._contract.duration)
        effects, slacks = [], []
        for clause in self._contract.guarantees:
            if clause.start - self._lookahead <= time <= clause.end:
                normals, slack = _faces(clause.region_at(time), state)
                effects.append(normals @ self._effect[list(clause.region.over)])
                slacks.append(slack)
        if not any(map(len, slacks)):
            return np.ones(len(self._bounds))
        effect = np.vstack(effects)
        reach = np.abs(effect) * self._bounds
        total = reach.sum(axis=1)
        distance = np.concatenate(slacks) / np.where(total > 0, total, 1.0)
        movable = reach > 1e-9 * total[:, None]
        nearest = np.where(movable, distance[:, None], np.inf).argmin(axis=0)
        return np.where(effect[nearest, np.arange(len(nearest))] < 0, -1.0, 1.0)


def _faces(region: Region, state: Array) -> tuple[Array, Array]:
    """Return outward normals and the slack along each. A round set has one, facing the state."""
    values = state[list(region.over)]
    if isinstance(region, Polytope):
        return region.normals, region.offsets - region.normals @ values
    gradient = (values - region.center) / region.radii**2
    if not gradient.any():
        gradient = 1 / region.radii
    return gradient[None] / np.linalg.norm(gradient), region.margin(state[None])
