"""Unit quaternions (x, y, z, w), on plain floats: for one vector, numpy is ten times slower."""

import math
from collections.abc import Sequence

Quaternion = tuple[float, float, float, float]


def rotated(orientation: Quaternion, vector: Sequence[float]) -> tuple[float, float, float]:
    """Return a vector of the body frame in the world frame."""
    x, y, z, w = orientation
    a, b, c = vector
    ta, tb, tc = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return (
        a + w * ta + y * tc - z * tb,
        b + w * tb + z * ta - x * tc,
        c + w * tc + x * tb - y * ta,
    )


def yaw_of(orientation: Quaternion) -> float:
    """Return the heading of the body's x axis."""
    forward = rotated(orientation, (1.0, 0.0, 0.0))
    return math.atan2(forward[1], forward[0])


def turned(yaw: float, x: float, y: float) -> tuple[float, float]:
    """Return a planar vector turned anticlockwise by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y


def upright(yaw: float) -> Quaternion:
    """Return the orientation of a level body at a heading."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
