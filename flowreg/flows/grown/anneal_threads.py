"""Annealing a set of regulations on several threads."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.rng import kernel_rng
from flowreg.core.fpfs import Rule
from flowreg.flows.grown.anneal import Refiner
from flowreg.flows.grown.membership import Queues
from flowreg.flows.grown.merging import adopt_rows, rows_of
from flowreg.flows.volume_graph import build_graph
from flowreg.search.lanes import in_lanes
from flowreg.search.run import Run

_ROUNDS = 2  # of work between two merges, for each thread: enough to outweigh the merge and the ranking
_REPLACEMENTS = 2
_SHORTLIST = 12  # volumes from which a thread draws those to try, since rankings are rare


class ThreadedRefiner(Refiner):
    """For a few milliseconds at a time, each thread changes its share of the rows in a copy of the traffic."""

    def anneal(self) -> list[Rule]:
        graphs = self.queues.graphs
        for volume in np.flatnonzero(self._allowed & ~graphs.built).tolist():  # which two must not do at once
            build_graph(self.traffic.network, graphs, volume)
        return super().anneal()

    def _sweep(self, temperature: float) -> None:
        threads = self.run.budget.threads

        def sweep(part: Refiner, _: int) -> None:
            for _ in range(_ROUNDS * threads):
                Refiner._sweep(part, temperature)

        if temperature:
            self._share_out(sweep)
        else:  # two threads may both mend one overload, and only heat would undo that
            super()._sweep(temperature)

    def _replace_weak_row(self, volumes: Array) -> None:
        threads = self.run.budget.threads

        def replace(part: Refiner, lane: int) -> None:
            for _ in range(_REPLACEMENTS):
                Refiner._replace_weak_row(part, part.run.rng.permutation(volumes[lane::threads][:_SHORTLIST]))

        self._share_out(replace)

    def _share_out(self, work: Callable[[Refiner, int], None]) -> None:
        queues, threads = self.queues, self.run.budget.threads
        # Dealt out by about their size, so that the threads end together.
        sizes = queues.size * self.run.rng.uniform(0.7, 1.3, len(queues.size))
        lane_of_row = sizes.argsort().argsort() % threads
        own_queues = [queues, *(self._copied_queues() for _ in range(1, threads))]

        def in_lane(lane: int, run: Run) -> None:
            part = copy.copy(self)
            part.run, part.queues = run, own_queues[lane]
            part._is_open = lane_of_row == lane
            part._reserve = 0
            part._rng = kernel_rng(run.rng)
            if part._is_open.any():
                work(part, lane)

        in_lanes(self.run, in_lane, self._reserve)
        for lane in range(1, threads):
            rows = np.flatnonzero(lane_of_row == lane)
            adopt_rows(queues, rows, rows_of(own_queues[lane]), rows_of(queues))
            queues.rest[rows] = own_queues[lane].rest[rows]

    def _copied_queues(self) -> Queues:
        parts = self.queues._asdict().items()
        arrays: dict[str, Any] = {name: part.copy() for name, part in parts if isinstance(part, np.ndarray)}
        return self.queues._replace(state=self.traffic.snapshot(), **arrays)


def refiner_for(run: Run) -> type[Refiner]:
    return Refiner if run.budget.threads == 1 else ThreadedRefiner
