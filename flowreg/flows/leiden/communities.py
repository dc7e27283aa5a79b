"""Flows as Leiden communities of the similarity graph, by modularity."""

import functools
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import kernel
from flowreg._util.simd import count_bits, lowest_bit

LIBRARIES = ("igraph", "leidenalg")

_generator = random.Random()
_lending = threading.Lock()


def communities(graph: Array, library: str) -> Array:
    """A label for each node of a bit-set graph. It depends on the graph alone, so caching changes nothing."""
    return _communities(graph.tobytes(), len(graph), library)


@functools.lru_cache(maxsize=20_000)
def _communities(bits: bytes, nodes: int, library: str) -> Array:
    import igraph  # late, since it brings in matplotlib, and grown flows never need it

    if not any(bits):
        return np.arange(nodes, dtype=np.int64)
    edges = _edges(np.frombuffer(bits, np.int64).reshape(nodes, -1))
    if library == "leidenalg":
        import leidenalg

        objective = leidenalg.ModularityVertexPartition
        labels = leidenalg.find_partition(igraph.Graph(nodes, edges), objective, seed=0).membership
    else:
        with _our_generator(igraph):
            # The base class skips the Python wrappers; normalising turns its CPM objective into modularity.
            labels, _ = igraph.GraphBase(nodes, edges.data).community_leiden(
                normalize_resolution=True, n_iterations=2
            )
    return np.array(labels, np.int64)


@contextmanager
def _our_generator(igraph: Any) -> Iterator[None]:
    """igraph draws from one global generator. Lend it ours, then give back its default."""
    with _lending:
        _generator.seed(0)
        igraph.set_random_number_generator(_generator)
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)


@kernel
def _edges(graph: Array) -> Array:
    """Each once, in rising order."""
    ends, count = 0, 0
    for bits in graph.ravel():
        ends += count_bits(bits)
    edges = np.empty((ends // 2, 2), np.int64)
    for node in range(len(graph)):
        for word in range(node >> 6, graph.shape[1]):
            bits = graph[node, word] & (-1 << (node & 63) if word == node >> 6 else -1)
            while bits:
                edges[count, 0], edges[count, 1] = node, 64 * word + lowest_bit(bits)
                count += 1
                bits &= bits - 1
    return edges
