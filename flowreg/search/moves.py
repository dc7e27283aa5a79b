"""Whole moves, of one action or two, drawn from a forward model or scored in it."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowreg.search.model import ForwardModel
from flowreg.search.run import Run


class Move(NamedTuple):
    actions: tuple[int, ...]
    reward: float
    key: Hashable


def draw(rng: np.random.Generator, weights: NDArray[Any]) -> int:
    """An index, with probability in proportion to its weight."""
    total = np.cumsum(weights)
    return min(int(total.searchsorted(rng.random() * total[-1], side="right")), len(total) - 1)


def scored_moves(run: Run, width: int | None = None) -> list[Move]:
    """Every move, or those that begin with `width` actions drawn by their priors. Stops with the budget."""
    model = run.model
    actions = model.choices()
    if width is not None and len(actions) > width:
        keys = np.log(model.priors(actions) + 1e-300) + run.rng.gumbel(size=len(actions))
        actions = actions[np.argsort(-keys)[:width]]
    moves, here = [], model.snapshot()
    for action in actions.tolist():
        if run.exhausted:
            break
        key, reward = model.move_key(action), model.advance(action)
        if model.pending:
            seconds = model.choices()
            for second, more in zip(seconds.tolist(), model.rewards(seconds).tolist(), strict=True):
                moves.append(Move((action, second), reward + more, key))
        elif reward or not model.done:
            moves.append(Move((action,), reward, key))
        model.restore(here)
    return moves


def take(model: ForwardModel, actions: Sequence[int]) -> float:
    return sum(model.advance(action) for action in actions)


def can_move(model: ForwardModel) -> bool:
    return not model.done and len(model.choices()) > 0
