"""A new kind of cone is added in one place. Each path works with it, or refuses it by name."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import clarabel

import qipm
from qipm.cones import SecondOrder, kinds
from qipm.cones.base import Algebra


class Wedges(Algebra):
    """Second-order cones that have their head last, so that no code for ours could serve them."""

    def __init__(self, size, count):
        self.ours, self.count, self.dim, self.rank = (
            SecondOrder(size, count),
            count,
            size * count,
            2 * count,
        )
        self.there = np.arange(self.dim).reshape(count, size)[:, ::-1].T.ravel()
        self.ranks_there = np.arange(self.rank).reshape(count, 2).T.ravel()
        self.back, self.ranks_back = np.argsort(self.there), np.argsort(self.ranks_there)

    def call(self, name, *vectors):
        return getattr(self.ours, name)(*(v[..., self.there] for v in vectors))

    def identity(self):
        return self.call("identity")[self.back]

    def product(self, u, v):
        return self.call("product", u, v)[..., self.back]

    def divide(self, u, v):
        return self.call("divide", u, v)[..., self.back]

    def quadratic(self, u, v):
        return self.call("quadratic", u, v)[..., self.back]

    def products(self, x, s):
        return self.call("products", x, s)[..., self.ranks_back]

    def decompose(self, x):
        values, frame = self.call("decompose", x)
        return values[..., self.ranks_back], frame

    def compose(self, values, frame):
        return self.ours.compose(values[..., self.ranks_there], frame)[..., self.back]

    def coordinates(self, x, frame):
        return self.ours.coordinates(x[..., self.there], frame)[..., self.ranks_back]


class Wedge(kinds.Symmetric):
    name, one_member = "wedge", True

    def rank(self, sizes):
        return np.full_like(sizes, 2)

    def algebra(self, size, count):
        return Wedges(size, count)


BLOCKS = [("wedge", 4), ("nonneg", 3), ("wedge", 4), ("wedge", 3), ("psd", 2)]


@pytest.fixture(autouse=True)
def wedge(monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "wedge", Wedge())


def generated(**options):
    return qipm.generate("mixed", **{"m": 8, "blocks": BLOCKS, "seed": 0, **options})


def test_its_truth_is_that_of_a_peer_on_the_same_problem_in_our_cones():
    instance = generated()
    p, order = instance.problem, np.r_[3:-1:-1, 4:7, 10:6:-1, 13:10:-1, 14:17]
    blocks = [(kind.replace("wedge", "soc"), size) for kind, size in BLOCKS]
    found = clarabel(qipm.Problem(p.A[:, order], p.b, p.c[order], blocks)).point.x
    assert found == pytest.approx(instance.optimal.x[order], abs=1e-3)
    assert "wedge(4)" in str(instance) and len(p.unpack(p.c)) == 5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mode": "plain", "trace": "full", "metrics": ["curvature", "least_x"], "costs": True},
        {"method": "mty", "direction": "aho"},
        {"method": "long-step", "variant": "homogeneous", "direction": "hkm"},
        {"form": "dual"},
        {"backend": "cg"},
        {"start": "central"},
        *({"system": name} for name in ("augmented", "bordered", "oss", "full")),
    ],
    ids=str,
)
@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_it_is_solved(options, storage):
    instance = generated()
    p = instance.problem
    result = qipm.solve(qipm.Problem(storage(p.A), p.b, p.c, p.blocks), **options)
    assert result.status == "optimal" and result.objective == pytest.approx(instance.objective)
    assert qipm.score(instance, result.point).right
    assert result.partition.sets == instance.partition.sets


@pytest.mark.parametrize(
    "options",
    [
        {"status": "primal_infeasible"},
        {"status": "dual_infeasible"},
        {"partition": {"R": 1, "T2": 1, "B": 3}},
        {"column_scale": 100},
        {"inactive_bound": 100},
        {"m": 150, "blocks": [("wedge", 3)] * 150 + [("wedge", 40)], "density": 0.03},
    ],
    ids=lambda options: next(iter(options)),
)
def test_it_is_generated_verified_saved_and_plotted(options, tmp_path):
    qipm.write(generated(**options), tmp_path / "a.npz")
    instance = qipm.read(tmp_path / "a.npz")
    result = qipm.solve(instance)
    assert instance.verify().ok and result.status == (instance.status or "optimal")
    if "partition" in options:
        qipm.plot(result, tmp_path / "a.png")


def test_a_point_outside_it_is_seen_to_be():
    problem = qipm.Problem([[1.0, 0, 0]], [1], [0, 0, 0], [("wedge", 3)])
    inside, outside = (qipm.Point([1, 0, t], [0], [0, 0, 0]) for t in (2, 0.5))
    assert qipm.score(problem, inside).right and not qipm.score(problem, outside).right


ONLY = [("wedge", 4), ("wedge", 4)]
REFUSING = {
    "digits": lambda _: qipm.solve(generated(), digits=30),
    "exact": lambda _: generated(exact=True),
    "certify": lambda _: qipm.certify(generated()),
    "mnes": lambda _: qipm.solve(generated(), system="mnes"),
    "peer": lambda _: clarabel(generated().problem),
    **{
        suffix: lambda path, suffix=suffix: qipm.write(
            generated(m=3, blocks=ONLY), path / f"a{suffix}"
        )
        for suffix in (".mps", ".lp", ".cbf", ".dat-s", ".mat")
    },
}


@pytest.mark.parametrize("path", REFUSING)
def test_what_cannot_take_it_refuses_it_by_name(path, tmp_path):
    with pytest.raises(qipm.InputError, match="wedge"):
        REFUSING[path](tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_kind_that_is_not_listed_is_taken_for_no_other():
    with pytest.raises(qipm.InputError, match="unknown block kind 'exp'"):
        qipm.cones.cone_of([("exp", 3)])
    with pytest.raises(qipm.InputError, match="unknown block kind 'rsoc'"):
        qipm.Problem([[1, 1, 1]], [1], [1, 1, 1], [("rsoc", 3)])
