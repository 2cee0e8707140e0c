"""The state on the wire: odometry for a robot, and an array for any other model."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ..model.arrays import Array
from ..model.system import LinearSystem
from .rotation import Quaternion, rotated, turned, upright
from .timing import SECOND, nanoseconds, set_stamp


class Dropped(ValueError):
    """A message cannot be used. `kind` is the same for every message with the same fault."""

    def __init__(self, kind: str, detail: str = "") -> None:
        super().__init__(f"{kind} ({detail})" if detail else kind)
        self.kind = kind


class Reading(NamedTuple):
    """A state in the model's order, and when it was measured."""

    stamp: int
    state: Array
    orientation: Quaternion = upright(0.0)
    yaw_rate: float = 0.0


def state_topic(system: LinearSystem) -> tuple[type, str]:
    """Return the message type and the topic of a model's state."""
    return (Odometry, "odom") if system.axes else (Float64MultiArray, "state")


def finite(values: Sequence[float]) -> Sequence[float]:
    """Return the values, or raise Dropped."""
    if not all(map(math.isfinite, values)):
        raise Dropped("a value is not finite")
    return values


def array_values(message: Any, names: tuple[str, ...]) -> Sequence[float]:
    """Return one finite value for each name, or raise Dropped."""
    if len(message.data) != len(names):
        raise Dropped("wrong length", f"{len(message.data)} values for {' '.join(names)}")
    return finite(message.data)


def array_message(names: tuple[str, ...]) -> Any:
    """Return an array message whose layout names its values."""
    message = Float64MultiArray()
    size = len(names)
    message.layout.dim = [MultiArrayDimension(label=" ".join(names), size=size, stride=size)]
    return message


class StateReader:
    """Turns state messages into readings, and refuses those that must not be trusted."""

    def __init__(self, system: LinearSystem, world_frame: str, robot_frame: str) -> None:
        self._system = system
        self.world_frame, self.robot_frame = world_frame.lstrip("/"), robot_frame.lstrip("/")
        self._last_stamp = -1

    def forget(self) -> None:
        """Accept earlier stamps again, because the clock went back."""
        self._last_stamp = -1

    def read(
        self, message: Any, arrival: int, now: int, max_age: float, max_lead: float
    ) -> Reading | None:
        """Return the reading, or None for a repeat; raise Dropped.

        A stamp may be `max_age` seconds behind the clock, or `max_lead` ahead of it. An array has
        no stamp, and counts as measured at its `arrival`.
        """
        if not self._system.axes:
            return Reading(arrival, np.array(array_values(message, self._system.states)))
        frames = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        for frame, expected in zip(frames, (self.world_frame, self.robot_frame), strict=True):
            if expected and frame != expected:
                raise Dropped("another frame", f"{frame!r}, not {expected!r}")
        stamp = nanoseconds(message.header.stamp)
        age = (now - stamp) / SECOND
        if not -max_lead <= age <= max_age:
            kind = "an old stamp" if age > 0 else "a stamp in the future"
            raise Dropped(kind, f"by {abs(age):.3f} s; check the clocks and use_sim_time")
        if stamp < self._last_stamp:
            raise Dropped("out of order", f"by {(self._last_stamp - stamp) / SECOND:.3f} s")
        if stamp == self._last_stamp:
            return None
        # Odometry may overtake /clock by a little, and no two hosts agree exactly.
        reading = self._from_odometry(message, min(stamp, now))
        self._last_stamp = stamp
        self.world_frame, self.robot_frame = frames
        return reading

    def _from_odometry(self, message: Any, stamp: int) -> Reading:
        pose, twist, axes = message.pose.pose, message.twist.twist, self._system.axes
        q, p, v = pose.orientation, pose.position, twist.linear
        norm = math.hypot(*finite((q.x, q.y, q.z, q.w)))
        if not 1e-3 < norm < 1e3:
            raise Dropped("the quaternion is no rotation", f"its length is {norm:g}")
        orientation = (q.x / norm, q.y / norm, q.z / norm, q.w / norm)
        velocity = (v.x, v.y, v.z)
        # A driver that gives its twist in the world frame names that as the child frame.
        if not message.child_frame_id or message.child_frame_id != message.header.frame_id:
            velocity = rotated(orientation, velocity)
        state = (p.x, p.y, p.z)[:axes] + velocity[:axes]
        yaw_rate = twist.angular.z if self._system.commands_velocity else 0.0
        finite((*state, yaw_rate))
        return Reading(stamp, np.array(state), orientation, yaw_rate)


class StateWriter:
    """Fills one state message again and again."""

    def __init__(self, system: LinearSystem, world_frame: str, robot_frame: str) -> None:
        self._axes = system.axes
        if system.axes:
            self._message = Odometry(child_frame_id=robot_frame)
            self._message.header.frame_id = world_frame
        else:
            self._message = array_message(system.states)

    def write(self, stamp: int, state: Array, yaw: float, yaw_rate: float) -> Any:
        """Return the message for a state of a robot that is upright at heading `yaw`."""
        message, values, axes = self._message, state.tolist(), self._axes
        if not axes:
            message.data = values
            return message
        set_stamp(message.header.stamp, stamp)
        pose, twist, padding = message.pose.pose, message.twist.twist, [0.0] * (3 - axes)
        pose.position.x, pose.position.y, pose.position.z = values[:axes] + padding
        pose.orientation.z, pose.orientation.w = upright(yaw)[2:]
        vx, vy, twist.linear.z = values[axes:] + padding
        twist.linear.x, twist.linear.y = turned(-yaw, vx, vy)
        twist.angular.z = yaw_rate
        return message
