"""Annealing flights' routes together with a set of regulations."""

import numpy as np

from flowreg.core.fpfs import Rule
from flowreg.core.scenario import Array
from flowreg.flows.refining import Refiner
from flowreg.flows.reroutes import route_index
from flowreg.flows.route_sweeps import sweep_routes
from flowreg.flows.sweeps import sweep
from flowreg.search.annealing import Cooling

# In units of the excess weight. Cooler than for regulations alone, because most reroutes cost only minutes.
_COOLING = Cooling(0.4, 0.09)
_REGROW_UNTIL, _QUENCH_FROM = 0.85, 0.97  # shares of the budget
_ROUNDS_A_RANKING, _REGROWN, _VOLUMES_TRIED = 4, 2, 3


class ReroutingRefiner(Refiner):
    """A refiner in which a flight may take another route instead of waiting in a regulation."""

    def anneal_with_routes(self, movable: Array) -> tuple[list[Rule], Array]:
        """Cool over the rest of the budget. Returns the best rules met, and every flight's route with them.

        Routes come first, as one sweep of them gains most; unused rows fill as the rounds go by.
        """
        run, traffic, index = self.run, self.traffic, route_index(self.traffic.scenario)
        flights = np.flatnonzero(movable & (np.diff(index.first) > 0))
        rest, weight = np.zeros(len(movable), np.int8), traffic.network.excess_weight or 1.0
        best_gain, best, rounds = traffic.gain, (self._rows(), traffic.state.route.copy()), 0
        while not run.exhausted:
            progress = run.fraction
            temperature = weight * _COOLING.at(progress / _QUENCH_FROM) if progress < _QUENCH_FROM else 0.0
            tries = sweep_routes(*self._world, index, flights, rest, temperature, self._rng)
            if progress < _REGROW_UNTIL:
                if rounds % _ROUNDS_A_RANKING == 0:
                    volumes, weights = self._ranking()
                for _ in range(_REGROWN):
                    keys = np.log(weights + 1e-300) + run.rng.gumbel(size=len(weights))
                    self._regrow(self._weak_row(), volumes[np.argsort(-keys)[:_VOLUMES_TRIED]].tolist())
            for _ in range(2):
                tries += sweep(*self._world, temperature, 1e-3 * weight, self._rng)
            run.model.evaluations += 1 + tries
            rounds += 1
            if traffic.gain >= best_gain:
                best_gain, best = traffic.gain, (self._rows(), traffic.state.route.copy())
                run.note(best_gain)
        return self._rules(*best[0]), best[1]
