"""Tabu search."""

from collections.abc import Hashable

from flowreg.search.moves import can_move, scored_moves, take
from flowreg.search.run import Run
from flowreg.search.trail import Trail


class TabuList:
    """Remembers until which iteration each key is forbidden."""

    def __init__(self) -> None:
        self.iteration = 0
        self._until: dict[Hashable, int] = {}

    def __contains__(self, key: Hashable) -> bool:
        return self._until.get(key, 0) > self.iteration

    def forbid(self, key: Hashable, tenure: int) -> None:
        """For the `tenure` iterations after this one."""
        self._until[key] = self.iteration + tenure + 1

    def tick(self) -> None:
        self.iteration += 1


def tabu_search(run: Run, width: int, tenure: int, patience: int) -> None:
    """A tabu move is allowed if it beats the best gain. After `patience` moves in vain the search backs out."""
    model, tabu, trail, in_vain = run.model, TabuList(), Trail(run), 0
    while not run.exhausted:
        if in_vain > patience or not can_move(model):
            in_vain = 0
            if not trail.back_out():
                return
        to_beat = run.best_gain - model.gain
        allowed = [move for move in scored_moves(run, width) if move.key not in tabu or move.reward > to_beat]
        in_vain += 1
        if allowed:
            best = max(allowed, key=lambda move: move.reward)
            take(model, best.actions)
            tabu.forbid(best.key, int(run.rng.integers(tenure // 2, 3 * tenure // 2 + 1)))
            if trail.mark():
                in_vain = 0
        tabu.tick()
