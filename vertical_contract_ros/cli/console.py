"""Results go to standard output; messages and progress go to standard error."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, TextIO

from ..model.errors import InputError

if TYPE_CHECKING:
    from ..model.scenario import Scenario

PROGRAM = "vertical-contract"

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


def load(name: str) -> Scenario:
    """Read a scenario file or a bundled scenario, and show its warnings."""
    from ..scenario import load_scenario

    scenario = load_scenario(name)
    say(*(f"warning: {warning}" for warning in scenario.warnings))
    return scenario


@contextmanager
def blaming(scenario: Scenario) -> Iterator[None]:
    """Put the file's name before an error that names only a key."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(scenario.source):
            raise
        raise InputError(f"{scenario.source}: {error}") from None


def say(*lines: str) -> None:
    """Show a message. If that fails, there is nowhere left to say so."""
    with suppress(OSError):
        _write(sys.stderr, lines)


def print_lines(lines: Iterable[str]) -> None:
    """Print a result. A reader that has left, such as `head`, does not change the exit status."""
    try:
        _write(sys.stdout, lines)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


def print_json(document: dict[str, Any], indent: int | None = 2) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    print_lines([json.dumps(_strict(document), indent=indent, allow_nan=False)])


@contextmanager
def progress(label: str, *, measured: bool = True) -> Iterator[Callable[[float], None]]:
    """On a terminal, show slow work and the share of it that is done, and then erase that.

    A thread draws, so that reporting a share costs nothing and the clock runs during a solve.
    """
    done = [0.0]
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm

    finished = Event()
    layout = "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}" if measured else "{desc} {elapsed}"

    def draw() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        # With its size left open, tqdm draws nothing on a terminal that reports none.
        with tqdm(total=1.0, desc=label, bar_format=layout, leave=False, ncols=79, nrows=24) as bar:
            while not finished.wait(_REDRAW_SECONDS):
                bar.n = min(max(done[0], 0.0), 0.99)
                bar.refresh()

    painter = Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield lambda share: done.__setitem__(0, share)
    finally:
        finished.set()
        painter.join()


def _write(stream: TextIO | None, lines: Iterable[str]) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    text = "".join(f"{line}\n" for line in lines)
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Or Python tries the rest of the buffer again as it exits, and complains.
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
