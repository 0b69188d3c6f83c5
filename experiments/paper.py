"""The sizes of a page, in inches."""

from typing import Any

from qipm.utils import arguments

COLUMN = 3.15  # of LaTeX's two-column article, which is narrower than most journals'
WIDTHS = (1.5, 30.0)


def checked_width(width: Any) -> float:
    return arguments.number("width, in inches,", width, *WIDTHS, closed=True)
