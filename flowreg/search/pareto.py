"""The selection of NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002). Rows of `costs` are minimised."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def front_numbers(costs: NDArray[Any]) -> NDArray[Any]:
    """0 for the rows that nothing dominates, 1 for those that only they dominate, and so on."""
    no_worse = np.asarray((costs[:, None] <= costs[None]).all(axis=2))
    dominates = no_worse & ~no_worse.T
    fronts, left = np.zeros(len(costs), np.int64), np.ones(len(costs), bool)
    while left.any():
        left &= dominates[left].any(axis=0)
        fronts += left
    return fronts


def crowding_distances(costs: NDArray[Any]) -> NDArray[Any]:
    """How far apart each row's neighbours on one front are; infinite at its ends."""
    distances = np.zeros(len(costs))
    for values in costs.T:
        order = np.argsort(values, kind="stable")
        if spread := values[order[-1]] - values[order[0]]:
            distances[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / spread
        distances[order[[0, -1]]] = np.inf
    return distances


def fittest_first(costs: NDArray[Any]) -> NDArray[Any]:
    """The rows by front, and within a front the least crowded first."""
    fronts, distances = front_numbers(costs), np.empty(len(costs))
    for front in range(fronts.max() + 1):
        distances[fronts == front] = crowding_distances(costs[fronts == front])
    return np.lexsort((-distances, fronts))
