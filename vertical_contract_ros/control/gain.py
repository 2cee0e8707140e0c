"""Chooses the feedback gain whose tube takes the least from the contract."""

import contextlib
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.linalg import solve_continuous_are

from ..model.arrays import Array
from ..model.system import LinearSystem
from ..planning.scales import Scales
from ..planning.splines import TrajectorySpace
from .response import Response
from .tube import Loop, Tube

_LEVELS = 32
_RATIO = 1.3
# Room lost at a wall is missed more than speed lost at its limit.
_RATE_SHARE = 0.4
# Without latency nothing else bounds the gain. This is in radians per typical time.
_FASTEST = 40.0


class Gains:
    """Three families of LQR gains, each in order of rising bandwidth."""

    def __init__(
        self, system: LinearSystem, scales: Scales, space: TrajectorySpace, latency: float
    ) -> None:
        self._system, self._scales, self._latency = system, scales, latency
        self._pair = scales.system(system)
        self._fastest = _FASTEST + 2 * np.abs(np.linalg.eigvals(self._pair[0])).max()
        self._weights = (scales.size / scales.finest)[: system.n] ** 2
        self._steady = space.steady
        self._order = space.least_degree - 1
        self._response = cache(self._tabulate)

    def best(self, loop: Loop, bounded: Array, emphasis: float) -> Tube | None:
        """Return the tube with the least share of the input plus `emphasis` times that of a state.

        `bounded` marks the states that the contract restricts.
        """
        n, finest = self._system.n, self._scales.finest
        weights = emphasis * bounded * np.where(self._steady, 1.0, _RATE_SHARE) / finest[:n]
        best, least = None, np.inf
        for family in range(3):
            lowest, rises = np.inf, 0
            for tube in self._tubes(loop, family):
                score = (weights * tube.state).max() + (tube.input / finest[n:]).max()
                if score < least:
                    best, least = tube, score
                lowest, rises = min(score, lowest), 0 if score < lowest else rises + 1
                if rises == 2:
                    break
        return best

    def _tubes(self, loop: Loop, family: int) -> Iterator[Tube]:
        failures = 0
        for level in range(_LEVELS):
            response = self._response(family, level)
            if response is None:
                continue
            tube = Tube.of(loop, response)
            failures = 0 if tube else failures + 1
            if tube is not None:
                yield tube
            elif failures == 2 and level > 3:
                return

    def _tabulate(self, family: int, level: int) -> Response | None:
        system, scales, (A, B) = self._system, self._scales, self._pair
        # Slow gains matter only where the latency is long beside the plant's own pace.
        pace = min(scales.time / scales.slowest, 0.05 * scales.time / (self._latency or 1e-99))
        bandwidth = 0.5 * pace * _RATIO**level
        weights = self._weights
        if family == 0:  # Mirror every mode that is slower than the bandwidth: no overshoot.
            A, weights = A + bandwidth / 2 * np.eye(system.n), 1e-6 * weights
        elif family == 1:  # Weigh the states that a steady push moves: the stiffest loop.
            weights = bandwidth ** (2 * self._order) * weights * np.where(self._steady, 1.0, 1e-8)
        else:
            weights = bandwidth**2 * weights
        with contextlib.suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            scaled = -B.T @ solve_continuous_are(A, B, np.diag(weights), np.eye(system.m))
            scaled[np.abs(scaled) < 1e-10 * np.abs(scaled).max()] = 0.0
            if np.abs(np.linalg.eigvals(self._pair[0] + B @ scaled)).max() <= self._fastest:
                gain = scaled * scales.size[system.n :, None] / scales.size[: system.n]
                return Response.of(system, scales, gain, self._latency)
        return None
