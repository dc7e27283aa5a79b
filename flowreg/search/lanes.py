"""Sharing a run among its threads. What a lane finds depends on its seed and budget, and never on timing."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from flowreg._util.threads import side_by_side
from flowreg.search.run import Budget, Run

Found = TypeVar("Found")


class Tally:
    """All that a Run needs of an environment, for a search that works on arrays of its own."""

    gain = 0.0
    evaluations = 0

    def snapshot(self) -> None:
        return None


class _Lane(Run):
    def __init__(self, whole: Run, budget: Budget, seed: int) -> None:
        tally: Any = Tally()
        super().__init__(tally, budget, seed)
        self._whole = whole

    @property
    def exhausted(self) -> bool:
        return self._whole.interrupted or self.fraction >= 1


def in_lanes(run: Run, work: Callable[[int, Run], Found], reserve: int = 0) -> list[Found]:
    """Calls `work` on each thread, with the lane's number and a run of its own, and charges what they spend.

    A lane has the seconds that are left, and an equal share of the evaluations left beyond `reserve`.
    """
    seconds, evaluations, threads = run.budget.seconds, run.budget.evaluations, run.budget.threads
    budget = Budget(
        seconds and max(seconds - run.seconds, 1e-6),
        evaluations and max((evaluations - run.evaluations - reserve) // threads, 1),
    )
    lanes = [_Lane(run, budget, seed) for seed in run.rng.integers(2**63, size=threads).tolist()]
    found = side_by_side([partial(work, number, lane) for number, lane in enumerate(lanes)])
    for lane in lanes:
        run.charge(lane.evaluations)
    return found
