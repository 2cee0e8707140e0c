"""The input on the wire: a wrench, a twist or an array. Commands and requests share the form."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from geometry_msgs.msg import Twist, TwistStamped, WrenchStamped
from std_msgs.msg import Float64MultiArray

from ..model.system import LinearSystem
from .rotation import Quaternion, rotated, turned, yaw_of
from .states import Dropped, array_message, array_values, finite
from .timing import SECOND, nanoseconds, set_stamp


class Frames(Protocol):
    """Anything that names the two frames."""

    world_frame: str
    robot_frame: str


class Received(NamedTuple):
    """An input in the model's order and the world frame. The stamp is 0 if there is none."""

    values: Sequence[float]
    stamp: int = 0
    yaw_rate: float = 0.0

    def check_age(self, now: int, timeout: int) -> None:
        """Raise Dropped if there is a stamp, and it is more than `timeout` nanoseconds off."""
        if self.stamp and abs(now - self.stamp) > timeout:
            age = (now - self.stamp) / SECOND
            raise Dropped("a stale stamp", f"{age:.3f} s old; check the clocks and use_sim_time")


class InputFormat(Protocol):
    """How one kind of model's input is sent. `write` fills the same message every time."""

    topic: str
    message_type: type

    def write(
        self, stamp: int, values: list[float], orientation: Quaternion, yaw_rate: float
    ) -> Any:
        """Return the message for an input of the model."""

    def read(self, message: Any, orientation: Quaternion) -> Received:
        """Return the input of the model that a message holds, or raise Dropped."""


def input_format(system: LinearSystem, frames: Frames, stamped: bool) -> InputFormat:
    """Return the format for a model. `stamped` chooses between the two kinds of twist."""
    if system.commands_velocity:
        return _Velocity(frames, stamped)
    return _Force(frames, system.axes) if system.axes else _Values(system.inputs)


def _in_robot_frame(header: Any, frames: Frames, default: bool) -> bool:
    frame = header.frame_id.lstrip("/")
    if not frame:
        return default
    if frame not in (frames.world_frame, frames.robot_frame):
        known = f"{frames.world_frame!r} or {frames.robot_frame!r}"
        raise Dropped("another frame", f"{frame!r}, not {known}")
    return frame != frames.world_frame


class _Force:
    topic = "cmd_force"
    message_type: type = WrenchStamped

    def __init__(self, frames: Frames, axes: int) -> None:
        self._frames, self._axes = frames, axes
        self._message = WrenchStamped()
        self._padding = [0.0] * (3 - axes)

    def write(
        self, stamp: int, values: list[float], orientation: Quaternion, yaw_rate: float
    ) -> Any:
        header, force = self._message.header, self._message.wrench.force
        set_stamp(header.stamp, stamp)
        header.frame_id = self._frames.world_frame
        force.x, force.y, force.z = values + self._padding
        return self._message

    def read(self, message: Any, orientation: Quaternion) -> Received:
        force = message.wrench.force
        values = (force.x, force.y, force.z)
        if _in_robot_frame(message.header, self._frames, default=False):
            values = rotated(orientation, values)
        return Received(finite(values[: self._axes]), nanoseconds(message.header.stamp))


class _Velocity:
    topic = "cmd_vel"

    def __init__(self, frames: Frames, stamped: bool) -> None:
        self._frames, self._stamped = frames, stamped
        self.message_type: type = TwistStamped if stamped else Twist
        self._message = self.message_type()

    def write(
        self, stamp: int, values: list[float], orientation: Quaternion, yaw_rate: float
    ) -> Any:
        twist = message = self._message
        if self._stamped:
            set_stamp(message.header.stamp, stamp)
            message.header.frame_id = self._frames.robot_frame
            twist = message.twist
        twist.linear.x, twist.linear.y = turned(-yaw_of(orientation), *values)
        twist.angular.z = yaw_rate
        return message

    def read(self, message: Any, orientation: Quaternion) -> Received:
        twist, stamp, turns = message, 0, True
        if self._stamped:
            twist, stamp = message.twist, nanoseconds(message.header.stamp)
            turns = _in_robot_frame(message.header, self._frames, default=True)
        values = turned(yaw_of(orientation) if turns else 0.0, twist.linear.x, twist.linear.y)
        finite((*values, twist.angular.z))
        return Received(values, stamp, twist.angular.z)


class _Values:
    topic = "cmd_input"
    message_type: type = Float64MultiArray

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._message = array_message(names)

    def write(
        self, stamp: int, values: list[float], orientation: Quaternion, yaw_rate: float
    ) -> Any:
        self._message.data = values
        return self._message

    def read(self, message: Any, orientation: Quaternion) -> Received:
        return Received(array_values(message, self._names))
