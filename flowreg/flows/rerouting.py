"""Annealing flights' routes together with a set of regulations."""

import numpy as np

from flowreg.core.scenario import Array
from flowreg.core.traffic import Traffic
from flowreg.flows.refining import HotspotPrior, Refiner
from flowreg.flows.reroutes import route_index
from flowreg.flows.route_sweeps import sweep_routes
from flowreg.search.run import Run

_COOLER = 0.7  # than for regulations alone, because most reroutes cost only a few minutes
_ROUTES_EVERY = 3  # sweeps of the regulations


class ReroutingRefiner(Refiner):
    """A refiner in which a `free` flight may take another route instead of waiting in a regulation.

    After `anneal`, `best_routes` holds the route of every flight that goes with the rules returned.
    """

    def __init__(
        self,
        run: Run,
        traffic: Traffic,
        allowed: Array,
        free: Array,
        rows: int,
        connected: bool,
        prior: HotspotPrior,
    ) -> None:
        super().__init__(run, traffic, allowed, free, rows, connected, prior)
        self._index = route_index(traffic.scenario)
        self._movable = np.flatnonzero(free & (np.diff(self._index.first) > 0))
        self._rest, self._sweeps = np.zeros(len(free), np.int8), 0

    def _sweep(self, temperature: float) -> int:
        temperature, tries = _COOLER * temperature, 0
        if self._sweeps % _ROUTES_EVERY == 0:
            tries = sweep_routes(*self._world, self._index, self._movable, self._rest, temperature, self._rng)
        self._sweeps += 1
        return tries + super()._sweep(temperature)

    def _keep(self) -> None:
        super()._keep()
        self.best_routes = self.traffic.state.route.copy()
