"""Keeps a command within the input limits when no proof does."""

import numpy as np
from scipy.optimize import nnls

from ..model.arrays import Array
from ..planning.faces import Faces
from ..planning.scales import Scales

# Landing this far inside, in typical sizes, leaves rounding no way out.
_INSET = 1e-10


class Limiter:
    """Projects on the input set, measuring each input in its typical size."""

    def __init__(self, faces: Faces, scales: Scales, n: int) -> None:
        self._faces = faces[faces.on_input]
        self._size, self._unit = scales.size[n:], scales.of(self._faces.normals)
        self._normals = self._faces.normals[:, n:]

    def __call__(self, time: float, wanted: Array, fallback: Array) -> Array:
        """Return `wanted` itself if it is allowed, else the nearest input that is."""
        faces = self._faces
        excess = (self._normals @ wanted - faces.offset_at(time)) / self._unit
        binding = (faces.start <= time) & (time <= faces.end)
        if not (excess[binding] > 0).any():
            return wanted
        # Lawson and Hanson's least-distance problem, as non-negative least squares. It is scaled
        # by the excess, and repeated, so that even a wild command comes back exactly.
        scale = max(float(excess[binding].max()), 1.0)
        normals = self._normals[binding] * self._size / self._unit[binding, None]
        matrix = np.vstack([-normals.T, (excess[binding] + _INSET) / scale])
        target = np.eye(len(matrix))[-1]
        try:
            residual = matrix @ nnls(matrix, target)[0] - target
        except (RuntimeError, ValueError):
            return fallback
        if not residual[-1] < -1e-9:
            return fallback
        nearest = wanted - scale * self._size * residual[:-1] / residual[-1]
        left = ((self._normals @ nearest - faces.offset_at(time)) / self._unit)[binding].max()
        if left > excess[binding].max() / 2:
            return fallback
        return nearest if left <= 0 else self(time, nearest, fallback)
