"""Mathematics that an LP file would take for a variable's name, which may hold almost anything."""

import re
from collections.abc import Container

SUBSCRIPT = re.compile(r"\[[^\]]*\]")  # in which anything is part of the name
SLIPS = {
    r"/[\d.]+$": "an LP file has no division; write the coefficient as a decimal, as in 0.5 x",
    r";$": "a statement of an LP file ends without a semicolon",
    r"[×·⋅∙÷–—≠≈²³√∑]": "an LP file has only +, -, <=, >= and =, and coefficients go first",
}
PARENTHESES = "an LP file has no parentheses around terms; multiply them out"
FUNCTION = re.compile(r"(?:abs|sqrt|exp|log|ln|min|max|sum|sin|cos)?\((.+)\)|\|(.+)\|", re.I)
PLAIN = re.compile(r"[\w.]*", re.ASCII)


def slip_in(name: str) -> str | None:
    """What is wrong with a name by itself."""
    if PLAIN.fullmatch(name):
        return None
    outside = SUBSCRIPT.sub("_", name)
    if outside.count("(") != outside.count(")"):
        return f"{name!r}: {PARENTHESES}"
    outside = re.sub(r"(?<=\w)\(.*\)", "_", outside)
    return next(
        (f"{name!r}: {why}" for slip, why in SLIPS.items() if re.search(slip, outside)), None
    )


def slip_among(name: str, variables: Container[str]) -> str | None:
    """What is wrong with a name that is made of other variables' names."""
    if PLAIN.fullmatch(name):
        return None
    call = FUNCTION.fullmatch(name)
    if call and all(each in variables for each in (call[1] or call[2]).split(",")):
        return f"{name!r}: an LP file has no functions of variables, and no parentheses around them"
    for mark, why in ((",", "give each variable a line of its own"), ("/", "it is not linear")):
        if mark in name and all(each in variables for each in name.split(mark) if each):
            return f"{name!r} is made of other variables: {why}"
    return None
