"""Keeps a user's text plain text, wherever it is shown."""

import unicodedata


def plain(text: str) -> str:
    """Replace what a terminal would obey, line breaks included, with its escape sequence."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in text
    )


def spreadsheet_text(text: str) -> str:
    """Mark as text what a spreadsheet would take for a formula."""
    text = plain(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def plot_text(text: str) -> str:
    """Escape what matplotlib would take for mathematics."""
    return plain(text).replace("$", r"\$")
