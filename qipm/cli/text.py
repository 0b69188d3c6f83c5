"""Reading structured values from flags, and printing tables."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import typer

from qipm.errors import InputError


def option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


def value(text: str) -> Any:
    """A number, true or false, a JSON list or table, or else the text itself."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text


def table(name: str, texts: Sequence[str] | None) -> dict[str, Any] | None:
    """From "a=1,b=2", from JSON, or from several of either."""
    found: dict[str, Any] = {}
    for text in texts or ():
        if isinstance(parsed := value(text), dict):
            found |= parsed
            continue
        for pair in text.split(","):
            key, equals, rest = pair.partition("=")
            if not equals:
                raise InputError(f"{name} takes name=value pairs or JSON, not {text!r}")
            if key.strip() in found:
                raise InputError(f"{name} gives {key.strip()} twice")
            found[key.strip()] = value(rest.strip())
    return found or None


def items(text: str | None) -> list[Any] | None:
    """From "3,4,5" or "[3, 4, 5]"."""
    return None if text is None else [value(each.strip()) for each in text.strip("[]").split(",")]


def print_table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    """Plain aligned text, which survives a pipe. Numbers are set to the right."""
    lines = [[*columns], *([*row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    numeric = [
        all(c == "–" or not isinstance(value(c.rstrip("%")), str) for c in column[1:])
        for column in zip(*lines)
    ]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(line, widths, numeric))
        print("  ".join(cells).rstrip())
