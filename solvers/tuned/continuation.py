"""Going on after a named method, for a program that names no `mode` and wants an answer."""

from dataclasses import replace

from qipm.problem import Status
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.record.recorder import Recorder
from qipm.solvers.run.attempts import Attempt
from qipm.solvers.setup.options import Options
from qipm.solvers.setup.plan import Plan
from qipm.solvers.tuned.plan import TunedPlan
from qipm.solvers.tuned.strategy import Strategy, better
from qipm.utils.clock import Clock


def _also_infeasible(plan: Plan, options: Options) -> bool:
    """Off the record, so that a plain run that was right keeps its own counts and its time."""
    quiet = replace(options, metrics=None, metric_options=None, callback=None)
    quiet = replace(quiet, trace="basic", costs=False, verbose=False)
    with plan.clock.paused("the search for a contradiction"):
        clock = Clock(plan.clock.left)
        recorder = Recorder(plan.instance, quiet, clock)
        return (
            Strategy(TunedPlan(plan.instance, quiet, clock), recorder).contradiction() is not None
        )


def continued(plain: Attempt, plan: Plan, options: Options, recorder: Recorder) -> Attempt:
    """The `plain` attempt, or a tuned run with the same options if that has more to try."""
    unbounded = plain.status == Status.DUAL_INFEASIBLE
    if not plan.prepares or not (plain.ending.gave_up or unbounded):
        return plain
    if unbounded and not _also_infeasible(plan, options):
        return plain
    # A tuned attempt accepts a doubtful point, and then looks into it.
    doubtful = plain.best.strict > CONSTANTS.doubtful_row
    with plan.clock.paused("loading the solver's plug-ins"):
        tuned = TunedPlan(plan.instance, options, plan.clock)
    strategy = Strategy(tuned, recorder, None if doubtful else plain)
    if not (strategy.has_cures or doubtful or unbounded):
        return plain
    named = (
        f"{plain.settings.method} itself ended as {plain.status} after {recorder.iteration} "
        f"iterations ({plain.ending.message}), so the run went on in tuned mode"
    )
    last = better(plain, strategy.conclusion())
    return replace(
        last,
        ending=last.ending._replace(message=f"{last.ending.message}; {named}"),
        settings=replace(last.settings, mode="tuned"),
    )
