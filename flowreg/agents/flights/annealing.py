"""flight-sa: annealing of single flights' delays, guided by the prices that prove the bound.

The prices tell which delays are worth trying, and soften the cost so that the search can stay cool enough to
tell one minute from two. The figures below were tuned on a validation day.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.rng import kernel_rng
from flowreg._util.threads import side_by_side
from flowreg.agents.base import Agent
from flowreg.core.bound import price_rate, relax
from flowreg.core.network import UNLIMITED
from flowreg.core.traffic import Traffic
from flowreg.envs.flight_delay import FlightDelayEnv
from flowreg.flights.moves import improve
from flowreg.flights.priced_moves import copy_delays, reprice, soft_moves
from flowreg.search.annealing import Cooling
from flowreg.search.lanes import in_lanes
from flowreg.search.run import Budget, Run


class _Pass(NamedTuple):
    share: float  # of what is left of the budget, at most
    moves: int  # for each flight, at most
    repricings: int


DAY, PATCH = _Pass(0.95, 500, 200), _Pass(0.99, 150, 40)
PRICE_SHARE, PRICE_ROUNDS = 0.3, 300
PATCHES_FROM, PATCH_FLIGHTS = 0.5, 400
BATCH = 10_000
PATCHES_A_TURN = 2  # of each thread, before their plans are merged
# In minutes of delay under the default weights, and scaled with them.
REGRET_SCALE = 0.7
PRICE_STEP = 0.2
FIRST_STIFFNESS = 0.2
LAST_STIFFNESS = 2.5


@dataclass(frozen=True)
class FlightAnnealing(Agent):
    """Simulated annealing of single flights' delays under Lagrangian prices: the best on the flights track.

    Args:
        heat: The first temperature, in minutes of delay.
    """

    environment: ClassVar = "flowreg/FlightDelay-v0"
    default_budget: ClassVar = Budget(seconds=5)

    heat: float = 0.25

    def search(self, env: FlightDelayEnv, run: Run) -> None:
        search = _Search(env, run, max(self.heat, 1e-6))
        search.descend(search.free, rounds=1)
        if env.cost.excess_weight and len(search.free) and not run.exhausted:
            search.find_prices()
            first = True
            while not (run.exhausted or search.proven_best):
                if first or run.fraction < PATCHES_FROM:
                    search.anneal(search.free, DAY)
                    search.descend(search.free)
                elif run.budget.threads == 1:
                    search.mend_a_patch()
                else:
                    search.mend_patches_side_by_side()
                first = False
        run.submit(env.measure_for(search.best.delay))


class _Lane(NamedTuple):
    """One thread's part of a pass. Its traffic learns of the others' moves between batches."""

    traffic: Traffic
    pool: Array
    flights: Array
    rng: Array

    def move(self, delays: Array, prices: Array, count: int, temperature: float, stiffness: float) -> None:
        network, state = self.traffic.network, self.traffic.state
        if delays is not state.delay:
            copy_delays(network, state, delays)
        soft_moves(network, state, prices, self.pool, count, temperature, stiffness, self.rng)


def _merged_delays(lanes: list[_Lane]) -> Array:
    first, *others = lanes
    delays = first.traffic.state.delay.copy() if others else first.traffic.state.delay
    for lane in others:
        delays[lane.flights] = lane.traffic.state.delay[lane.flights]
    return delays


class _Search:
    """Works on its own copy of the traffic, so that the environment only ever sees the result."""

    def __init__(self, env: FlightDelayEnv, run: Run, heat: float) -> None:
        self.env, self.run = env, run
        self.rng = kernel_rng(run.rng)
        self.traffic = env.traffic.copy()
        self.free = np.flatnonzero(env.limits.free)
        self._keep()
        coarse = env.cost.excess_weight / 10
        self.unit = min(coarse, env.cost.delay_weight) or coarse or 1
        self.cooling = Cooling(heat * self.unit, 0.4 * heat * self.unit)
        # Narrower bins put an entry into more windows, each of which then has to charge less.
        per_window = 4 / env.cost.window_bins
        self.stiffening = Cooling(FIRST_STIFFNESS * self.unit * per_window, LAST_STIFFNESS * coarse)
        self.price_step = np.float32(PRICE_STEP * (self.unit * coarse) ** 0.5 * per_window)

    @property
    def proven_best(self) -> bool:
        cost = self.env.cost
        whole_gains = float(cost.excess_weight).is_integer() and float(cost.delay_weight).is_integer()
        return self.most_gain - self.best_gain < (0.99 if whole_gains else 1e-9)

    def descend(self, flights: Array, rounds: int = 100) -> None:
        """Descend on the true cost, then keep the result if it is no worse than the best, or go back to that."""
        gains = np.empty(self.env.cost.max_delay + 1, np.float32)
        for _ in range(rounds):
            batch = self.run.rng.permutation(flights)[: self.run.allowance(len(flights))]
            self.run.charge(len(batch))
            if not improve(self.traffic.network, self.traffic.state, batch, gains) or self.run.exhausted:
                break
        self._keep_or_go_back()

    def _keep_or_go_back(self) -> None:
        if self.traffic.gain >= self.best_gain:
            self._keep()
        else:
            self.traffic.restore(self.best)

    def _keep(self) -> None:
        self.best, self.best_gain = self.traffic.snapshot(), self.traffic.gain
        self.run.note(self.best_gain)

    def find_prices(self) -> None:
        traffic, network = self.traffic, self.traffic.network
        free = self.env.limits.free
        relaxation = relax(traffic, free)
        for done in self._stage(PRICE_SHARE, PRICE_ROUNDS * len(self.free)):
            if self.run.allowance(len(self.free)) < len(self.free):
                break
            relaxation.adjust(price_rate(traffic.cost, done, PRICE_ROUNDS // 2), self.run.budget.threads)
            self.run.charge(len(self.free))
        unavoidable = network.delay_weight * (int(traffic.state.delay[~free].sum()) + traffic.route_minutes)
        self.most_gain = network.excess_weight * traffic.excess_before - relaxation.least_cost - unavoidable
        self.prices = np.zeros(traffic.state.slack.shape, np.float32)
        self.prices[network.capacity < UNLIMITED] = relaxation.dual.price

        scale = REGRET_SCALE * self.unit
        flight, delay, regret = relaxation.options(12 * scale)
        self.options, self.weights = np.column_stack([flight, delay]), np.exp(-regret / scale)
        self.shares = self.weights / np.bincount(flight, self.weights)[flight]

        grid = relaxation.grid
        priced = relaxation.dual.toll[grid.cell] > 0
        owner = np.repeat(np.arange(len(free)), np.diff(grid.first_entry))
        self.contested = owner[priced], grid.cell[priced].astype(np.int64)

    def anneal(self, flights: Array, schedule: _Pass) -> None:
        """As the search cools the cost stiffens, and prices follow the overloads that it leaves."""
        run, state = self.run, self.traffic.state
        lanes = self._lanes(self._move_pool(flights))
        prices, ceiling = self.prices.copy(), np.float32(self.traffic.network.excess_weight)
        moves = schedule.moves * len(flights)
        batch = min(moves // schedule.repricings + 1, BATCH * len(lanes))
        repriced = 0
        for done in self._stage(schedule.share, moves):
            if int(done * schedule.repricings) > repriced:
                repriced = int(done * schedule.repricings)
                reprice(prices.ravel(), state.slack.ravel(), self.price_step, ceiling)
            count = run.allowance(min(batch, (run.budget.evaluations or moves) // 100 + 1))
            each = -(-count // len(lanes))
            delays = _merged_delays(lanes)
            climate = self.cooling.at(done), self.stiffening.at(done)
            side_by_side([partial(lane.move, delays, prices, each, *climate) for lane in lanes])
            run.charge(each * len(lanes))
            if self.traffic.gain > self.best_gain:
                self._keep()
        copy_delays(self.traffic.network, state, _merged_delays(lanes))

    def _lanes(self, pool: Array) -> list["_Lane"]:
        """Each thread gets some hours of the day, so that its flights seldom meet another's."""
        threads = self.run.budget.threads
        if threads == 1:
            return [_Lane(self.traffic, pool, self.free[:0], self.rng)]
        departure = self.env.scenario.flights.departure[pool[:, 0]]
        part = np.quantile(departure, np.arange(1, threads) / threads).searchsorted(departure)
        pools = [pool[part == each] for each in np.unique(part)]
        return [
            _Lane(
                self.traffic.copy() if lane else self.traffic,
                own,
                np.unique(own[:, 0]),
                kernel_rng(self.run.rng),
            )
            for lane, own in enumerate(pools)
        ]

    def mend_a_patch(self) -> None:
        flights = self.draw_patch()
        self.anneal(flights, PATCH)
        self.descend(flights)

    def mend_patches_side_by_side(self) -> None:
        """What a thread changed is kept if it still helps after the changes of the threads before it."""
        before = self.best.delay

        def mend(_: int, run: Run) -> Array:
            twin = copy.copy(self)
            twin.run, twin.rng, twin.traffic = run, kernel_rng(run.rng), self.traffic.copy()
            for _ in range(PATCHES_A_TURN):
                twin.mend_a_patch()
            return twin.best.delay

        for delays in in_lanes(self.run, mend):
            changed = np.flatnonzero(delays != before)
            self.traffic.set_delays(changed, delays[changed])
            self._keep_or_go_back()

    def draw_patch(self) -> Array:
        """The flights that compete most with those which pass one priced place at one time."""
        flight, cell = self.contested
        if len(self.free) <= PATCH_FLIGHTS or not len(cell):
            return self.free
        reach = self.env.cost.window_bins
        count = self.env.scenario.n_flights
        seeds = np.zeros(count, bool)
        seeds[flight[np.abs(cell - self.run.rng.choice(cell)) <= reach]] = True
        visits = np.bincount(cell[seeds[flight]], minlength=cell.max() + 2 * reach)
        nearness = np.convolve(visits, reach - np.abs(np.arange(1 - reach, reach)), "same")
        rivalry = np.bincount(flight, nearness[cell], count)[self.free]
        return self.free[np.argsort(-rivalry, kind="stable")[:PATCH_FLIGHTS]]

    def _move_pool(self, flights: Array) -> Array:
        """The flights' options, each repeated by its weight. One that a flight is unlikely to leave is rare."""
        rows = np.flatnonzero(np.isin(self.options[:, 0], flights, kind="table"))
        options = self.options[rows]
        held = options[:, 1] == self.traffic.state.delay[options[:, 0]]
        total = np.cumsum(self.weights[rows] * (1 - self.shares[rows] * held))
        return options[np.searchsorted(total, (np.arange(2 * len(rows)) + 0.5) * total[-1] / (2 * len(rows)))]

    def _stage(self, share: float, most: int) -> Iterator[float]:
        """Progress from 0 to 1 through a share of the remaining budget, or `most` evaluations if that is less."""
        run = self.run
        start, before = run.fraction, run.evaluations
        while not run.exhausted:
            done = max((run.fraction - start) / (share * (1 - start)), (run.evaluations - before) / most)
            if done >= 1:
                return
            yield done
