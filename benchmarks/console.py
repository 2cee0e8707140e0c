"""The command line and the tables that all benchmarks share."""

import argparse
import os
import platform
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Target(NamedTuple):
    """A figure, and the most that it may be."""

    what: str
    measured: float
    limit: float

    @property
    def met(self) -> bool:
        """Whether the figure is within its limit. NaN is not."""
        return bool(self.measured <= self.limit)


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that has --quick."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--quick", action="store_true", help="a short run, to see that it works")
    return result


def print_machine(*packages: str) -> None:
    """Print the hardware, its load and the versions. End with advice if a package is missing."""
    try:
        versions = [f"{name} {metadata.version(name)}" for name in ("numpy", "osqp", *packages)]
    except metadata.PackageNotFoundError as error:
        raise SystemExit(f"{error}. Run: pip install -e '.[benchmark]'") from None
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    print(f"Python {platform.python_version()}, {', '.join(versions)}", flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with three significant digits and a dash for None."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)


def print_targets(targets: Sequence[Target]) -> int:
    """Print whether each target is met, and return the exit status: 1 if any is missed."""
    rows = [(*target, "met" if target.met else "MISSED") for target in targets]
    print_table("Targets", ("what", "measured", "at most", ""), rows)
    return int(not all(target.met for target in targets))


@contextmanager
def silence() -> Iterator[None]:
    """Discard what compiled code writes to standard output."""
    sys.stdout.flush()
    with os.fdopen(os.dup(1)) as kept, Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept.fileno(), 1)


def median_and_p99(values: ArrayLike) -> tuple[float, float]:
    """Return the median and the 99th percentile."""
    median, p99 = np.percentile(np.asarray(values), [50, 99])
    return float(median), float(p99)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "-" if value is None else str(value)
