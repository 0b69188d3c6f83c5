"""The independent construction, and requests with several controls."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import EXAMPLES, SIX_CLASSES, SMALL, clarabel, eigenvalues, fractions, solved
from numpy.linalg import lstsq, matrix_rank, norm
from random_requests import request

import qipm
from qipm.utils.linalg import dense


def giveaways(instance):
    """The shares of the partition that the data and the start show."""
    A, in_B, start = dense(instance.problem.A), instance.partition.classes == "B", instance.interior
    x, c = lstsq(A, instance.problem.b)[0], instance.problem.c
    s = c - A.T @ lstsq(A.T, c)[0]
    ranks = (np.argsort(np.argsort(-v)) for v in (x / norm(x) - s / norm(s), start.x / start.s))
    return [np.mean((each < in_B.sum()) == in_B) for each in ranks]


def medians(m, **options):
    instances = [qipm.generate("lo", m, 2 * m, **options, seed=seed) for seed in range(5)]
    return np.median([(*giveaways(i), qipm.solve(i.problem).iterations) for i in instances], axis=0)


@pytest.mark.parametrize(
    ("m", "options", "least"),
    [(100, {}, 14), (100, {"density": 0.05}, 14), (30, {"exact": True}, 10)],
    ids=str,
)
def test_it_keeps_its_answer_to_itself_where_the_direct_one_does_not(m, options, least):
    data, start, iterations = medians(m, independent=True, **options)
    assert data <= 0.7 and 0.35 <= start <= 0.65 and iterations >= least
    data, _, iterations = medians(m, **options)
    assert data > 0.85 and iterations < least


def check_controls(instance, asked):
    """By numpy alone."""
    problem, best, start = instance.problem, instance.optimal, instance.interior
    A = dense(problem.A)
    measured = {"norm_a": norm(A, 2), "norm_b": norm(problem.b), "norm_c": norm(problem.c)}
    measured |= {"norm_x": norm(best.x), "norm_s": norm(best.s), "cond": np.linalg.cond(A)}
    if start is not None:
        measured["mu"] = start.x @ start.s / problem.rank
        assert min(eigenvalues(problem, start.x).min(), eigenvalues(problem, start.s).min()) > 0
        assert max(problem.errors(start)[1:]) < 1e-6
    if "spread" in asked:
        values = [
            v[v > 1e-9 * v.max()] for v in (eigenvalues(problem, v) for v in (best.x, best.s))
        ]
        measured["spread"] = max(v.max() / v.min() for v in values if len(v))
    for name in measured.keys() & asked:
        assert measured[name] == pytest.approx(asked[name], rel=1e-4), name
    assert np.mean(A != 0) == pytest.approx(asked.get("density", np.mean(A != 0)), rel=0.1)


@pytest.mark.filterwarnings("ignore::qipm.QipmWarning")
@pytest.mark.parametrize(
    "fixed", [{}, {"independent": True}, {"independent": True, "exact": True}], ids=str
)
def test_two_controls_are_seldom_refused_and_then_hold(fixed):
    ends = Counter()
    for seed in range(100):
        asked = request(seed, 2, **fixed)
        try:
            instance = qipm.generate(**asked)
        except qipm.InputError:
            ends["refused"] += 1
            continue
        assert instance.verify().ok, asked
        check_controls(instance, asked)
    assert ends["refused"] < 10


@pytest.mark.parametrize("density", [None, 0.4])
def test_a_proved_partition_is_true_of_the_stored_floats(density):
    proved = 0
    for cond in (1, 1e5, 1e8, 1e13):
        for seed in range(4):
            known = "optimal" if density and cond > 1e8 else "both"
            options = {"cond": cond, "density": density, "known": known, "seed": seed}
            instance = qipm.generate("lo", 6, 14, independent=True, **options)
            if instance.partition.proved:
                problem, basic = instance.problem, instance.partition.classes == "B"
                A, b, c = (fractions(dense(each)) for each in (problem.A, problem.b, problem.c))
                x, s = solved(A[:, basic], b), c - solved(A[:, basic].T, c[basic]) @ A
                assert min(x) > 0 and min(s[~basic]) > 0
                proved += 1
    assert proved >= 8 and (density or proved < 16)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"kind": "soco", "m": 16, "cones": [4] * 8, "partition": SIX_CLASSES},
        {"kind": "sdo", "m": 12, "n": 6, "partition": {"T": 2}, "density": 0.6},
        *({"kind": "sdo", "m": 10, "n": 5, "partition": {"B": k}} for k in (0, 1, 5)),
        *({"kind": "lo", "m": 10, "n": 20, "partition": {"B": k}, "density": 0.3} for k in (2, 18)),
    ],
    ids=str,
)
def test_any_partition_gets_an_interior_and_its_value(options, exact):
    instance = qipm.generate(**options, independent=True, exact=exact, seed=0)
    value = instance.problem.c @ clarabel(instance.problem).point.x
    assert instance.verify().ok and value == pytest.approx(instance.objective, rel=1e-5, abs=1e-5)
    assert instance.problem.cone.centrality(instance.interior.x, instance.interior.s) < 1e-6


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("degeneracy", ["unique", "primal", "dual", "both"])
def test_degeneracy_on_a_matrix_cone(degeneracy, exact):
    instance = qipm.generate("sdo", 9, 6, degeneracy=degeneracy, exact=exact, seed=0)
    M, (P, Q) = qipm.smat(instance.problem.A), map(instance.partition.basis, "BN")
    on_B = qipm.svec(P.T @ M @ P)
    beyond_N = np.c_[on_B, (P.T @ M @ Q).reshape(9, -1)]
    many_x, many_y = matrix_rank(on_B, 1e-8) < on_B.shape[1], matrix_rank(beyond_N, 1e-8) < 9
    assert (many_x, many_y) == (degeneracy in ("dual", "both"), degeneracy in ("primal", "both"))
    assert instance.degeneracy == degeneracy and ("not unique" in str(instance)) == (
        many_x or many_y
    )
    for claim in ("unique", "primal", "dual", "both"):
        claimed = replace(instance, arguments={"degeneracy": claim})
        assert claimed.verify().ok == (claim == degeneracy)


def test_a_degeneracy_that_the_partition_rules_out_is_refused():
    with pytest.raises(qipm.InputError, match="B spans 15 dimensions"):
        qipm.generate("sdo", 9, 6, partition={"B": 5}, degeneracy="unique")


def test_exact_second_order_optima_leave_the_axes():
    for independent in (False, True):
        options = {"partition": {"R": 6}, "exact": True, "independent": independent}
        instance = qipm.generate("soco", 9, cones=[3] * 6, **options, seed=0)
        tails = np.array(instance.problem.unpack(instance.optimal.x))[:, 1:]
        assert tails.all() == independent


@pytest.mark.parametrize("kind", SMALL)
def test_an_exact_instance_takes_every_change_at_once(kind, tmp_path):
    changes = {"row_scale": 1e4, "column_scale": 1e3, "redundant_rows": 2, "inactive_bound": 1e9}
    instance = qipm.generate(kind, **SMALL[kind], exact=True, independent=True, **changes, seed=0)
    qipm.write(instance, tmp_path / "a.npz")
    saved = qipm.read(tmp_path / "a.npz")
    assert saved.verify().ok and saved.exact_objective == instance.exact_objective
    plain = qipm.generate(kind, **SMALL[kind], exact=True, independent=True, seed=0)
    assert plain.exact_objective == instance.exact_objective and plain.problem.m < saved.problem.m


@pytest.mark.parametrize("spread", [1e3, 1e4])
def test_independent_entries_take_a_spread(spread):
    for seed in range(8):
        assert (
            qipm.generate("lo", 20, 40, distribution="normal", spread=spread, seed=seed).verify().ok
        )


def test_a_partition_with_small_values_is_decided():
    for seed in range(10):
        instance = qipm.generate("lo", 20, 40, spread=1e4, seed=seed)
        assert qipm.solve(instance).partition.sets == instance.partition.sets


def test_a_guess_with_one_member_wrong_is_not_confirmed():
    from qipm.solvers.record.finite_termination import confirms

    instance = qipm.generate("lo", 10, 24, spread=1e6, degeneracy="both", seed=0)
    point, in_B = qipm.solve(instance, tol=1e-13).point, instance.partition.classes == "B"
    assert not any(
        confirms(instance.problem, point, in_B ^ (np.arange(24) == j)) for j in range(24)
    )


@pytest.mark.parametrize("degree", [3, 4])
def test_a_higher_singularity_degree_is_decided_with_digits(degree):
    instance = qipm.generate("sdo", 7, 5, singularity_degree=degree, seed=0)
    assert qipm.solve(instance, digits=100, tol=1e-40).partition.sets == instance.partition.sets


def test_the_realism_measures_and_added_files(tmp_path):
    table = {"label": "made", "kind": "lo", "m": 20, "n": 40, "independent": True}
    study = {
        "instances": [table],
        "solvers": [{"metrics": ["data_giveaway", "start_giveaway"]}],
        "files": {"label": "mine", "certify": True},
        "plots": [{"kind": "sweep", "x": "group", "y": "final_data_giveaway"}],
    }
    runs = qipm.run_study(
        study, tmp_path, files=EXAMPLES / "workshop.*", report=False, workers=1
    ).runs
    assert (
        list(runs["group"]) == ["made", "mine", "mine"]
        and runs["final_data_giveaway"].notna().all()
    )
    assert list(qipm.load_study(tmp_path).by_group["group"]) == ["made", "mine"]
    found = runs.loc[0, ["final_data_giveaway", "final_start_giveaway"]]
    assert list(found) == giveaways(qipm.generate("lo", 20, 40, independent=True, seed=0))


def test_only_a_metric_sees_the_truth():
    instance, seen = qipm.generate("lo", 3, 6, seed=0), []
    metric = {"sees": lambda at: at.truth is instance}
    result = qipm.solve(instance, metrics=metric, callback=lambda at: seen.append(at.truth))
    assert result.trace["sees"].all() and set(seen) == {None}


@pytest.mark.parametrize(
    "options", [{}, {"exact": True, "cond": 1e3}, {"exact": True, "density": 0.2}], ids=str
)
def test_the_costs_do_not_give_the_partition_away(options):
    instances = [qipm.generate("lo", 30, 60, independent=True, **options, seed=k) for k in range(4)]
    cheap = [np.mean(each.optimal.x[np.argsort(each.problem.c)[:30]] > 0) for each in instances]
    assert np.median(cheap) < 0.7


def test_requests_at_the_edge_of_their_sizes():
    assert qipm.generate("sdo", 12, 5, degeneracy="dual", seed=0).verify().ok
    assert qipm.generate("sdo", 8, 5, independent=True, exact=True, mu=1e-3, seed=3).verify().ok
    assert qipm.generate("lo", 4, 10, column_scale=4, degeneracy="dual").degeneracy == "dual"
