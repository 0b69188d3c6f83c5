"""Each plain rule takes the published step, and a changed rule does not."""

import inspect
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import textbook
from helpers import small

import qipm
from qipm.solvers.ipm.rules import METHODS

OPTIONS = {
    "short-step": {"theta": 0.4, "delta": 0.05},
    "long-step": {"sigma": 0.05, "gamma": 0.4},
    "mty": {"beta": 0.2},
    "mehrotra": {"power": 1.5, "fraction": 0.8},
}
STARTS = {
    "feasible": {"variant": "feasible"},
    "infeasible": {"variant": "infeasible", "start_options": {"omega": 3}},
    "infeasible and small": {"variant": "infeasible", "start_options": {"omega": 0.1}},
}
CONES = [("lo", "nt"), ("sdo", "nt"), ("sdo", "hkm"), ("sdo", "aho")]
SAME = 1e-6  # of the step's own size


@cache
def instance_of(kind):
    return small(kind, centrality=0.8, **({} if kind == "lo" else {"shared_frame": False}))


def departure(name, rule, options, start, kind, direction):
    """The largest difference between a step of the rule and the textbook's from the same point."""
    instance = instance_of(kind)
    problem, units = instance.problem, np.eye(instance.problem.n)
    basis = units[:, None] * units if kind == "lo" else qipm.smat(units)
    settings = {"method_options": options, "direction": direction, **STARTS[start]}
    points = qipm.solve(
        instance, method=rule, **settings, max_iter=12, tol=1e-4, keep_iterates=True
    ).iterates
    assert len(points) > 3
    memory, differences = {}, []
    for here, there in pairwise(points):
        before, after = (np.r_[p.x, p.y, p.s] for p in (here, there))
        data = problem.A, problem.b, problem.c, basis, here.x, here.y, here.s, direction
        expected = textbook.METHODS[name](textbook.Iterate(*data), memory, **options)
        differences.append(np.linalg.norm(after - expected) / np.linalg.norm(expected - before))
    return max(differences)


@pytest.mark.parametrize(("kind", "direction"), CONES)
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("name", METHODS)
def test_each_step_is_the_published_one(name, start, kind, direction):
    for options in ({}, OPTIONS[name]):
        assert departure(name, name, options, start, kind, direction) < SAME


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("mehrotra", "sigma, correction=correction)", "sigma)"),
        ("mehrotra", "** self.power", "** 3"),
        ("mehrotra", "d, self.fraction)", "d, 0.95)"),
        ("mehrotra", "predictor, 1)", "predictor, self.fraction)"),
        ("mehrotra", "correction=correction)", "correction=correction, reduce=1 - sigma)"),
        (
            "mehrotra",
            "*lengths(newton, d, self.fraction)",
            "min(lengths(newton, d, self.fraction)), None",
        ),
        ("short-step", "math.sqrt(newton.rank)", "math.sqrt(newton.rank + 1)"),
        ("short-step", "else 1 - sigma", "else 1"),
        ("short-step", "> self.delta", "> 0.3"),
        ("long-step", "min(self.gamma,", "min(self.gamma / 2,"),
        ("long-step", "margins.append(fall - (1 - alpha))", "pass"),
        ("long-step", "longest(newton, d, margin)", "0.999 * longest(newton, d, margin)"),
        ("mty", "2 * self.beta", "1.9 * self.beta"),
        ("mty", '"feasible" else 0', '"feasible" else 1'),
        ("mty", "direction(sigma=0)", "direction(sigma=0.01)"),
    ],
)
def test_a_changed_rule_fails_that_test(name, old, new):
    source, changed = inspect.getsource(inspect.getmodule(METHODS[name])), {"__name__": "builtins"}
    assert source.count(old) == 1
    exec(source.replace(old, new), changed)
    rule = changed[METHODS[name].__name__]
    found = (departure(name, rule, OPTIONS[name], start, *CONES[0]) for start in STARTS)
    assert any(each > 100 * SAME for each in found)


def test_mty_corrects_even_after_a_predictor_that_ends_on_the_path():
    """With one variable, every point is central."""
    problem = qipm.Problem([[1.0]], [1], [1], [("nonneg", 1)])
    trace = qipm.solve(problem, method="mty", start="identity", tol=1e-30, max_iter=4).trace
    assert trace["sigma"][1:3].tolist() == [0, 1]


def test_a_step_on_a_large_block_goes_its_exact_fraction_of_the_way():
    instance = qipm.generate("sdo", 5, 95, centrality=3, seed=0)
    result = qipm.solve(instance, method="mehrotra", max_iter=2, keep_iterates=True)
    left = [
        np.linalg.eigvals(np.linalg.solve(qipm.smat(p.x), qipm.smat(q.x))).real.min()
        for p, q, step in zip(result.iterates, result.iterates[1:], result.trace["step"][1:])
        if step < 1
    ]
    assert left and left == pytest.approx([0.05] * len(left), rel=1e-7)


def test_the_tuned_rules_options_have_a_plain_meaning():
    def options(**given):
        return qipm.solve(small("lo"), method_options=given, max_iter=1).settings["method_options"]

    assert options(power=None, bold=False) == {"power": 3, "fraction": 0.95, "correctors": 0}
    assert options(bold=True)["fraction"] == 0.999
