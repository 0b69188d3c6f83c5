"""`certify` on typed models, against Fourier–Motzkin elimination in fractions."""

import random
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest

import qipm

NAMES = "xyz"


def number(rng):
    short = Decimal(rng.randint(-30, 30)).scaleb(-rng.randint(0, 2))
    with localcontext(prec=60):
        return short + Decimal(rng.randint(-9, 9)).scaleb(-rng.randint(17, 30)) * (
            rng.random() < 0.15
        )


def drawn(seed):
    """Each row and each variable has (low, high), of which either may be None."""
    rng = random.Random(seed)
    n = rng.randint(1, 3)

    def ends():
        low, width = number(rng), abs(number(rng)) * (rng.random() < 0.8)
        with localcontext(prec=60):
            return rng.choice([(low, None), (None, low), (low, low + width)])

    rows = [([number(rng) for _ in range(n)], *ends()) for _ in range(rng.randint(1, 3))]
    if rng.random() < 0.3 and rows[0][1] is not None:  # a row that all but meets another
        with localcontext(prec=60):
            rows.append((rows[0][0], None, rows[0][1] + Decimal(rng.randint(-1, 1)).scaleb(-22)))
    bounds = [rng.choice([(0, None), (None, None), ends()]) for _ in range(n)]
    return rng.choice([1, -1]), [number(rng) for _ in range(n)], number(rng), rows, bounds


def as_lp(sense, c, constant, rows, bounds):
    def terms(values):  # each in two parts, which the reader must add up
        parts = [(v - Decimal("0.1"), Decimal("0.1")) for v in values]
        return " ".join(f"{p:+f} {name}" for name, pair in zip(NAMES, parts) for p in pair)

    lines = ["Minimize" if sense > 0 else "Maximize", f" cost: {terms(c)} {constant:+f}", "st"]
    for k, (a, low, high) in enumerate(rows):
        lines += [f" low{k}: {terms(a)} >= {low:f}"] if low is not None else []
        lines += [f" high{k}: {terms(a)} <= {high:f}"] if high is not None else []
    lines.append("Bounds")
    for name, (low, high) in zip(NAMES, bounds):
        lines.append(
            f" {'-inf' if low is None else low} <= {name} <= {'inf' if high is None else high}"
        )
    return [*lines, "End"]


def as_mps(sense, c, constant, rows, bounds):
    lines = ["NAME m", *["OBJSENSE", " MAX"] * (sense < 0), "ROWS", " N cost"]
    lines += [f" {'G' if high is None else 'L'} r{k}" for k, (_, _, high) in enumerate(rows)]
    lines.append("COLUMNS")
    for j, name in enumerate(NAMES[: len(c)]):
        lines += [
            f" {name} cost {c[j]}",
            *(f" {name} r{k} {row[0][j]}" for k, row in enumerate(rows)),
        ]
    lines += ["RHS", f" rhs cost {-constant}"]
    lines += [f" rhs r{k} {low if high is None else high}" for k, (_, low, high) in enumerate(rows)]
    lines.append("RANGES")
    lines += [
        f" range r{k} {high - low}"
        for k, (_, low, high) in enumerate(rows)
        if None not in (low, high)
    ]
    lines.append("BOUNDS")
    for name, (low, high) in zip(NAMES, bounds):
        lines.append(f" MI bnd {name}" if low is None else f" LO bnd {name} {low}")
        lines += [] if high is None else [f" UP bnd {name} {high}"]
    return [*lines, "ENDATA"]


def oracle(sense, c, constant, rows, bounds):
    """Each inequality is (a, a_t, b), for a·x + a_t·t ≤ b. The least t ≥ sense·c·x is wanted."""
    n = len(c)
    units = [([int(j == k) for j in range(n)], *bounds[k]) for k in range(n)]
    system = {(*(sense * Fraction(v) for v in c), Fraction(-1), Fraction(0))}
    for a, low, high in rows + units:
        for sign, end in ((-1, low), (1, high)):
            if end is not None:
                system.add(tuple(sign * Fraction(v) for v in (*a, 0, end)))
    for j in range(n):
        up, down = ([row for row in system if sign * row[j] > 0] for sign in (1, -1))
        system = {row for row in system if not row[j]}
        system |= {tuple(p / u[j] - q / d[j] for p, q in zip(u, d)) for u in up for d in down}
    if any(row[-1] < 0 and not row[-2] for row in system):
        return "primal_infeasible", None
    least = [row[-1] / row[-2] for row in system if row[-2]]
    return (
        ("optimal", sense * max(least) + Fraction(constant)) if least else ("dual_infeasible", None)
    )


@pytest.mark.parametrize(("suffix", "text"), [(".lp", as_lp), (".mps", as_mps)])
def test_certify_agrees_with_elimination(suffix, text, tmp_path):
    seen = Counter()
    for seed in range(40):
        model = drawn(seed)
        with localcontext(prec=60):
            (path := tmp_path / f"{seed}{suffix}").write_text("\n".join(text(*model)) + "\n")
        proved = qipm.certify(qipm.read(path))
        assert (proved.status, proved.exact_objective) == oracle(*model), seed
        assert proved.verify().ok
        seen[proved.status] += 1
    assert len(seen) == 3 and min(seen.values()) >= 3
