"""Keeps a user's text plain text, wherever it is shown."""

from ..scenario.text import printable


def spreadsheet_text(text: str) -> str:
    """Mark as text what a spreadsheet would take for a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def plot_text(text: str, limit: int = 40) -> str:
    """Shorten a label, and escape what matplotlib would take for mathematics."""
    text = printable(text)
    if text.startswith("_"):  # A legend would leave it out.
        text = "\u200a" + text
    return (text if len(text) <= limit else text[: limit - 1] + "…").replace("$", r"\$")
