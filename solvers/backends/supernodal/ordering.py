"""An elimination order with little fill: approximate minimum fill, on the quotient graph.

An eliminated variable becomes an *element*, which stands for the clique of its neighbours. Degrees
are bounded as by Amestoy, Davis and Duff, and scored as by Rothberg and Eisenstat.
"""

import math
from typing import Any

import numpy as np

from qipm.solvers.backends.supernodal.compiled import compiled
from qipm.utils.linalg import Array

_index: Any = np.int64  # one type for all indices, so that each function is compiled once
NONE = -1
CROWDED_ROOTS = 10  # a variable with more neighbours than this times √n waits until the end
RESOLUTION = 3  # queues for each unit of the root of the fill
NODE = np.dtype(
    [
        ("start", np.int64),  # of a variable's list in `links`, or of an element's in `pool`
        ("length", np.int32),
        ("elements", np.int32),  # how many of a variable's links are elements; they come first
        ("weight", np.int32),  # the variables that it stands for; 0 unless it is a live variable
        ("size", np.int32),  # the weight of a live element's variables; otherwise 0
        ("degree", np.int32),  # of a variable; for an element, its weight outside the newest
        ("seen", np.int32),  # the last pivot that reached it
        ("listed", np.int64),  # the last comparison of lists that held it
        ("queue", np.int32),  # by score; while it is updated, by the hash of its list
        ("before", np.int32),
        ("after", np.int32),
        ("follower", np.int32),  # the next of the variables that are eliminated with it
        ("last", np.int32),
    ],
    align=True,
)


@compiled
def _enqueue(nodes: Array, heads: Array, v: int, queue: int) -> None:
    node, first = nodes[v], heads[queue]
    node.queue, node.before, node.after = queue, NONE, first
    if first != NONE:
        nodes[first].before = v
    heads[queue] = v


@compiled
def _dequeue(nodes: Array, heads: Array, v: int) -> None:
    node = nodes[v]
    if node.after != NONE:
        nodes[node.after].before = node.before
    if node.before != NONE:
        nodes[node.before].after = node.after
    else:
        heads[node.queue] = node.after


@compiled
def _follow(nodes: Array, leader: int, v: int) -> None:
    """From now on, v goes wherever `leader` goes."""
    nodes[nodes[leader].last].follower, nodes[leader].last = v, nodes[v].last
    nodes[leader].weight += nodes[v].weight
    nodes[v].weight = 0


@compiled
def _compact(nodes: Array, pool: Array, eliminated: Array) -> int:
    """Move the live elements to the front, and say where they end."""
    end = 0
    for e in eliminated:
        if nodes[e].size:
            for k in range(nodes[e].length):
                pool[end + k] = pool[nodes[e].start + k]
            nodes[e].start = end
            end += nodes[e].length
    return end


@compiled
def _form_element(nodes: Array, links: Array, pool: Array, p: int, start: int) -> None:
    """List the neighbours of p from `start` on. The elements that held p are absorbed."""
    pivot, end = nodes[p], start
    pivot.seen = p
    for k in range(pivot.length):
        source, low, count = links, pivot.start + k, 1
        if k < pivot.elements:
            element = nodes[links[low]]
            source, low, count = pool, element.start, element.length if element.size else 0
            element.size = 0
        for at in range(low, low + count):
            node = nodes[source[at]]
            if node.weight and node.seen != p:
                node.seen, pool[end] = p, source[at]
                pivot.size += node.weight
                end += 1
    pivot.start, pivot.length = start, end - start


@compiled
def _weigh_outside(nodes: Array, links: Array, clique: Array, p: int) -> None:
    """For each element that meets the clique, the weight that it has elsewhere."""
    for v in clique:
        node = nodes[v]
        for at in range(node.start, node.start + node.elements):
            element = nodes[links[at]]
            if element.seen != p:
                element.seen, element.degree = p, element.size
            element.degree -= node.weight


