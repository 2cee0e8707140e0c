"""A log that the tick can write to. rclpy's own inspects the stack and waits for the terminal."""

import time
from collections import deque
from threading import Event
from typing import Any

from ..scenario.text import printable
from .states import Dropped

_THROTTLE = 5.0


class Log:
    """Keeps lines, from any thread, until another thread flushes them.

    A line with a `kind` is left out if one of the same kind came in the last few seconds.
    """

    def __init__(self, node: Any) -> None:
        self._logger = node.get_logger()
        self._lines: deque[tuple[bool, str]] = deque(maxlen=100)
        self._quiet_until: dict[str, float] = {}
        self._waiting = Event()

    def info(self, text: str, kind: str | None = None) -> None:
        """Add a line."""
        self._add(False, text, kind)

    def warning(self, text: str, kind: str | None = None) -> None:
        """Add a warning."""
        self._add(True, text, kind)

    def dropped(self, topic: str, fault: Dropped) -> None:
        """Say why a message was not used."""
        self.warning(f"dropped a message on {topic}: {fault}", f"{topic} {fault.kind}")

    def serve(self) -> None:
        """Flush lines as they come. This never returns."""
        while self._waiting.wait():
            self._waiting.clear()
            self.flush()

    def flush(self) -> None:
        """Hand the lines to ROS."""
        while True:
            try:
                warns, text = self._lines.popleft()
            except IndexError:
                return
            # rclpy ties each call site to one severity.
            if warns:
                self._logger.warning(printable(text))
            else:
                self._logger.info(printable(text))

    def _add(self, warns: bool, text: str, kind: str | None) -> None:
        if kind is not None:
            now = time.monotonic()
            if now < self._quiet_until.get(kind, 0.0):
                return
            self._quiet_until[kind] = now + _THROTTLE
        self._lines.append((warns, text))
        self._waiting.set()
