"""A plain run changes only what the experimenter changed, and tuning stays out of it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import EXAMPLES, assert_solved, small
from numpy.testing import assert_allclose, assert_array_equal

import qipm
from qipm.solvers.ipm.rules import METHODS
from qipm.utils import memory
from qipm.utils.linalg import dense


def textbook_mehrotra(newton):
    def lengths(d, fraction):
        return [min(1, fraction * step) for step in newton.max_steps(d)]

    predictor = newton.direction(sigma=0)
    there = newton.point.moved(predictor, *lengths(predictor, 1))
    sigma = (there.x @ there.s / newton.rank / newton.mu) ** 3
    d = newton.direction(sigma, correction=newton.second_order(predictor))
    return qipm.Step(d, *lengths(d, 0.95), sigma)


VALUES = {
    "method": [None, *METHODS, textbook_mehrotra],
    "variant": [None, "feasible", "infeasible", "homogeneous"],
    "start": [None, "identity", "mehrotra"],
    "direction": [None, "nt", "hkm", "aho"],
    "system": [None, "normal", "augmented", "bordered", "oss"],
    "backend": [None, "cholesky", "ldl", "lu", "cg", "lsqr"],
    "preconditioner": [None, "none", "diagonal"],
    "presolve": [None, True, False],
    "equilibrate": [None, True, False],
    "refine": [False, "restart"],
    "require_accuracy": [True, False],
    "tol": [1e-8, 1e-4],
    "max_iter": [None, 30],
    "patience": [None, 7],
}
INEXACT = {"inexact", "linear_refinement", "regularize", "preconditioner"}


def forced(name, before, after):
    """The settings that the mathematics, or an inexact backend's defaults, may change with it."""
    known, inexact = before["variant"] != after["variant"], before["inexact"] or after["inexact"]
    return {
        "method": {"method_options"},
        "variant": {"start"} if "feasible" in (before["variant"], after["variant"]) else set(),
        "start": {"variant", "presolve", "equilibrate"},
        "direction": {"backend"} if "aho" in (before["direction"], after["direction"]) else set(),
        "system": {"backend", "direction"} if inexact else {"backend"},
        "backend": INEXACT | {"direction"} if inexact else set(),
        "presolve": {"variant", "start"} if known else set(),  # it does away with the known point
        "require_accuracy": {"linear_refinement"} if inexact else set(),
    }.get(name, set())


def settings_of(instance, options):
    """With no time, no step is taken, and `max_iter` keeps its default."""
    try:
        result = qipm.solve(instance, mode="plain", time_limit=0, **options)
    except qipm.InputError:
        return None
    return {**result.settings, "attempts": result.attempts}


def stored(instance, storage):
    p = instance.problem
    return replace(instance, problem=qipm.Problem(storage(p.A), p.b, p.c, p.blocks))


def drawn(rng):
    return {name: v[rng.integers(len(v))] for name, v in VALUES.items() if rng.random() < 0.3}


def apart(first, second):
    return {name for name in first if first[name] != second[name]}


def test_one_argument_changes_one_setting():
    rng, compared = np.random.default_rng(0), 0
    known = [small(kind) for kind in ("lo", "soco", "sdo")]
    instances = [*known, *(stored(each, sp.csr_array).problem for each in known)]
    instances += [qipm.read(EXAMPLES / name) for name in ("workshop.mps", "disc.cbf")]
    for _ in range(1200):
        instance, options = instances[rng.integers(len(instances))], drawn(rng)
        name = list(VALUES)[rng.integers(len(VALUES))]
        value = VALUES[name][rng.integers(len(VALUES[name]))]
        before, after = (
            settings_of(instance, each) for each in (options, {**options, name: value})
        )
        if before and after and before[name] != after[name]:
            unnamed = forced(name, before, after) - {k for k in options if options[k] is not None}
            assert apart(before, after) - {name} <= unnamed, (options, name, value)
            compared += 1
    assert compared > 300


def with_a_dense_column(m):
    problem = qipm.generate("lo", m, 2 * m, density=4 / m, seed=0).problem
    A = sp.hstack([problem.A, np.ones((m, 1))])
    return qipm.Instance(qipm.Problem(A, problem.b, np.r_[problem.c, 1e3], [("nonneg", 2 * m + 1)]))


