"""Reads a record from a table, however a spreadsheet or a script saved it."""

import csv
import io
import itertools
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.system import LinearSystem
from ..scenario.text import printable, read_text
from .numbers import decimal_mark, parse_number
from .record import PUSH_COLUMN, STATUS_COLUMN, Record, StartTime

MAX_BYTES = 512 << 20
_MAX_TITLE_ROWS = 100
_BATCH = 20_000
_DELIMITERS = ",;\t| "
_TIME_NAMES = ("time", "t", "timestamp", "stamp", "time_s")
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SI_UNIT = re.compile(r"((m|s|N|Nm|kg|rad|A|V|K|W|J|Pa|1|-)(\^?-?\d)?([ */·.]|$))*")
_WITH_UNIT = re.compile(r"(.*?)\s*[\[(]([^\[(]*)[\])]")

Row = tuple[int, list[str]]
"""A line number and the cells there."""

Sample = tuple[int, list[str], str]
"""A line number, the cells there that hold wanted numbers, and the status."""


def read_csv(
    path: str | PathLike[str],
    system: LinearSystem,
    start_time: StartTime = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Record:
    """Read the columns `time` and the model's names. Raises `InputError`.

    Contract time 0 is at `start_time` in the time column, or at the `first` state.
    """
    source = printable(path)
    text, _ = read_text(Path(path), MAX_BYTES)
    if "\0" in text or text.startswith("PK\x03\x04"):
        raise InputError(f"{source}: is not a text table. Save it as CSV, or give a rosbag2 folder")
    try:
        layout = _find_header(text, system, source)
        values, blank, statuses = _read_values(text, layout, source, progress)
    except csv.Error as error:
        raise InputError(f"{source}: is not CSV: {error}. Look for an unclosed quote") from None

    times = values[:, 0] / layout.ticks_per_second
    parts = [1, 1 + system.n, 1 + system.n + system.m]
    _, has_state, has_input, _ = (~part.all(axis=1) for part in np.hsplit(blank, parts))
    _, states, inputs, pushes = np.hsplit(values, parts)
    states, inputs, pushes = states[has_state], inputs[has_input], pushes[has_state]
    if not np.isfinite(states).all(axis=1).any():
        raise InputError(f"{source}: has no row with a whole state. Record the run again")
    times -= times[has_state].min() if start_time == "first" else float(start_time or 0)
    notes = []
    if not has_input.any():
        notes.append(f"The table has no inputs ({', '.join(system.inputs)}).")
    if (np.diff(times) < 0).any():
        notes.append("The rows were not in order of time, and have been sorted.")
    if damaged := int(np.isnan(states).any(axis=1).sum() + np.isnan(inputs).any(axis=1).sum()):
        notes.append(f"Samples that lack a value count as gaps. The table has {damaged}.")
    commands = times[has_input], inputs.reshape(-1, system.m)
    record = Record.of_samples(system, (times[has_state], states), commands, notes)
    if pushes.size and np.isfinite(pushes).all() and np.array_equal(record.times, times[has_state]):
        record = replace(record, pushes=pushes)
    return replace(record, statuses=_changes(times, statuses))


def _changes(times: Array, statuses: list[str]) -> tuple[tuple[float, str], ...]:
    rows = (row for row in np.argsort(times, kind="stable").tolist() if statuses[row])
    runs = itertools.groupby(rows, key=statuses.__getitem__)
    return tuple((float(times[next(run)]), status) for status, run in runs)


@dataclass(frozen=True)
class _Layout:
    """Where the header is, and the columns of the time, the states, any inputs and pushes."""

    delimiter: str
    line: int
    header: list[str]
    columns: list[int]
    ticks_per_second: float
    status: list[int]
    """The column of the controller's status, if there is one."""


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def _split_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2].strip()) if match else (cell, "")


def _normal(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).lstrip("\ufeff#%' ").split())


def _matches(header: list[str], name: str, others: Sequence[str]) -> list[int]:
    """Return the columns with this name. Case matters only where the model makes it matter."""
    name, taken = _normal(name), {_normal(other) for other in others}
    cells = [cell if cell in taken else _split_unit(cell)[0] for cell in map(_normal, header)]
    return [
        index
        for index, cell in enumerate(cells)
        if cell == name or (cell.casefold() == name.casefold() and cell not in taken)
    ]


