"""Studies: many instances against many solvers, with tables, plots and a report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qipm.experiments.execution.runner import run_study as run_study
    from qipm.experiments.output.results import load_study as load_study

# Loaded on first use, so that a worker process does not pay for pandas or matplotlib.
_HOMES = {
    "run_study": "execution.runner",
    "load_study": "output.results",
    "StudyResult": "output.results",
    "to_csv": "output.tables",
    "to_latex": "output.latex",
}

__all__ = ["plots", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