@pytest.mark.parametrize(
    ("make", "sizes"),
    [
        (lambda m: qipm.generate("lo", m, 2 * m, seed=0), (10, 330)),
        (with_a_dense_column, (20, 1000)),
        (lambda n: qipm.Instance(qipm.family("max-cut", nodes=n).problem), (6, 40)),
    ],
    ids=["single precision", "border and corrector", "sparse SDO"],
)
def test_neither_size_nor_storage_changes_a_setting(make, sizes):
    rng = np.random.default_rng(0)
    family = [stored(make(size), storage) for size in sizes for storage in (dense, sp.csr_array)]
    for options in [{}, *(drawn(rng) | {"system": None} for _ in range(3))]:
        first, *others = (settings_of(each, options) for each in family)
        assert others == [first] * 3
    first, *others = (qipm.solve(each, time_limit=0).settings for each in family)
    assert others != [first] * 3  # the control: tuned runs do differ


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
@pytest.mark.parametrize("system", ["augmented", "bordered", "oss", "full"])
def test_storage_changes_the_iterates_on_no_system(kind, system):
    instance = qipm.Instance(small(kind, seed=2).problem)
    full, sparse = (qipm.solve(stored(instance, f), system=system) for f in (dense, sp.csr_array))
    assert sparse.status == "optimal"
    assert_allclose(sparse.trace["mu"][:10], full.trace["mu"][:10], rtol=1e-4)


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_neither_storage_nor_backend_changes_the_iterates(kind):
    instance = qipm.Instance(small(kind).problem)
    runs = [
        qipm.solve(stored(instance, storage), backend=backend, inexact=False)
        for storage in (dense, sp.csr_array)
        for backend in ("cholesky", "lu", "cg")
    ]
    for run in runs:
        assert_allclose(run.trace["mu"][:10], runs[0].trace["mu"][:10], rtol=1e-4)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("known", [True, False])
def test_a_built_in_rule_as_a_users_part_gives_the_same_iterates(name, known):
    instance, rule = small("mixed") if known else small("mixed").problem, METHODS[name]()
    named, own = (qipm.solve(instance, method=each) for each in (name, lambda at: rule(at)))
    assert_array_equal(own.trace["mu"], named.trace["mu"])
    assert apart(own.settings, named.settings) == {"method", "method_options"}


def test_the_textbooks_mehrotra_is_ours():
    problem = qipm.read(EXAMPLES / "workshop.mps")
    named, own = (qipm.solve(problem, method=each) for each in ("mehrotra", textbook_mehrotra))
    assert_allclose(own.trace["mu"], named.trace["mu"], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "mode"),
    [
        ({}, "tuned"),
        ({"tol": 1e-6, "presolve": False, "digits": 30, "method_options": {}}, "tuned"),
        ({"mode": "tuned", "method": "mty"}, "tuned"),
        ({"mode": "Plain"}, "plain"),
        *(({name: VALUES[name][1]}, "plain") for name in list(VALUES)[:7]),
        ({"method_options": {"power": 2}}, "plain"),
        ({"start_options": {"omega": 2}}, "plain"),
        ({"backend_options": {"patient": True}}, "plain"),
    ],
)
def test_naming_a_part_makes_a_run_plain(options, mode):
    result = qipm.solve(small("lo"), **options)
    assert (result.settings["mode"], result.attempts) == (mode, 1) and mode in str(result)


def test_patience_ends_a_run_that_does_not_move():
    def stuck(newton):
        return qipm.Step(newton.direction(0.5), 0.0)

    for patience, iterations in ((None, 51), (7, 8)):
        result = qipm.solve(small("lo"), method=stuck, patience=patience)
        assert (result.status, result.iterations) == ("stalled", iterations)
        assert f"patience={iterations - 1}" in result.message


def test_a_slow_start_meets_no_limit_of_ours():
    instance = qipm.generate("lo", 30, 60, seed=0)
    result = qipm.solve(instance, method="long-step", start_options={"omega": 0.01})
    assert result.status == "optimal" and result.iterations > 400


def test_the_limit_leaves_room_for_very_short_steps():
    options = {"method": "short-step", "method_options": {"theta": 1e-3}}
    assert settings_of(small("lo"), options)["max_iter"] > np.log(1e9) * 14**0.5 / 1e-3


