"""Flows as Leiden communities of the similarity graph, by modularity."""

import functools
import random

import numpy as np

from flowreg.core.scenario import Array

LIBRARIES = ("igraph", "leidenalg")

_generator = random.Random()


def communities(graph: Array, library: str) -> Array:
    """A label for each node of a bit-set graph. It depends on the graph alone, so caching changes nothing."""
    return _communities(graph.tobytes(), len(graph), library)


@functools.lru_cache(maxsize=20_000)
def _communities(bits: bytes, nodes: int, library: str) -> Array:
    import igraph  # late, since it brings in matplotlib, and grown flows never need it

    if not any(bits):
        return np.arange(nodes, dtype=np.int64)
    joined = np.unpackbits(np.frombuffer(bits, np.uint8).reshape(nodes, -1), axis=1, bitorder="little")
    low, high = np.nonzero(joined)
    edges = list(zip(low[low < high].tolist(), high[low < high].tolist(), strict=True))
    if library == "leidenalg":
        import leidenalg

        labels = leidenalg.find_partition(
            igraph.Graph(nodes, edges),
            leidenalg.ModularityVertexPartition,
            seed=0,
        ).membership
    else:
        # igraph draws from one global generator. Lend it ours, then give back its default.
        _generator.seed(0)
        igraph.set_random_number_generator(_generator)
        try:
            # The base class skips the Python wrappers; normalising turns its CPM objective into modularity.
            labels, _ = igraph.GraphBase(nodes, edges).community_leiden(
                normalize_resolution=True, n_iterations=2
            )
        finally:
            igraph.set_random_number_generator(random)
    return np.array(labels, np.int64)
