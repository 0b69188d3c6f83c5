"""Formulas that a user writes as text. They are arithmetic on named values, and run no code."""

import ast
import operator
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.utils import arguments

OPERATORS: dict[type, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne},
}
OF_ONE = {name: getattr(np, name) for name in ("log", "log2", "log10", "exp", "sqrt", "abs")}
OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
# Quoted text, or a name that Python would not read as one: in backticks, or with dots.
TOKENS = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`|\b([^\W\d]\w*(?:\.\w+)+)""")


class Name(NamedTuple):
    name: str


class Apply(NamedTuple):
    function: Callable[..., Any]
    operands: list["Term"]


class Call(NamedTuple):
    """Of a function that the formula's owner provides, as in last(gap, round=2)."""

    function: str
    operand: "Term"
    keywords: dict[str, Any]


Term = Name | Apply | Call | float


@dataclass(frozen=True)
class _Compared:
    compare: Callable[..., Any]

    def __call__(self, a: Any, b: Any) -> Any:
        """1 or 0, and missing if either side is."""
        return np.where(np.isnan(a) | np.isnan(b), np.nan, self.compare(a, b))


def is_comparison(term: Term) -> bool:
    return isinstance(term, Apply) and isinstance(term.function, _Compared)


class _Reader:
    def __init__(self, text: str, functions: Collection[str]) -> None:
        self._functions, self._names = functions, dict[str, str]()
        self.tree = ast.parse(TOKENS.sub(self._stand_in, text).strip(), mode="eval").body

    def _stand_in(self, found: re.Match[str]) -> str:
        if found[1]:
            return found[1]
        self._names[word := f"_name{len(self._names)}"] = found[2] or found[3]
        return word

    def _name(self, word: str) -> str:
        return self._names.get(word, word)

    def term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Name(id=word):
                return Name(self._name(word))
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return Apply(OPERATORS[type(op)], [self.term(operand)])
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return Apply(OPERATORS[type(op)], [self.term(left), self.term(right)])
            case ast.Compare(left, [test], [right]) if type(test) in COMPARISONS:
                return Apply(_Compared(COMPARISONS[type(test)]), [*map(self.term, (left, right))])
            case ast.Call(ast.Name(id=word), operands, keywords):
                return self._call(self._name(word), [*map(self.term, operands)], keywords)
        raise InputError("it may hold numbers, names, + - * / **, one comparison and functions")

    def _call(self, name: str, operands: list[Term], keywords: list[ast.keyword]) -> Term:
        arguments.choice("function", name, [*OF_ONE, *OF_SEVERAL, *self._functions])
        if keywords and name not in self._functions:
            raise InputError(f"{name} takes no keywords")
        if name in OF_SEVERAL:
            if len(operands) < 2:
                raise InputError(f"{name} takes two values or more")
            return Apply(lambda *values: reduce(OF_SEVERAL[name], values), operands)
        if len(operands) != 1:
            raise InputError(f"{name} takes one value")
        if name in OF_ONE:
            return Apply(OF_ONE[name], operands)
        return Call(name, operands[0], {self._name(str(k.arg)): _literal(k) for k in keywords})


def _literal(keyword: ast.keyword) -> Any:
    if isinstance(keyword.value, ast.Name) and keyword.value.id in ("true", "false"):
        return keyword.value.id == "true"
    try:
        return ast.literal_eval(keyword.value)
    except ValueError:
        raise InputError("a keyword needs a number, or text in quotes") from None


def parse(what: str, text: Any, functions: Collection[str] = ()) -> Term:
    """`functions` are those that may appear as a `Call`."""
    if not isinstance(text, str):
        raise InputError(f"{what} must be a formula in quotes, not {text!r:.60}")
    try:
        reader = _Reader(text, functions)
        return reader.term(reader.tree)
    except (SyntaxError, RecursionError, OverflowError, ValueError) as error:
        cause = error if isinstance(error, InputError) else "it is no arithmetic expression"
        hint = "; a power is written **" if "^" in text else ""
        raise InputError(
            f"cannot read the formula for {what}, {text!r:.80}: {cause}{hint}"
        ) from None


def leaves(term: Term) -> list[Name | Call]:
    """The names and the calls in a formula, but not those inside a call."""
    if isinstance(term, Apply):
        return [leaf for operand in term.operands for leaf in leaves(operand)]
    return [] if isinstance(term, float) else [term]


def evaluate(term: Term, value_of: Callable[[Name | Call], Any]) -> Any:
    """`value_of` gives a number or an array of floats. What is undefined becomes NaN."""
    if isinstance(term, Apply):
        operands = [evaluate(operand, value_of) for operand in term.operands]
        with np.errstate(all="ignore"):
            return term.function(*operands)
    return np.float64(term) if isinstance(term, float) else value_of(term)


def function_of(what: str, text: str, name: str) -> Callable[[float], float]:
    """A formula in one variable."""
    term = parse(what, text)
    for leaf in leaves(term):
        if leaf != Name(name):
            raise InputError(f"the formula for {what} may name only {name}, and is {text!r}")
    return lambda value: float(evaluate(term, lambda _: np.float64(value)))