def test_a_plain_run_may_ask_for_single_precision():
    result = qipm.solve(instance := small("lo"), method="mehrotra", mixed_precision=True)
    assert_solved(result, instance)
    assert result.settings["mode"] == "plain" and result.cost["single_precision"] > 0


def ill_conditioned():
    return qipm.generate("lo", 20, 40, cond=1e12, seed=0)


@pytest.mark.parametrize("method", ["long-step", "mehrotra"])
def test_only_an_unset_mode_goes_on_and_it_says_so(method):
    problem = ill_conditioned().problem
    plain, unset = (qipm.solve(problem, method=method, mode=each) for each in ("plain", None))
    assert not plain.status.conclusive and plain.attempts == 1
    assert unset.status == "optimal" and unset.settings["mode"] == "tuned" and unset.attempts > 1
    assert f"{method} itself ended as {plain.status} after {plain.iterations} it" in unset.message
    assert_array_equal(unset.trace["mu"][: len(plain.trace)], plain.trace["mu"])
    pinned = qipm.solve(problem, method=method, variant="infeasible")
    assert pinned.attempts == (2 if method == "mehrotra" else 1)  # the tuned rule is another
    assert qipm.solve(ill_conditioned(), method=method).attempts == 1


def test_a_study_never_goes_on_and_shows_its_attempts(tmp_path):
    qipm.write(ill_conditioned(), tmp_path / "a.mps")
    study = {
        "instances": [{"file": str(tmp_path / "a.mps")}],
        "solvers": [{"method": "long-step"}, {"method": "long-step", "mode": "tuned"}],
    }
    found = qipm.run_study(study, tmp_path / "out", workers=1, report=False, progress=False)
    plain, tuned = found.runs.itertuples()
    assert (plain.mode, plain.attempts, plain.solved, plain.reductions) == (
        "plain",
        1,
        False,
        "none",
    )
    assert tuned.mode == "tuned" and tuned.attempts > 1 and "orthonormal rows" in tuned.reductions


def test_a_ray_is_looked_into_off_the_record():
    unbounded = small("lo", status="dual_infeasible").problem
    plain, unset = (qipm.solve(unbounded, method="mehrotra", mode=each) for each in ("plain", None))
    assert (unset.status, unset.attempts) == ("dual_infeasible", 1)
    assert unset.iterations == plain.iterations and unset.settings == plain.settings
    both = qipm.Problem([[1, -1, 0], [0, 0, 1]], [0, -1e-3], [-1e3, 0, 0], [("nonneg", 3)])
    for variant in (None, "infeasible", "homogeneous"):
        found = qipm.solve(both, method="mehrotra", variant=variant, presolve=False)
        assert found.status == "primal_infeasible"


@pytest.mark.parametrize("bounds", [(-1e15, 1e15), (1e15, None)])
def test_a_huge_point_fools_no_plain_run(bounds):
    data = [1, 1, 1], [[1, -1, 0], [0, 1, -1], [-1, 0, 1]], [1, 1, -3]
    assert qipm.linprog(*data, bounds=bounds, mode="plain").status in (2, 4)
    assert qipm.linprog(*data, bounds=bounds, method="mehrotra").status == 2


def test_an_unset_mode_goes_on_where_only_a_tuned_run_has_room(monkeypatch):
    instance = with_a_dense_column(1000)
    monkeypatch.setattr(memory, "usable_bytes", lambda: 1e7)
    with pytest.raises(qipm.InputError, match="use system='bordered'"):
        qipm.solve(instance, method="mehrotra", mode="plain")
    result = qipm.solve(instance, method="mehrotra")
    assert result.status == "optimal" and "the plain run was refused" in result.message


def test_the_testbed_works_without_the_tuned_solver():
    code = """
import sys
sys.modules["qipm.solvers.tuned"] = None
import qipm
instance = qipm.generate("lo", 5, 9, seed=0)
for options in ({}, {"method": "mty", "metrics": "curvature"}, {"backend": "cg", "costs": True}):
    result = qipm.solve(instance.problem, **options)
    print(result.status, result.settings["mode"], result.partition.sets == instance.partition.sets)
print(qipm.certify(instance).verify().ok)
qipm.solve(instance, mode="tuned")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["optimal", "plain", "True"] * 3 + ["True"]
    assert "no tuned mode" in done.stderr
