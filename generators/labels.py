"""From a requested partition to a label B, T or N on each eigenvalue."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from qipm.cones import Cone
from qipm.errors import InputError
from qipm.generators.request import Request
from qipm.truth.partition import CLASSES, PAIRS, B, N, T, members, sort_labels
from qipm.utils import arguments
from qipm.utils.linalg import Array, ragged_range


def choose_labels(request: Request, rng: np.random.Generator) -> Array:
    cone, m, given = request.cone, request.m, request.given
    wanted, degeneracy = given.get("partition"), given.get("degeneracy")
    if wanted is None and given.get("algorithm") == 9:
        wanted = {"N": cone.rank}
    if degeneracy and not cone.polyhedral:
        return _curved(request, degeneracy, rng)
    if wanted is None and degeneracy in ("primal", "dual"):
        wanted = {"B": m // 2 if degeneracy == "primal" else (m + cone.rank + 1) // 2}
    if wanted is None:
        rows = m + 1 if request.bordered else m
        if rows == cone.dim and request.redrawn:  # the border's variable is all that is left for N
            return np.full(cone.rank, B)
        return _nondegenerate(cone, min(rows, cone.dim - 1), rng)
    labels = _requested(cone, wanted, rng)
    size = int(np.sum(labels == B))
    fits = {"unique": size == m, "primal": size < m, "dual": size > m}
    if degeneracy and (not fits.get(degeneracy, True) or (labels == T).any()):
        raise InputError(
            f"{degeneracy=} cannot hold with this partition ({size} in B, {m=}): 'unique' needs "
            "|B| = m, 'primal' |B| < m and 'dual' |B| > m, each with T empty"
        )
    if given.get("algorithm") == 9 and abs(labels.sum()) != cone.rank:
        raise InputError(
            "algorithm 9 needs N or B to be everything: if X* = 0 is the only optimum, the dual "
            "has a strictly feasible point, which is optimal as b = 0; use algorithm 8"
        )
    return labels


def face_sizes(cone: Cone, labels: Array) -> tuple[int, int]:
    """The dimensions that B and N span."""
    counts = (np.bincount(cone.owner, labels == side).astype(int) for side in (B, N))
    in_B, in_N = (int(cone.face_dimensions(each).sum()) for each in counts)
    return in_B, in_N


def _curved(request: Request, degeneracy: str, rng: np.random.Generator) -> Array:
    """A face that is too large for m is degenerate by itself. Any other can be made so."""
    cone, m, wanted = request.cone, request.m, request.given.get("partition")
    if wanted is None:
        return _nondegenerate(cone, m, rng, {"primal": -1, "dual": 1}.get(degeneracy, 0))
    labels = _requested(cone, wanted, rng)
    in_B, in_N = face_sizes(cone, labels)
    for too_large, allowed, why in (
        (in_B > m, ("dual", "both"), f"B spans {in_B} dimensions, over {m=}, so x"),
        (in_N > cone.dim - m, ("primal", "both"), f"N spans {in_N}, over {cone.dim - m}, so y"),
    ):
        if too_large and degeneracy not in allowed:
            raise InputError(
                f"{degeneracy=} cannot hold with this partition: {why} is not unique; "
                f"it can be {' or '.join(map(repr, allowed))}"
            )
    return labels


def _nondegenerate(cone: Cone, m: int, rng: np.random.Generator, beyond: int = 0) -> Array:
    """Strictly complementary, with B spanning at most m dimensions and N at most dim − m.

    For a generic A the optimum is then unique. Eigenvalues move from N to B in random order.
    To go `beyond` is to move one too few (−1) or too many (1), if B and N then both have some.
    """
    group = cone.leader
    order = rng.permutation(cone.rank)
    moved = np.empty(cone.rank, dtype=int)  # how many of its cone went before each
    moved[np.argsort(group[order], kind="stable")] = ragged_range(np.bincount(group))
    block = cone.owner[order]
    cross = cone.peirce[block]
    gained, lost = 1 + cross * moved, 1 + cross * (cone.ranks[block] - 1 - moved)
    fewest, most = np.searchsorted(np.cumsum(lost), m) + 1, np.sum(np.cumsum(gained) <= m)
    labels = np.full(cone.rank, N)
    count = {-1: fewest - 1, 1: most + 1}.get(beyond, 0)
    nearest = {-1: fewest, 1: most}.get(beyond, (fewest + most) // 2)  # with most room for planting
    labels[order[: count if 0 < count < cone.rank else nearest]] = B
    return sort_labels(cone, labels)


def _requested(cone: Cone, wanted: object, rng: np.random.Generator) -> Array:
    if not isinstance(wanted, Mapping):
        raise InputError('partition must give counts or sets by class, like {"B": 3, "N": 5}')
    names = (*CLASSES[cone.kind], *["T"] * (cone.kind == "lo"))
    wanted = arguments.keywords("partition class", names, wanted)
    first, last = members(cone)
    whole, size = cone.one_member[cone.owner[first]], cone.sizes[cone.owner[first]]
    fits = {"B": size > 0, "N": size > 0, "T": ~whole, "T1": whole}
    fits |= dict.fromkeys(("R", "T2", "T3"), whole & (size > 1))
    if all(isinstance(value, Real) for value in wanted.values()):
        counts = {name: arguments.integer(f"partition {name}", k) for name, k in wanted.items()}
        classes = _deal(cone, _filled(counts, len(first), fits["R"].sum()), fits, rng)
    else:
        classes = _from_sets(wanted, fits, len(first))
    labels = np.zeros(cone.rank, dtype=int)
    for name, (high, low) in PAIRS.items():
        labels[last[classes == name]], labels[first[classes == name]] = low, high
    return sort_labels(cone, labels)


def _filled(counts: dict[str, int], total: int, cones: int) -> dict[str, int]:
    """Members that the counts leave over are shared among those of R, B and N not named."""
    rest, open_classes = total - sum(counts.values()), [k for k in "BN" if k not in counts]
    if "R" not in counts and rest > 0 and len(open_classes) != 1:
        room = cones - counts.get("T2", 0) - counts.get("T3", 0)
        counts["R"] = max(0, min(room, -(-rest // 3) if open_classes else 0))
        rest -= counts["R"]
    if rest < 0 or (rest and not open_classes):
        raise InputError(
            f"the partition's counts add up to {total - rest}, but there are {total} to classify "
            "(nonnegative variables, second-order cones and PSD directions)"
        )
    for k, name in enumerate(open_classes):
        counts[name] = (rest + (len(open_classes) - 1 - k)) // len(open_classes)
    return counts


def _too_few(name: str) -> InputError:
    needs = {"T": "PSD directions or nonnegative variables", "T1": "second-order cones"}
    return InputError(
        f"class {name} needs {needs.get(name, 'second-order cones of size 2 or more')}, and the "
        "partition has too few of them; use larger cones or another class"
    )


def _deal(
    cone: Cone, counts: dict[str, int], fits: dict[str, Array], rng: np.random.Generator
) -> Array:
    """Deal the classes out at random, the most demanding first."""
    block = cone.owner[members(cone)[0]]
    classes, order = np.full(len(block), "", dtype="U2"), rng.permutation(len(block))
    largest = order[np.argsort(-cone.sizes[block[order]], kind="stable")]
    # One link between B and N is put in place first, since a proof of T needs it.
    matrices = largest[(cone.curved & ~cone.one_member)[block[largest]]]
    if counts.get("R") and fits["R"].any():
        classes[largest[fits["R"][largest]][0]] = "R"
    room = fits["T"].sum() - counts.get("T", 0) >= 2
    if counts["B"] and counts["N"] and len(matrices) and room:
        classes[matrices[block[matrices] == block[matrices[0]]][:2]] = "B", "N"
    for name in ("R", "T2", "T3", "T1", "T", "B", "N"):
        count = counts.get(name, 0) - int(np.sum(classes == name))
        free = order[(fits[name] & (classes == ""))[order]]
        if len(free) < count:
            raise _too_few(name)
        classes[free[:count]] = name
    return classes


def _from_sets(wanted: Mapping[str, object], fits: dict[str, Array], total: int) -> Array:
    classes = np.full(total, "", dtype="U2")
    sets = {
        name: arguments.vector(f"partition {name}", sorted(each) if isinstance(each, set) else each)
        for name, each in wanted.items()
    }
    if not np.array_equal(np.sort(np.concatenate([*sets.values()])), np.arange(total)):
        raise InputError(f"the partition's sets must hold each of 0 … {total - 1} exactly once")
    for name, each in sets.items():
        if not fits[name][each.astype(int)].all():
            raise _too_few(name)
        classes[each.astype(int)] = name
    return classes


def require_provable(cone: Cone, labels: Array) -> None:
    """Witnesses of T need a PSD block, or a cone of size 3 or more, that meets both B and N."""
    if not (labels == T).any():
        return
    has_B, has_N, has_T = (np.bincount(cone.owner, labels == side) > 0 for side in (B, N, T))
    curved = ~cone.scalar & (cone.dims >= 3)
    if (has_B & has_N & curved).any():
        return
    if not curved.any():
        why, cure = (
            "is impossible in LO",
            "algorithm 2 or 3 gives an optimum that is not strictly complementary",
        )
    elif cone.kind == "soco":
        covered = ((has_B & has_T).any() and (has_N & has_T).any()) or (
            has_B & has_N & ~cone.scalar
        ).any()
        why = f"is {'not covered' if covered else 'impossible'} without an R cone of size 3 or more"
        cure = "add one, or use algorithm 13 or 15, whose partition is only a bound"
    elif not (has_B.any() and has_N.any()):
        why = "is impossible with B or N empty: the other would then be everything"
        cure = "put at least one direction in each, or leave T empty"
    else:
        why, cure = (
            "is not covered unless one block meets both B and N",
            "put both in one PSD block",
        )
    raise InputError(f"a partition with T not empty {why}; {cure}")
