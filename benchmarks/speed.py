"""Each kernel beside a plain NumPy version, vector environments, and larger days.

python benchmarks/speed.py [kernels] [vector] [scaling] [--scenario NAME_OR_FOLDER]
"""

import argparse
import time
import timeit
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from typing import Any

import gymnasium
import numba
import numpy as np
from markdown_table import print_head, print_row
from reference import reference_day

import flowreg
from flowreg._util.arrays import Array
from flowreg.core.delay_gains import delay_gains
from flowreg.core.fpfs import Rule, flights_near, metered_delays, queue_of, rate_gains
from flowreg.core.scenario import Scenario
from flowreg.core.similarity import footprints, similarity_graph
from flowreg.core.traffic import Traffic
from flowreg.data.catalog import DEFAULT_DAY
from flowreg.flows.hotspots import find_hotspots, window_of
from flowreg.flows.leiden.engine import RATE_FACTORS, LeidenEngine


def microseconds(call: Callable[[], Any]) -> float:
    call()
    number = max(1, int(0.05 / timeit.timeit(call, number=1)))
    return float(np.median(timeit.repeat(call, number=number, repeat=7))) / number * 1e6


class PlainDay:
    """The same answers from whole-array NumPy, as one would write it first."""

    def __init__(self, traffic: Traffic) -> None:
        day = traffic.scenario
        self.flight, self.volume, self.second, _ = day.crossings
        self.capacity, self.no_delay = traffic.capacity, np.zeros(day.n_flights, int)
        self.cost = self.cost_of(self.no_delay)

    def overload(self, delays: Array) -> Array:
        bins = (self.second + 60 * delays[self.flight]) // 900
        inside = (bins >= 0) & (bins < 96)
        counts = np.bincount(self.volume[inside] * 99 + bins[inside], minlength=len(self.capacity) * 99)
        demand = sum(counts.reshape(-1, 99)[:, ahead : ahead + 96] for ahead in range(4))
        return np.maximum(demand - self.capacity, 0)

    def cost_of(self, delays: Array) -> int:
        return 10 * self.overload(delays).sum() + delays.sum()

    def meter(self, rule: Rule) -> Array:
        minutes = self.second // 60
        rows = np.flatnonzero((self.volume == rule.volume) & (minutes >= rule.start) & (minutes < rule.end))
        rows = rows[np.isin(self.flight[rows], rule.flights)]
        rows = rows[np.unique(self.flight[rows], return_index=True)[1]]
        rows = rows[np.argsort(self.second[rows], kind="stable")]
        place = np.arange(len(rows))
        slots = np.maximum.accumulate(-(-(minutes[rows] - rule.start) * rule.rate // 60) - place) + place
        delays = self.no_delay.copy()
        delays[self.flight[rows]] = (
            rule.start - (-slots * 60 // rule.rate) if rule.rate else rule.end
        ) - minutes[rows]
        return delays

    def gain(self, rule: Rule) -> int:
        return self.cost - self.cost_of(np.minimum(self.meter(rule), 120))

    def gains_by_delay(self, flight: int) -> list[int]:
        return [
            self.cost - self.cost_of((np.arange(len(self.no_delay)) == flight) * delay) for delay in range(30)
        ]

    def severities(self, overload: Array) -> Array:
        flat = np.pad(overload, ((0, 0), (1, 0))).ravel()
        return -np.sort(-np.add.reduceat(flat, np.flatnonzero((flat[1:] > 0) & (flat[:-1] == 0))))[:20]

    def similar(self, crosses: Array) -> Array:
        shared = crosses @ crosses.T
        sizes = np.diag(shared)
        return (shared >= 0.5 * (sizes + sizes[:, None] - shared)) & ~np.eye(len(sizes), dtype=bool)


@numba.njit(_nrt=False)
def score_batch(
    network: Any,
    state: Any,
    flights: Array,
    entries: Array,
    rates: Array,
    table: Array,
    work: Array,
    gains: Array,
) -> None:
    for row in range(len(table)):
        queue, grid = slice(table[row, 0], table[row, 1]), slice(table[row, 2], table[row, 3])
        start, end = table[row, 4], table[row, 5]
        rate_gains(network, state, flights[queue], entries[queue], start, end, rates[grid], work, gains[grid])


def spans(parts: list[Any]) -> list[Array]:
    """Where each part begins and ends, once they are joined."""
    ends = np.cumsum([len(part) for part in parts])
    return [np.append(0, ends[:-1]), ends]


def kernels(day: Scenario) -> None:
    traffic = Traffic(day)
    network, state, plain = traffic.network, traffic.state, PlainDay(traffic)
    everywhere, free = np.ones(day.n_volumes, bool), ~day.flights.exempt
    hotspots = find_hotspots(network, state.slack, everywhere, 20)
    # Every candidate that the engine scores for the 20 worst hotspots, not only those it keeps.
    offers = [LeidenEngine().propose(traffic, hotspot, free, 1000) for hotspot in hotspots]
    by_flow = defaultdict(list)
    for proposals in offers:
        for rule in map(proposals.rule, range(len(proposals.gains))):
            by_flow[*rule[:3], rule.flights.tobytes()].append(rule)
    grids = [sorted(grid, key=lambda rule: rule.rate) for grid in by_flow.values()]
    rules, queues = (
        [rule for grid in grids for rule in grid],
        [queue_of(network, state, grid[0]) for grid in grids],
    )
    flights, entries = (np.concatenate(column) for column in zip(*queues, strict=True))
    table = np.column_stack(
        [*spans([queue[0] for queue in queues]), *spans(grids), [grid[0][1:3] for grid in grids]]
    )
    rates, work = (
        np.array([rule.rate for rule in rules]),
        np.empty((len(RATE_FACTORS), len(flights)), np.int32),
    )
    gains, by_delay = np.empty(len(rules)), np.empty(30, np.float32)

    volume, first, last, _ = hotspots[0].tolist()
    window = window_of(network, first, last)
    blanket = Rule(
        volume, *window, int(traffic.capacity[volume, first]), flights_near(network, volume, *window)
    )
    queue, overload = queue_of(network, state, blanket)[0], plain.overload(plain.no_delay)
    crosses = np.zeros((day.n_flights, day.n_volumes), np.float32)
    crosses[plain.flight, plain.volume] = 1

    def row(
        name: str,
        ours: Callable[[], Any],
        theirs: Callable[[], Any],
        same: Callable[[Any, Any], Any],
        per: int = 1,
    ) -> None:
        if not np.all(same(ours(), theirs())):
            raise SystemExit(f"{name}: the kernel and NumPy disagree")
        fast, slow = microseconds(ours) / per, microseconds(theirs)
        print(f"  {name:<48}{fast:9.2f} µs{slow:12,.0f} µs in NumPy{slow / fast:9,.0f} ×")

    row(
        f"score one of {len(rules)} proposals ({np.mean([len(rule.flights) for rule in rules]):.1f} flights)",
        lambda: score_batch(network, state, flights, entries, rates, table, work, gains),
        lambda: plain.gain(rules[0]),
        lambda *_: gains[::25] == [plain.gain(rule) for rule in rules[::25]],
        per=len(rules),
    )
    row(
        f"allocate slots to {len(queue)} flights",
        lambda: metered_delays(network, state, blanket),
        lambda: plain.meter(blanket),
        lambda ours, theirs: ours[1] == theirs[ours[0]],
    )
    row(
        "one flight's gain at 30 delays",
        lambda: delay_gains(network, state, queue[0], by_delay),
        lambda: plain.gains_by_delay(queue[0]),
        lambda _, theirs: by_delay == theirs,
    )
    row(
        "find the 20 worst hotspots",
        lambda: find_hotspots(network, state.slack, everywhere, 20),
        lambda: plain.severities(overload),
        lambda ours, theirs: ours[:, 3] == theirs,
    )
    row(
        f"similarity graph of {len(queue)} flights",
        lambda: similarity_graph(footprints(network, queue), 0.5),
        lambda: plain.similar(crosses[queue]),
        lambda ours, theirs: np.unpackbits(ours.view(np.uint8), 1, len(queue), "little") == theirs,
    )
    print(f"  snapshot and restore: {microseconds(lambda: traffic.restore(traffic.snapshot())):.1f} µs")


def steps_a_second(envs: gymnasium.vector.VectorEnv, seconds: float, seed: int) -> float:
    """Of all the environments together, under random legal actions, with their resets."""
    rng, (_, info) = np.random.default_rng(seed), envs.reset(seed=seed)
    started, steps = time.perf_counter(), 0
    while time.perf_counter() - started < seconds:
        scores = info["action_mask"] * (1 + rng.random(info["action_mask"].shape))
        scores[:, -1] = 1  # stops only where nothing else is legal
        *_, info = envs.step(scores.argmax(axis=1))
        steps += envs.num_envs
    return steps / (time.perf_counter() - started)


def vector() -> None:
    print_head("Steps a second", "In the process", "One worker", "Two workers", "Six workers", "Two ÷ one")
    for label, name, options in (
        ("AddRegulation", "AddRegulation", {}),
        ("AddRegulation with grown flows", "AddRegulation", {"flows": "grown"}),
        ("Planning", "Planning", {}),
        ("LiveDay", "LiveDay", {}),
    ):
        rates = []
        for mode, count in (("sync", 1), ("async", 1), ("async", 2), ("async", 6)):
            how = {"context": "spawn"} if mode == "async" else {}
            with closing(
                gymnasium.make_vec(f"flowreg:flowreg/{name}-v0", count, mode, how, **options)
            ) as envs:
                steps_a_second(envs, 3.0, seed=10)
                rates.append(steps_a_second(envs, 6.0, seed=20))
        print_row(label, *(f"{rate:,.0f}" for rate in rates), f"{rates[2] / rates[1]:.2f}")


def scaling() -> None:
    flowreg.solve("tiny", "rz", evaluations=500), flowreg.solve("tiny", "policy")
    for size in (1, 10):
        day = flowreg.synthetic_day(flights=17_000 * size, volumes=950 * size, seed=0)
        print(
            f"  {day.n_flights:,} flights, {day.n_volumes:,} volumes, {len(day.crossings.entry):,} crossings"
        )
        for agent in ("rz", "policy"):
            started = time.perf_counter()
            searched = flowreg.solve(day.with_capacities(day.capacities), agent).seconds
            whole = time.perf_counter() - started
            tracemalloc.start()
            flowreg.solve(day.with_capacities(day.capacities), agent)
            megabytes = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            print(
                f"    {agent}: {whole:.2f} s with set-up, {searched:.2f} s of search, {megabytes:.0f} MB allocated"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["kernels", "vector", "scaling"])
    parser.add_argument("--scenario", help="for the kernels")
    arguments = parser.parse_args()
    parts = {
        "kernels": lambda: kernels(
            flowreg.load_scenario(arguments.scenario or reference_day() or DEFAULT_DAY)
        ),
        "vector": vector,
        "scaling": scaling,
    }
    for part in arguments.parts:
        if part not in parts:
            parser.error(f"there is no part '{part}': choose from {', '.join(parts)}")
        print(part)
        parts[part]()


if __name__ == "__main__":
    main()
