"""Improving a whole set of regulations: annealing their members, and replacing the weakest."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.rng import kernel_rng
from flowreg.core.fpfs import Rule
from flowreg.core.traffic import Traffic
from flowreg.flows.grown.cached_ranking import CachedRanking
from flowreg.flows.grown.growing import FLOW_RATES, NO_LIMIT, grow_flows
from flowreg.flows.grown.member_moves import sweep_members
from flowreg.flows.grown.membership import FREE, as_rule, empty_queues, is_one_flow, toggle_all
from flowreg.flows.grown.merging import rows_of
from flowreg.flows.hotspots import VOLUME, daylong_hotspots
from flowreg.flows.volume_graph import build_graph
from flowreg.search.annealing import Cooling
from flowreg.search.run import Run

# Weights of at least 0 for day-long hotspots, given the traffic, the hotspots and the free flights.
HotspotPrior = Callable[[Traffic, Array, Array], Array]

# With no need for bridges, many flights with short waits do better than few with long ones.
LIST_RATES = np.array([4, 6, 8])

# Temperatures, in units of the excess weight, by whether flows must be connected: bridges need more heat.
_COOLING = {True: Cooling(0.9, 0.12), False: Cooling(0.6, 0.1)}
_REPLACE_UNTIL, _QUENCH_FROM = 0.85, 0.97  # shares of the annealing
_REPLACE_EVERY, _RANK_EVERY = 4, 16  # sweeps
_NEWCOMER_WINS_AT = 0.8  # of the present regulation's worth, which annealing has polished and its own not yet
_WEAK_AMONG = 20  # regulations drawn to find a weak one
_NEW_VOLUMES = 3  # tried for it
_BUILD_SHARE = 0.3  # of the budget
_FEE = 1e-3  # for membership, in units of the excess weight: a token, so that idle flights leave in the end


class Refiner:
    """Owns up to `rows` regulations that come after whatever `traffic` already has, and changes it in place.

    They list only `free` flights that are neither delayed nor rerouted, each flight at most once. Tries are
    charged to the run.
    """

    def __init__(
        self,
        run: Run,
        traffic: Traffic,
        *,
        allowed: Array,
        free: Array,
        rows: int,
        connected: bool,
        prior: HotspotPrior,
    ) -> None:
        self.run, self.traffic = run, traffic
        self._allowed, self._free = allowed, free
        self._prior = prior
        self._reserve = min(rows, run.allowance(NO_LIMIT) // 10)
        self._unit = traffic.network.excess_weight or 1.0
        self.queues = empty_queues(traffic, free, rows, connected)
        self._is_open = np.ones(rows, bool)  # the rows that this thread may change
        self._rates = FLOW_RATES if connected else LIST_RATES
        self._cache = CachedRanking(run, rows, len(allowed))
        self._rng = kernel_rng(run.rng)

    @property
    def tries_left(self) -> int:
        """What the budget has room for, beside handing back each regulation."""
        return 0 if self.run.exhausted else max(self.run.allowance(NO_LIMIT) - self._reserve, 0)

    def adopt(self, rules: Iterable[Rule]) -> None:
        """Fill unused rows with as much of these rules as they can hold, which may change their effect."""
        graphs, queues = self.queues.graphs, self.queues
        for row, rule in zip(np.flatnonzero(queues.size == 0).tolist(), rules, strict=False):
            nodes = slice(graphs.first_node[rule.volume], graphs.first_node[rule.volume + 1])
            flights, entries = graphs.flight[nodes], graphs.entry[nodes]
            fits = np.isin(flights, rule.flights) & (rule.start <= entries) & (entries < rule.end)
            listed = np.zeros(64 * queues.members.shape[1], bool)
            listed[: len(flights)] = fits & (queues.owner[flights] == FREE) & self._allowed[rule.volume]
            build_graph(self.traffic.network, graphs, rule.volume)
            bits = np.packbits(listed, bitorder="little").view(np.int64)
            self._fill(row, rule.volume, rule.start % 60 - 60, max(rule.rate, 1), bits)
            if not is_one_flow(queues, row):
                self._empty(row)

    def improve(self) -> list[Rule]:
        self._build()
        return self.anneal()

    def _build(self) -> None:
        """Fill each unused row with the best flow grown at the prior's first few volumes."""
        run, unused = self.run, np.flatnonzero(self.queues.size == 0).tolist()

        def while_time_allows(volumes: list[int], until: float) -> Iterator[int]:
            return (volume for rank, volume in enumerate(volumes) if rank < 2 or run.fraction < until)

        for done, row in enumerate(unused):
            if not self.tries_left:
                return
            volumes, weights = self._ranking()
            until = run.fraction + (_BUILD_SHARE - run.fraction) / (len(unused) - done)
            best = volumes[np.argsort(-weights, kind="stable")[:64]]
            self._regrow(row, while_time_allows(best.tolist(), until))
            run.note(self.traffic.gain)

    def anneal(self) -> list[Rule]:
        """Cool over the rest of the budget, and return the best rules met."""
        run, begun = self.run, self.run.fraction
        cooling = _COOLING[self.queues.connected]
        best_gain, sweeps = self.traffic.gain, 0
        self._keep()
        while self.tries_left:
            progress = (run.fraction - begun) / (1 - begun)
            heat = cooling.at(progress / _QUENCH_FROM) if progress < _QUENCH_FROM else 0.0
            run.charge()
            self._sweep(self._unit * heat)
            if self.traffic.gain >= best_gain:
                best_gain = self.traffic.gain
                self._keep()
                run.note(best_gain)
            if progress < _REPLACE_UNTIL and sweeps % _REPLACE_EVERY == 0 and self.tries_left > _WEAK_AMONG:
                if sweeps % _RANK_EVERY == 0:
                    volumes, weights = self._ranking()
                drawn = np.argsort(-np.log(weights + 1e-300) - run.rng.gumbel(size=len(weights)))
                self._replace_weak_row(volumes[drawn])
            sweeps += 1
        if self.traffic.gain > best_gain:  # the budget ended on a replacement
            self._keep()
        return self._best_rules()

    def _sweep(self, temperature: float) -> None:
        fee = _FEE * self._unit
        self.run.charge(
            sweep_members(self.queues, self._is_open, temperature, fee, self.tries_left, self._rng)
        )

    def _replace_weak_row(self, volumes: Array) -> None:
        if self.tries_left > _WEAK_AMONG:
            self._regrow(self._weak_row(), volumes[:_NEW_VOLUMES].tolist())

    def _keep(self) -> None:
        """Note the present state as the best."""
        self._best = rows_of(self.queues)

    def _ranking(self) -> tuple[Array, Array]:
        hotspots = daylong_hotspots(self.traffic, self._allowed, len(self._allowed))
        if not len(hotspots):
            return hotspots[:, VOLUME], np.empty(0)
        rank = partial(self._prior, self.traffic, hotspots, self.queues.owner == FREE)
        return hotspots[:, VOLUME], self._cache.weights(hotspots, rank)

    def _weak_row(self) -> int:
        """An unused row, or else the one that adds least among a few drawn."""
        own = np.flatnonzero(self._is_open)
        if not self.queues.size[own].all():
            return int(own[self.queues.size[own].argmin()])
        rows, worth = own[self.run.rng.integers(len(own), size=_WEAK_AMONG)].tolist(), []
        for row in rows:
            bits = self.queues.members[row].copy()
            toggle_all(self.queues, row, bits)
            worth.append(toggle_all(self.queues, row, bits))
        self.run.charge(len(rows))
        return rows[int(np.argmin(worth))]

    def _regrow(self, row: int, volumes: Iterable[int]) -> None:
        """Put in the row the best of its present regulation and new flows at its own and these volumes."""
        queues = self.queues
        best = int(queues.volume[row]), queues.start[row], queues.rate[row], queues.members[row].copy()
        if queues.size[row]:
            volumes = chain([best[0]], volumes)
        most = max(-self._empty(row), 0) * _NEWCOMER_WINS_AT
        for volume in volumes:
            gains, starts, bits, tries = grow_flows(self.queues, row, volume, self._rates, self.tries_left)
            self.run.charge(tries)
            option = gains.argmax()
            if gains[option] > most:
                most, best = gains[option], (volume, starts[option], self._rates[option], bits[option])
        self._fill(row, *best)

    def _empty(self, row: int) -> float:
        return toggle_all(self.queues, row, self.queues.members[row].copy())

    def _fill(self, row: int, volume: int, start: int, rate: int, bits: Array) -> None:
        queues = self.queues
        queues.volume[row], queues.start[row], queues.rate[row] = volume, start, rate
        queues.rest[row] = 0
        toggle_all(self.queues, row, bits)

    def _best_rules(self) -> list[Rule]:
        return [as_rule(self.queues.graphs, *row) for row in zip(*self._best, strict=True) if row[-1].any()]
