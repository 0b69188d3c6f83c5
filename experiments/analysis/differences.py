"""The settings in which compared solvers differ, whether the user chose them or we did."""

import re

import pandas as pd

from qipm.experiments.columns import CHOSEN, POSED
from qipm.solvers.setup.options import DEFAULTS
from qipm.utils.display import text_of

ALWAYS_KNOWN = (*CHOSEN, *POSED, "tolerance")
# These do not change what a run does, or are shown under another name.
MEASURING = (
    "trace",
    "metrics",
    "metric_options",
    "costs",
    "cost_options",
    "keep_iterates",
    "seed",
    "tol",
)
DEFAULT = "default"
# Their values speak for themselves.
BARE = ("mode", "method", "variant", "direction", "system", "backend")


def filled(values: pd.Series) -> pd.Series:
    """With a word for the runs that left this setting out."""
    return values if values.notna().all() else values.astype(object).where(values.notna(), DEFAULT)


def differences(runs: pd.DataFrame, by: str, within: list[str]) -> pd.DataFrame:
    """A row for each value of `by`, and a column for each setting in which they differ.

    Runs are compared where the columns `within` agree. Several values are joined by a slash.
    """
    found, options = {}, {*DEFAULTS, "options"} - {*MEASURING}
    for name in runs.columns.drop(by):
        if name in ALWAYS_KNOWN:
            known = runs[runs[name].notna()]
        elif name.partition(".")[0] in options:
            known = runs.assign(**{name: filled(runs[name])})
        else:
            continue
        seen = known.groupby([*within, by], observed=True)[name].agg(frozenset)
        if not len(seen):
            continue
        if (seen.groupby(level=within, observed=True).nunique() > 1).any():
            values = seen.groupby(level=by, observed=True).agg(lambda sets: set().union(*sets))
            found[name] = values.map(lambda each: "/".join(sorted(map(text_of, each))))
    return pd.DataFrame(found)


def unsaid(label: str, settings: pd.Series) -> list[str]:
    """Those of a solver's differing settings that its label does not show."""
    words = set(re.split(r"[\s,=]+", label))
    return [
        value if name in BARE else f"{name.rpartition('.')[2]}={value}"
        for name, value in settings.dropna().items()
        if value not in (*words, DEFAULT) and f"{name.rpartition('.')[2]}=" not in label
    ]
