"""Improving a whole set of regulations: annealing their members, and replacing the weakest."""

from collections.abc import Callable, Iterable

import numpy as np

from flowreg.core.fpfs import Rule
from flowreg.core.rng import kernel_rng
from flowreg.core.scenario import Array
from flowreg.core.traffic import Traffic
from flowreg.flows.growing import FLOW_RATES, grow_flows
from flowreg.flows.hotspots import VOLUME, daylong_hotspots
from flowreg.flows.lanes import lanes_of, link
from flowreg.flows.roster import FREE, hangs_together, member_mask, new_roster, toggle_all, window_for
from flowreg.flows.sweeps import sweep
from flowreg.search.annealing import Cooling
from flowreg.search.run import Run

# Weights of at least 0 for day-long hotspots, given the traffic, the hotspots and the free flights.
HotspotPrior = Callable[[Traffic, Array, Array], Array]

# With no need for bridges, many flights with short waits do better than few with long ones.
LIST_RATES = np.array([4, 6, 8])

P = dict(t0=1.2, t1=0.2, sweeps=4, k=4, until=0.85, refresh=4, fee=0.0, weak=20, build=12, own=1, keep=1.0)


class Refiner:
    """Owns up to `rows` regulations that come after whatever `traffic` already has, and changes it in place.

    They list only `free` flights that are neither delayed nor rerouted, each flight at most once. Tries are
    charged to the run's model as evaluations.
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
        self.run, self.traffic, self._allowed, self._prior = run, traffic, allowed, prior
        self._lanes = lanes_of(traffic.scenario)
        self.roster = new_roster(self._lanes, traffic.state, free, rows, connected)
        self._rates = FLOW_RATES if connected else LIST_RATES
        self._world = traffic.network, traffic.state, self._lanes, self.roster
        self._rng = kernel_rng(run.rng)

    def adopt(self, rules: Iterable[Rule]) -> None:
        """Fill unused rows with as much of these rules as a roster can hold, which may change their effect."""
        lanes, roster = self._lanes, self.roster
        for row, rule in zip(np.flatnonzero(roster.size == 0).tolist(), rules, strict=False):
            nodes = slice(lanes.first_node[rule.volume], lanes.first_node[rule.volume + 1])
            flights, entries = lanes.flight[nodes], lanes.entry[nodes]
            listed = np.zeros(64 * roster.members.shape[1], bool)
            listed[: len(flights)] = np.isin(flights, rule.flights) & (roster.owner[flights] == FREE)
            listed[: len(flights)] &= (
                (rule.start <= entries) & (entries < rule.end) & self._allowed[rule.volume]
            )
            link(self.traffic.network, lanes, rule.volume)
            bits = np.packbits(listed, bitorder="little").view(np.int64)
            self._fill(row, rule.volume, rule.start % 60 - 60, max(rule.rate, 1), bits)
            if not hangs_together(lanes, roster, row):
                self._empty(row)

    def build(self, candidates: int) -> None:
        """Fill each unused row with the best flow grown at the prior's first few volumes."""
        for row in np.flatnonzero(self.roster.size == 0).tolist():
            if self.run.exhausted:
                return
            volumes, weights = self._ranking()
            self._regrow(row, volumes[np.argsort(-weights, kind="stable")[:candidates]].tolist())
            self.run.note(self.traffic.gain)

    def anneal(self, until: float = 1.0) -> list[Rule]:
        """Cool from now until this fraction of the budget is spent, and return the best rules met."""
        run, begun, weight = self.run, self.run.fraction, self.traffic.network.excess_weight or 1.0
        cooling = Cooling(P["t0"] * weight, P["t1"] * weight)
        best_gain, best, rounds = self.traffic.gain, self._rows(), 0
        while len(self.roster.size) and not run.exhausted and run.fraction < until:
            progress = (run.fraction - begun) / (until - begun)
            temperature = cooling.at(progress / 0.97) if progress < 0.97 else 0.0
            for _ in range(P["sweeps"]):
                # At the very end a token fee sends away the flights that do nothing.
                fee = P["fee"] * temperature + 1e-3 * weight
                run.model.evaluations += 1 + sweep(*self._world, temperature, fee, self._rng)
                if self.traffic.gain >= best_gain:
                    best_gain, best = self.traffic.gain, self._rows()
            run.note(best_gain)
            if progress < P["until"]:
                if rounds % P["refresh"] == 0:
                    volumes, weights = self._ranking()
                keys = np.log(weights + 1e-300) + run.rng.gumbel(size=len(weights))
                self._regrow(self._weak_row(), volumes[np.argsort(-keys)[: P["k"] - 1]].tolist())
                rounds += 1
        return self._rules(*best)

    def _ranking(self) -> tuple[Array, Array]:
        hotspots = daylong_hotspots(self.traffic, self._allowed, len(self._allowed))
        weights = (
            self._prior(self.traffic, hotspots, self.roster.owner == FREE) if len(hotspots) else np.empty(0)
        )
        return hotspots[:, VOLUME], weights

    def _weak_row(self) -> int:
        """An unused row, or else the one that adds least among a few drawn."""
        if not self.roster.size.all():
            return int(self.roster.size.argmin())
        rows, worth = self.run.rng.integers(len(self.roster.size), size=P["weak"]).tolist(), []
        for row in rows:
            bits = self.roster.members[row].copy()
            toggle_all(*self._world, row, bits)
            worth.append(toggle_all(*self._world, row, bits))
        self.run.model.evaluations += len(rows)
        return rows[int(np.argmin(worth))]

    def _regrow(self, row: int, volumes: list[int]) -> None:
        """Put in the row the best of its present regulation and new flows at its own and these volumes."""
        roster = self.roster
        best = (
            int(roster.volume[row]),
            int(roster.start[row]),
            int(roster.rate[row]),
            roster.members[row].copy(),
        )
        if roster.size[row] and P["own"]:
            volumes = [best[0], *volumes]
        most = -self._empty(row) * P["keep"]
        for volume in volumes:
            gains, starts, bits, tries = grow_flows(*self._world, row, volume, self._rates)
            self.run.model.evaluations += tries
            option = gains.argmax()
            if gains[option] > most:
                most, best = gains[option], (volume, starts[option], self._rates[option], bits[option])
        self._fill(row, *best)

    def _empty(self, row: int) -> float:
        return toggle_all(*self._world, row, self.roster.members[row].copy())

    def _fill(self, row: int, volume: int, start: int, rate: int, bits: Array) -> None:
        roster = self.roster
        roster.volume[row], roster.start[row], roster.rate[row], roster.rest[row] = volume, start, rate, 0
        toggle_all(*self._world, row, bits)

    def _rows(self) -> tuple[Array, ...]:
        roster = self.roster
        return roster.volume.copy(), roster.start.copy(), roster.rate.copy(), roster.members.copy()

    def _rules(self, *rows: Array) -> list[Rule]:
        rules = []
        for volume, start, rate, bits in zip(*rows, strict=True):
            nodes = self._lanes.first_node[volume] + np.flatnonzero(member_mask(self._lanes, volume, bits))
            if len(nodes):
                start, end = window_for(start, self._lanes.entry[nodes])
                rules.append(Rule(int(volume), start, end, int(rate), self._lanes.flight[nodes]))
        return rules
