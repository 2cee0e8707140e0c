"""Ends a command promptly on Ctrl-C or SIGTERM, even in the middle of a solve."""

import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread
from types import FrameType
from typing import NoReturn

from .console import PROGRAM, say

_PATIENCE_SECONDS = 0.5


class Interrupted(KeyboardInterrupt):
    """Either signal. `status` is what a shell reports for it."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.status = 128 + number


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise `Interrupted` on either signal, unless the parent process had it ignored.

    Python runs a handler only between two calls into compiled code, and one linear program can
    take a minute. So a thread ends the process if the handler does not get its turn.
    """
    handled = Event()

    def unwind(number: int, _frame: FrameType | None) -> NoReturn:
        handled.set()
        raise Interrupted(number)

    def watch() -> None:
        while received := reader.recv(1):
            if received[0] in previous and not handled.wait(_PATIENCE_SECONDS):
                say("", f"{PROGRAM}: interrupted")
                os._exit(128 + received[0])

    reader, writer = socket.socketpair()
    writer.setblocking(False)
    previous = {
        number: signal.signal(number, unwind)
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) != signal.SIG_IGN
    }
    previous_fd = signal.set_wakeup_fd(writer.fileno())
    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        handled.set()
        signal.set_wakeup_fd(previous_fd)
        for number, handler in previous.items():
            signal.signal(number, handler)
        writer.close()
        watcher.join()
        reader.close()
