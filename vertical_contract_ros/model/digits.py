"""Rounds a number for a message that compares it with a limit."""

_FEWEST, _MOST = 3, 17


def above(value: float, limit: float) -> str:
    """Write a value with enough digits to be seen above the limit, which is written with `g`."""
    shown = max(limit, float(f"{limit:g}"))
    texts = (f"{value:.{digits}g}" for digits in range(_FEWEST, _MOST))
    return next((text for text in texts if float(text) > shown), f"{value:g}")
