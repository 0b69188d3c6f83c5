"""Solvers that are programs: running them, reading their answers, and the gate for a CI."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, small

import qipm
from qipm.cli import main

# HiGHS with a planted weakness: beyond a size of the costs, it says that there is no solution.
PROGRAM = """
import json, sys
import highspy

problem, solution, *rest = sys.argv[1:]
print("arguments:", json.dumps(rest))
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.readModel(problem)
highs.run()
found = highs.getSolution()
answer = {"status": "optimal", "x": list(found.col_value), "y": list(found.row_dual)}
if sum(c * c for c in highs.getLp().col_cost_) ** 0.5 > LIMIT:
    answer = {"status": "primal_infeasible"}
json.dump(answer, open(solution, "w"))
"""
LO = {"kind": "lo", "m": 4, "n": 9}
FILES = ["{problem}", "{solution}"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    (
        folder := tmp_path / "a 'quoted' \"place\"".replace('"', '"' * (sys.platform != "win32"))
    ).mkdir()
    monkeypatch.chdir(folder)


def build(limit=3e4, name="mine.py"):
    Path(name).write_text(PROGRAM.replace("LIMIT", repr(limit)))
    return [sys.executable, name, *FILES]


def study(solvers, instances=(LO,), out="out", **more):
    table = {"instances": list(instances), "solvers": solvers, **more.pop("keys", {})}
    return qipm.run_study(table, out, workers=1, progress=False, **{"report": False, **more})


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code


def test_a_planted_weakness_is_bracketed():
    found = qipm.stress(
        {"command": build()},
        "out",
        axes=["norm_c"],
        kinds=["lo"],
        seeds=1,
        time_limit=30,
        progress=False,
    )
    assert found[["holds_to", "fails_at", "failure"]].values.tolist() == [[1e4, 1e5, "wrong"]]


def test_rebuilding_it_or_changing_what_it_depends_on_reruns_it():
    Path("mine.cfg").write_text("1")
    solvers = [{"command": build(), "depends": ["mine.cfg"]}]
    assert study(solvers).runs["solved"].all()
    assert (study(solvers).new, study(solvers, fresh=True).new) == (0, 1)
    Path("mine.cfg").write_text("2")
    assert study(solvers).new == 1
    build(limit=0)
    assert study(solvers).runs["wrong"].all()


def test_words_reach_it_unchanged_and_a_failure_keeps_its_output():
    words = ["a b", "it's", '"q"', "$HOME", "*", "; ls", "{unknown}", "ü"]
    program = build(limit=0, name="my solver's.py")
    study([{"command": [*program, *words, "{seed}"]}], report=True)
    (output,) = Path("out").glob("run-files/*/output.txt")
    assert json.loads(output.read_text().partition(":")[2]) == [*words, "0"]
    assert output.with_name("problem.mps").exists() and output.with_name("solution.txt").exists()


def test_a_misbehaving_program_costs_one_row():
    write = "import sys; open(sys.argv[2], 'w').write({!r})".format
    scripts = {
        "hangs": ("import time; time.sleep(600)", "time_limit"),
        "floods": ("while True: print('x' * 9999)", "time_limit"),
        "crashes": ("import os; os.abort()", "crashed"),
        "silent": ("pass", "crashed"),
        "rubbish": (write("\0 rubbish"), "error"),
        "short": (write('{"status": "optimal", "x": [1]}'), "error"),
        "nan": (
            write('{"status": "optimal", "x": [NaN, null, 0, 0, 0, 0, 0, 0, 0]}'),
            "inaccurate",
        ),
    }
    solvers = [
        {"label": label, "command": [sys.executable, "-c", code, *FILES]}
        | {"time_limit": 1 if status == "time_limit" else 60}
        for label, (code, status) in scripts.items()
    ]
    runs = study([*solvers, {"label": "good", "command": build()}], report=True).runs
    assert runs["status"].tolist() == [*(status for _, status in scripts.values()), "optimal"]
    assert runs["solved"].tolist() == [False] * len(scripts) + [True]
    assert max(file.stat().st_size for file in Path("out").glob("run-files/*/output.txt")) < 1e5


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"command": ["no-such-solver", *FILES]}, "was not found"),
        ({"command": ["./data.txt", *FILES]}, "not executable"),
        ({"command": [sys.executable, "{problem}"]}, "must have .solution."),
        ({"command": [sys.executable, *FILES], "depends": ["lost"]}, "no such file"),
        ({"command": [sys.executable, *FILES], "format": "xml"}, "format"),
        ({"command": [sys.executable, *FILES], "solution": "xml"}, "solution"),
        ({"command": "it's"}, "cannot read"),
    ],
)
def test_a_faulty_command_is_refused_before_any_run(table, cause):
    Path("data.txt").touch()
    with pytest.raises(qipm.InputError, match=cause):
        study([table])
    assert not Path("out").exists()


def test_stress_says_when_a_program_never_worked(capsys):
    crash = f"{Path(sys.executable).as_posix()} -c 1/0 {{problem}} {{solution}}"
    words = ["stress", "--command", crash, "--axes", "cond", "--seeds", 1, "--workers", 1]
    assert command(*words, "--kinds", "lo", "--time-limit", 30, "--fail-on", "crash") == 1
    assert "crash" in capsys.readouterr().out


def test_the_gate_counts_only_new_failures():
    def gate(limit, *words):
        solver = json.dumps(build(limit))
        Path("s.toml").write_text(
            f"[[instances]]\nkind = 'lo'\nm = 4\nn = 9\nnorm_c = [1, 1e3, 1e6]\n"
            f"[[solvers]]\ncommand = {solver}"
        )
        return command("run", "s.toml", "--out", "out", "--workers", 1, *words)

    assert [gate(3e4), gate(3e4, "--fail-on", "crash"), gate(3e4, "--fail-on", "wrong,crash")] == [
        0,
        0,
        1,
    ]
    shutil.copy("out/runs.csv", "saved.csv")
    known = ["--fail-on", "any", "--baseline", "saved.csv"]
    assert [gate(4e4, *known), gate(30, *known), gate(1e9, *known)] == [0, 1, 0]
    assert gate(1e9, "--fail-on", "wrong", "--baseline", "lost.csv") == 2


def scored(problem, solution, capsys, *words):
    capsys.readouterr()
    status = command("score", problem, solution, "--json", *words)
    return status, json.loads(capsys.readouterr().out)


ANSWERS = CASES / "answers"


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        ("sdo.dat-s", "csdp.txt"),
        ("sdo.dat-s", "sdpa.txt"),
        ("most.lp", "glpk-simplex.txt"),
        ("most.lp", "glpk-interior.txt"),
        ("most.lp", "highs.txt"),
    ],
)
def test_what_the_programs_wrote_is_read_in_the_terms_of_their_file(problem, solution, capsys):
    """Both problems would show a wrong sign or a wrong order, in x or in the multipliers."""
    status, found = scored(ANSWERS / problem, ANSWERS / solution, capsys, "--tol", 1e-7)
    assert (status, found["x_alone"]) == (0, False) and found["model_error"] < 1e-5
    other = ANSWERS / ("most.lp" if problem != "most.lp" else "sdo.dat-s")
    assert command("score", other, ANSWERS / solution) == 2


def test_x_alone_is_scored_as_far_as_it_allows(capsys):
    instance = small("lo")
    qipm.write(instance, "p.mps", solution=True)
    for x, solved in ((instance.optimal.x, True), (instance.interior.x, False)):
        Path("a.json").write_text(json.dumps({"status": "optimal", "x": x.tolist()}))
        status, found = scored("p.mps", "a.json", capsys)
        assert (found["x_alone"], found["solved"], found["wrong"]) == (True, solved, not solved)
        assert status == int(not solved) and "x alone" in found["message"]
    Path("p.mps.solution.json").unlink()  # now nothing can tell that a feasible x is not optimal
    assert not any(scored("p.mps", "a.json", capsys)[1][key] for key in ("solved", "wrong"))


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_measure_gives_the_trace_of_our_own_iterates(kind):
    instance = small(kind)
    run = qipm.solve(instance, method="long-step", keep_iterates=True)
    trace = qipm.measure(instance, run.iterates)
    for name in ("mu", "centrality", "distance_to_optimum", "partition_correct"):
        assert np.allclose(trace[name], run.trace[name], rtol=1e-4, atol=1e-9), name
    assert qipm.plot(trace).axes and qipm.plots.partition(trace).figure
    alone = qipm.measure(instance, [point.x for point in run.iterates])
    assert alone["mu"].isna().all() and np.allclose(
        alone["primal_distance"], trace["primal_distance"]
    )
    with pytest.raises(qipm.InputError, match="iterate 1"):
        qipm.measure(instance, [run.point, [1.0]])


def test_score_draws_the_iterates_of_a_file(capsys):
    instance = small("lo")
    qipm.write(instance, "p.mps", solution=True)
    run = qipm.solve(instance, keep_iterates=True)
    iterates = [{name: v.tolist() for name, v in vars(point).items()} for point in run.iterates]
    Path("a.json").write_text(json.dumps({"iterates": iterates}))
    assert scored("p.mps", "a.json", capsys, "--trace-file", "t.csv", "--plot", "t.png")[0] == 0
    assert np.allclose(pd.read_csv("t.csv")["mu"], run.trace["mu"]) and Path("t.png").exists()


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".dat-s", ".cbf", ".mat"])
@pytest.mark.parametrize("status", ["optimal", "primal_infeasible", "dual_infeasible"])
def test_read_uses_the_truth_beside_a_file(suffix, status):
    qipm.write(
        qipm.generate("lo", 4, 9, status=status, seed=0), path := f"p{suffix}", solution=True
    )
    found = qipm.read(path)
    run = qipm.solve(found)
    assert run.status == found.status and found.verify().ok and found.interior is None
    assert status != "optimal" or run.objective == pytest.approx(found.objective, abs=1e-6)
    assert qipm.read(path, solution=False).status is None
    qipm.write(qipm.generate("lo", 4, 9, seed=1), path)
    with pytest.warns(qipm.QipmWarning, match="has changed"):
        assert qipm.read(path).status is None


@pytest.mark.parametrize(
    ("peer", "program", "kinds"), [("csdp", "csdp", ["lo", "sdo"]), ("glpk", "glpsol", ["lo"])]
)
def test_the_peers_that_are_programs(peer, program, kinds):
    if shutil.which(program) is None:
        with pytest.raises(qipm.InputError, match="Debian"):
            study([{"peer": peer}])
        pytest.skip(f"{program} is not installed")
    statuses = ["optimal", "primal_infeasible", "dual_infeasible"]
    runs = study([{"peer": peer}], [{"kind": kinds, "m": 4, "n": 6, "status": statuses}]).runs
    assert runs["solved"].all() and runs["claimed"].tolist() == statuses * len(kinds)


def test_a_far_bound_hides_no_violation_of_x_alone():
    lp = qipm.from_linprog([1, 1, 0], [[-1, -1, 0]], [-1], bounds=[(0, None), (0, None), (0, 1e9)])
    good, bad = (qipm.score(qipm.certify(lp), x) for x in ([1, 0, 0], [5, -4, 0]))
    assert (good.solved, bad.solved, bad.bad_point) == (True, False, True)


def test_the_gate_does_not_pass_when_nothing_was_scored():
    qipm.write(small("sdo"), "p.dat-s")
    Path("optima.csv").write_text("file,status,objective,rtol\np.dat-s,optimal,1,1e-6\n")
    program = f"{Path(sys.executable).as_posix()} {{problem}} {{solution}}"
    assert (
        command("benchmark", ".", "--command", program, "--format", "mps", "--fail-on", "any") == 2
    )


@pytest.mark.parametrize("more", ['"iterates": 3', f'"y": [{10**400}]', '"Y": [1]'])
def test_slips_in_a_solution_are_named(more):
    qipm.write(qipm.from_linprog([1], [[-1]], [-1]), "p.mps")
    Path("a.json").write_text(f'{{"status": "optimal", "x": [1], {more}}}')
    assert command("score", "p.mps", "a.json") == 2
