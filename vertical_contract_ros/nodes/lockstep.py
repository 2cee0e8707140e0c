"""Simulated time that waits for the controller, so that a busy machine adds no latency."""

import time
from typing import Any

from builtin_interfaces.msg import Time

from .inbox import Inbox, best_effort
from .timing import nanoseconds

_PATIENCE = 1.0
_MOST_MISSES = 5
_POLL = 0.0002


class Lockstep:
    """A controller answers each instant: with a command, or on `~/idle` if it has not started.

    Without the second kind, the clock would run ahead while the first command is on its way.
    """

    def __init__(self, node: Any, commands: Inbox) -> None:
        self._commands = commands
        self._idles = Inbox.open(node, Time, "contract_controller/idle", best_effort(10))
        self._misses = _MOST_MISSES

    def await_answer(self, now: int) -> list[tuple[Any, int]]:
        """Return the commands that came until `now` was answered. No controller means no wait."""
        commands: list[tuple[Any, int]] = []
        deadline = time.monotonic() + _PATIENCE
        while True:
            arrived = list(self._commands.take())
            commands += arrived
            answered = [nanoseconds(stamp) for stamp, _ in self._idles.take()]
            answered += [_stamp(message) or now for message, _ in arrived]
            if answered:
                self._misses = 0
            if now in answered or self._misses >= _MOST_MISSES:
                return commands
            if time.monotonic() > deadline:  # /clock is best effort, so the next step asks again.
                self._misses += 1
                return commands
            time.sleep(_POLL)


def _stamp(message: Any) -> int:
    return nanoseconds(message.header.stamp) if hasattr(message, "header") else 0
