"""What a plant did, on contract time."""

import csv
import io
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from .text import spreadsheet_text


@dataclass(frozen=True, eq=False)
class Record:
    """Samples of the state, and commands that are each held until the next. Times increase."""

    times: Array
    states: Array
    input_times: Array
    inputs: Array
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    pushes: Array | None = None
    """The input that a simulation added to the command, from each of `times` to the next."""
    statuses: tuple[tuple[float, str], ...] = ()
    """Each time at which the controller's status changed, with the new status."""
    notes: tuple[str, ...] = ()
    """What the reader of a file skipped or assumed."""

    def inputs_at(self, times: Array) -> Array:
        """Return the command in force at each time; NaN before the first."""
        held = np.vstack([np.full(len(self.input_names), np.nan), self.inputs])
        return held[np.searchsorted(self.input_times, times, side="right")]

    def status_spans(self) -> list[tuple[float, float, str]]:
        """Return the start, the end and the status of each stretch with one status."""
        ends = [*(time for time, _ in self.statuses[1:]), float(self.times[-1])]
        return [(time, end, name) for (time, name), end in zip(self.statuses, ends, strict=False)]

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write one row for each time. Numbers read back exactly; what is unknown stays empty."""
        times = np.union1d(self.times, self.input_times)
        header = ["time", *self.state_names, *self.input_names]
        blocks = [(self.times, self.states), (self.input_times, self.inputs)]
        if self.pushes is not None and self.pushes.any():
            header += [f"push on {name}" for name in self.input_names]
            blocks.append((self.times, self.pushes))
        columns = [list(map(repr, times.tolist()))]
        for known, values in blocks:
            cells = np.full((values.shape[1], len(times)), "", dtype=object)
            cells[:, np.searchsorted(times, known)] = values.T
            columns += cells.tolist()
        if self.statuses:
            header.append("controller status")
            changes, names = zip(*self.statuses, strict=True)
            index = np.searchsorted(changes, times, side="right")
            columns.append(np.array(["", *names])[index].tolist())
        line = io.StringIO()
        csv.writer(line).writerow(map(spreadsheet_text, header))
        # Spreadsheets take UTF-8 for a code page unless it is marked.
        encoding = "ascii" if line.getvalue().isascii() else "utf-8-sig"
        with Path(path).open("w", encoding=encoding, newline="") as file:
            file.write(line.getvalue())
            csv.writer(file).writerows(zip(*columns, strict=True))