def _find_header(text: str, system: LinearSystem, source: str) -> _Layout:
    """Take the row and the delimiter that show the most of the model's names."""
    names = system.states + system.inputs
    top = text[:1_000_000]
    candidates: list[tuple[int, str, int, list[str]]] = []
    for delimiter in _DELIMITERS:
        try:
            for line, cells in itertools.islice(_rows(top, delimiter), _MAX_TITLE_ROWS):
                seen = {_split_unit(_normal(cell))[0].casefold() for cell in cells}
                count = sum(_normal(name).casefold() in seen for name in (*names, *_TIME_NAMES))
                candidates.append((count, delimiter, line, cells))
        except csv.Error:
            continue
    count, delimiter, line, header = max(candidates, key=lambda c: c[0], default=(0, ",", 1, []))
    wanted = printable(", ".join(("time", *names)))
    if not count:
        raise InputError(f"{source}: has no header. Add a row that names the columns: {wanted}")

    place = f"{source}:{line}"
    clocks = next(filter(None, (_matches(header, name, names) for name in _TIME_NAMES)), [])
    found = {
        name: [i for i in _matches(header, name, names) if [i] != clocks[:1]] for name in names
    }
    if not any(found[name] for name in system.inputs):
        found = {name: found[name] for name in system.states}
    if "time" in map(str.casefold, names):
        clocks = clocks[:1]
    for name, columns in [("time", clocks), *found.items()]:
        if len(columns) != 1:
            problem = "more than one column" if columns else "no column"
            raise InputError(
                f"{place}: the header has {problem} '{printable(name)}'. It needs one each of "
                f"{wanted}, and has {printable(', '.join(header))[:200]}"
            )
    for name, (column,) in found.items():
        cell = _normal(header[column])
        if cell != _normal(name) and not _SI_UNIT.fullmatch(_split_unit(cell)[1]):
            raise InputError(
                f"{place}: column '{printable(cell)}' is not in SI units. Convert it to the "
                f"scenario's units, and name it '{printable(name)}'"
            )
    unit = _split_unit(_normal(header[clocks[0]]))[1].casefold().replace("\u03bc", "u")
    if unit not in _TIME_UNITS:
        raise InputError(f"{place}: time is in '{printable(unit)}'. Give it in s, ms, us or ns")
    columns = [clocks[0], *(column for (column,) in found.values())]
    pushes = [_matches(header, PUSH_COLUMN.format(name), names) for name in system.inputs]
    if len(found) == len(names) and all(len(each) == 1 for each in pushes):
        columns += [column for (column,) in pushes]
    status = [i for i in _matches(header, STATUS_COLUMN, names) if i not in columns][:1]
    return _Layout(delimiter, line, header, columns, _TIME_UNITS[unit], status)


def _data_rows(text: str, layout: _Layout, source: str) -> Iterator[Sample]:
    """Yield the wanted cells of each row, without blank rows, comments and repeated headers."""
    width, needed = len(layout.header), max(layout.columns) + 1
    short: Row | None = None
    for line, cells in _rows(text, layout.delimiter):
        if line <= layout.line or not "".join(cells).strip() or cells == layout.header:
            continue
        if cells[0].startswith("#") and not cells[0].upper().startswith("#N/A"):
            continue
        # Only the last row may be short: the writer was stopped in the middle of it.
        if short or "".join(cells[width:]).strip():
            line, cells = short or (line, cells)
            raise InputError(
                f"{source}:{line}: the row has {len(cells)} cells, and the header {width}. "
                "Mend the row. With decimal commas, part the cells with semicolons"
            )
        if len(cells) < needed:
            short = line, cells
        else:
            status = "".join(cells[column] for column in layout.status if column < len(cells))
            yield line, [cells[column] for column in layout.columns], status
    if short and layout.columns[0] < len(short[1]) - 1:
        line, cells = short
        yield line, [cells[i] if i < len(cells) - 1 else "nan" for i in layout.columns], ""


def _read_values(
    text: str, layout: _Layout, source: str, progress: Callable[[float], None]
) -> tuple[Array, Array, list[str]]:
    """Return the numbers in the wanted columns, which cells are blank, and each row's status."""
    mark = decimal_mark(cell for _, cells, _ in _data_rows(text, layout, source) for cell in cells)
    if mark is None and layout.delimiter == ",":
        mark = "."
    rows = _data_rows(text, layout, source)
    values, blanks, statuses = [np.empty((0, len(layout.columns)))], [], []
    lines = max(text.count("\n"), text.count("\r"), 1)
    while batch := list(itertools.islice(rows, _BATCH)):
        blanks += [bytes(not cell.strip() for cell in cells) for _, cells, _ in batch]
        statuses += [sys.intern(status.strip().casefold()) for _, _, status in batch]
        values.append(np.array([_numbers(row, layout, mark, source) for row in batch]))
        progress(batch[-1][0] / lines)
    table = np.vstack(values)
    return table, np.frombuffer(b"".join(blanks), dtype=bool).reshape(table.shape), statuses


def _numbers(row: Sample, layout: _Layout, mark: str | None, source: str) -> list[float]:
    line, cells, _ = row
    if mark == ".":
        try:
            numbers = list(map(float, cells))
            if abs(sum(numbers)) < np.inf and "_" not in "".join(cells):
                return numbers
        except ValueError:
            pass
    numbers = []
    for column, cell in zip(layout.columns, cells, strict=True):
        try:
            numbers.append(parse_number(cell, mark))
        except ValueError as error:
            name = printable(layout.header[column].strip())
            raise InputError(f"{source}:{line}: {name}: '{printable(cell[:40])}' {error}") from None
    if np.isnan(numbers[0]):
        raise InputError(f"{source}:{line}: the row has no time. Give it one, or remove the row")
    return numbers
