"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError

SCENARIO_HELP = "a scenario file, or the name of a bundled one, such as paper or walls"


def add_scenario(parser: ArgumentParser, default: str | None = None) -> None:
    """Add `scenario`, which is required unless it has a default."""
    if default is None:
        parser.add_argument("scenario", metavar="FILE", help=SCENARIO_HELP)
    else:
        described = f"{SCENARIO_HELP} (default: {default})"
        parser.add_argument("scenario", metavar="FILE", nargs="?", default=default, help=described)


def add_json(parser: ArgumentParser) -> None:
    """Add `--json`."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_plot(parser: ArgumentParser) -> None:
    """Add `--plot`."""
    parser.add_argument("--plot", metavar="IMAGE", help="save a plot, as .png, .svg or .pdf")


def positive(text: str) -> float:
    """Read a finite number above 0."""
    if not 0 < (value := _number(text)) < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a finite number above 0")
    return value


def not_negative(text: str) -> float:
    """Read a finite number, 0 or above."""
    if not 0 <= (value := _number(text)) < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a finite number, 0 or above")
    return value


def seed(text: str) -> int:
    """Read a whole number, 0 or above."""
    if not (text.isascii() and text.isdigit() and len(text) < 100):
        raise ArgumentTypeError(f"{text!r} is not a whole number, 0 or above")
    return int(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(
            f"{text!r} is not a number. Write it as 0.25, with a point and no unit"
        ) from None
