"""The parts of a PUCT tree search."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


class Node:
    """A state's actions, with the visits and summed returns of each."""

    __slots__ = ("actions", "children", "priors", "returns", "visits")

    def __init__(self, actions: NDArray[Any], priors: NDArray[Any]) -> None:
        self.actions, self.priors = actions, priors
        self.visits, self.returns = np.zeros(len(actions)), np.zeros(len(actions))
        self.children: dict[int, Self] = {}

    def mean_returns(self) -> NDArray[Any]:
        """0 for actions never tried."""
        return self.returns / np.maximum(self.visits, 1)

    def update(self, edge: int, value: float) -> None:
        self.visits[edge] += 1
        self.returns[edge] += value


def puct_edge(node: Node, values: NDArray[Any], exploration: float) -> int:
    """The edge with the highest value plus bonus; at a fresh node, the one with the highest prior."""
    bonus = exploration * math.sqrt(max(node.visits.sum(), 1)) * node.priors / (1 + node.visits)
    return int((values + bonus).argmax())


def softmax(scores: NDArray[Any], temperature: float = 1.0) -> NDArray[Any]:
    weights = np.exp((scores - scores.max()) / temperature)
    return weights / weights.sum()