@compiled
def _prune(nodes: Array, links: Array, clique: Array, p: int, by_hash: Array) -> None:
    """Replace the links that p now covers by one to p. A variable with no other follows p."""
    for v in clique:
        node = nodes[v]
        end, outside, total = node.start, 0, 0
        for at in range(node.start, node.start + node.elements):
            element = nodes[links[at]]
            if element.size and element.degree > 0:
                links[end] = links[at]
                end, outside, total = end + 1, outside + element.degree, total + links[at]
            else:
                element.size = 0
        middle = end
        for at in range(node.start + node.elements, node.start + node.length):
            other = nodes[links[at]]
            if other.weight and other.seen != p:
                links[end] = links[at]
                end, outside, total = end + 1, outside + other.weight, total + links[at]
        if not outside:
            nodes[p].size -= node.weight
            _follow(nodes, p, _index(v))
            continue
        links[end] = links[middle]
        links[middle] = p
        node.elements, node.length = middle + 1 - node.start, end + 1 - node.start
        node.degree = min(node.degree, outside)
        _enqueue(nodes, by_hash, _index(v), total % len(by_hash))


@compiled
def _merge_twins(nodes: Array, links: Array, clique: Array, p: int, by_hash: Array) -> None:
    """Variables with the same links become one."""
    for member in clique:
        if not nodes[member].weight:
            continue
        v, by_hash[nodes[member].queue] = _index(by_hash[nodes[member].queue]), NONE
        while v != NONE and nodes[v].after != NONE:
            node, mark = nodes[v], p * len(nodes) + v
            for at in range(node.start, node.start + node.length):
                nodes[links[at]].listed = mark
            u = _index(node.after)
            while node.weight and u != NONE:
                other, same = nodes[u], 0
                if other.weight and other.length == node.length:
                    for at in range(other.start, other.start + other.length):
                        same += nodes[links[at]].listed == mark
                if same == node.length:
                    _follow(nodes, v, u)
                u = _index(other.after)
            v = _index(node.after)


@compiled
def _queue_of(degree: int, clique: int, weight: int) -> int:
    """By the fill if only its neighbours in `clique` are linked. Twins share a little of it."""
    fill = max(0, degree * degree - clique * clique) / math.sqrt(math.sqrt(weight))
    return int(RESOLUTION * math.sqrt(fill))


@compiled
def _eliminate(
    nodes: Array, links: Array, pool: Array, heads: Array, by_hash: Array, order: Array, most: int
) -> tuple[int, int]:
    """Fill in `order`. Gives the count so far, and the largest clique; stops at one over `most`."""
    left = done = end = lowest = largest = _index(0)
    for v in range(len(nodes)):
        if nodes[v].weight:
            _enqueue(nodes, heads, v, RESOLUTION * nodes[v].degree)
            left += 1
    while left and largest <= most:
        while heads[lowest] == NONE:
            lowest += 1
        p = _index(heads[lowest])
        pivot = nodes[p]
        _dequeue(nodes, heads, p)
        if end + left > len(pool):
            end = _compact(nodes, pool, order[:done])
        _form_element(nodes, links, pool, p, end)
        clique, end = pool[end : end + pivot.length], end + pivot.length
        for v in clique:
            _dequeue(nodes, heads, _index(v))
        _weigh_outside(nodes, links, clique, p)
        _prune(nodes, links, clique, p, by_hash)
        _merge_twins(nodes, links, clique, p, by_hash)

        largest, left = max(largest, pivot.size + pivot.weight), left - pivot.weight
        pivot.weight = 0
        for v in clique:
            node = nodes[v]
            if node.weight:
                node.degree = min(node.degree + pivot.size, left) - node.weight
                queue = _queue_of(node.degree, pivot.size - node.weight, node.weight)
                _enqueue(nodes, heads, _index(v), queue)
                lowest = min(lowest, queue)
        while p != NONE:
            order[done], done, p = p, done + 1, _index(nodes[p].follower)
    return done, largest


def minimum_fill(starts: Array, neighbours: Array, most: int) -> Array | None:
    """For a graph without loops. None, and soon, if it makes a clique of over `most` variables."""
    n, degrees = len(starts) - 1, np.diff(starts)
    crowded = degrees > CROWDED_ROOTS * math.sqrt(n)
    nodes = np.zeros(n, NODE)
    nodes["start"], nodes["weight"], nodes["last"] = starts[:-1], ~crowded, np.arange(n)
    nodes["length"] = nodes["degree"] = degrees
    nodes["seen"] = nodes["listed"] = nodes["follower"] = NONE
    pool, order = np.empty(len(neighbours) + 2 * n, np.uint32), np.empty(n, np.int64)
    heads, by_hash = np.full(RESOLUTION * n + 1, NONE, np.int32), np.full(n, NONE, np.int32)
    done, largest = _eliminate(nodes, neighbours.copy(), pool, heads, by_hash, order, most)
    if largest > most:
        return None
    order[done:] = np.flatnonzero(crowded)
    return order
