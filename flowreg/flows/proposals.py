"""The proposal engine of Regulation Zero: a hotspot's Leiden flows, metered at a grid of rates."""

import importlib
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from flowreg.core.demand import State
from flowreg.core.errors import InputError
from flowreg.core.fpfs import Rule, entries_near, queue_gain, queue_of, sort_keys
from flowreg.core.jit import kernel
from flowreg.core.network import Network
from flowreg.core.scenario import Array
from flowreg.core.similarity import FLOW_SIMILARITY, flip_bit, footprints, is_connected, similarity_graph
from flowreg.core.traffic import Traffic
from flowreg.flows.heuristics import initial_rate, relief_and_load
from flowreg.flows.hotspots import find_hotspots, window_of
from flowreg.flows.leiden import LIBRARIES, communities

RATE_FACTORS = np.array([0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2])
MAX_FLOWS = 20  # how many of a hotspot's flows are tried


class Proposals(NamedTuple):
    """Regulations for one volume, best first. Row p of `members` says which of `flights` proposal p lists."""

    volume: int
    starts: Array
    ends: Array
    flights: Array
    members: Array
    rates: Array
    gains: Array
    evaluations: int  # candidates scored to find them

    def rule(self, place: int) -> Rule:
        start, end, rate = int(self.starts[place]), int(self.ends[place]), int(self.rates[place])
        return Rule(self.volume, start, end, rate, self.flights[self.members[place]])


class Engine(Protocol):
    def hotspots(self, traffic: Traffic, allowed: Array, limit: int) -> Array:
        """At most `limit` places in allowed volumes to propose for, the most severe first."""

    def propose(self, traffic: Traffic, hotspot: Array, free: Array, limit: int) -> Proposals:
        """At most `limit` regulations for a hotspot, on flights that are `free` to be regulated."""


@dataclass(frozen=True)
class LeidenEngine:
    threshold: float = 0.72
    library: str = "igraph"

    def __post_init__(self) -> None:
        if self.library not in LIBRARIES:
            raise InputError(f"leiden must be one of {', '.join(LIBRARIES)}, not {self.library!r}")
        if not isinstance(self.threshold, int | float) or not 0 < self.threshold <= 1:
            raise InputError(f"flow_threshold must be above 0 and at most 1, not {self.threshold!r}")
        importlib.import_module(self.library)  # now, and not on the search's clock

    def hotspots(self, traffic: Traffic, allowed: Array, limit: int) -> Array:
        return find_hotspots(traffic.network, traffic.state.slack, allowed, limit)

    def propose(self, traffic: Traffic, hotspot: Array, free: Array, limit: int) -> Proposals:
        network, state = traffic.network, traffic.state
        volume, first_bin, last_bin, _ = hotspot.tolist()
        start, end = window_of(network, first_bin, last_bin)
        flights, entries, sets, graph = _flight_graph(
            network, state, volume, start, end, free, float(self.threshold)
        )
        labels = communities(graph, self.library)
        members, rates, gains, scored = _best_candidates(
            network, state, volume, start, end, flights, entries, sets, labels, limit
        )
        starts, ends = np.array([[start] * len(rates), [end] * len(rates)], np.int64)
        return Proposals(volume, starts, ends, flights, members, rates, gains, scored)


@kernel
def _flight_graph(
    network: Network, state: State, volume: int, start: int, end: int, free: Array, threshold: float
) -> tuple[Array, Array, Array, Array]:
    low, high = entries_near(network, volume, start, end)
    eligible, count = np.empty(high - low, np.int32), 0
    for entry in range(low, high):
        flight = eligible[count] = network.entry_flight[entry]
        second = network.entry_second[entry] + 60 * state.delay[flight]
        count += free[flight] & (60 * start <= second) & (second < 60 * end)
    flights, entries = queue_of(network, state, Rule(volume, start, end, 0, eligible[:count], eligible[:0]))
    routes = np.empty(len(flights), np.int32)
    for place in range(len(flights)):
        routes[place] = state.route[flights[place]]
    sets = footprints(network, routes)
    return flights, entries, sets, similarity_graph(sets, threshold)


@kernel
def _flow_ranks(network: Network, state: State, flights: Array, labels: Array) -> tuple[Array, int]:
    """By label, a flow's place from 1 on by NomRel less InLoad; and how many flows are to be tried."""
    scores = relief_and_load(network, state, flights, labels)
    keys, ranks = np.empty(len(scores), np.int64), np.empty(len(scores), np.int64)
    for label in range(len(scores)):
        keys[label] = ((scores[label, 1] - scores[label, 0]) << 31) + label
    sort_keys(keys)
    for place in range(len(keys)):
        ranks[keys[place] & (2**31 - 1)] = place + 1
    return ranks, min(len(ranks), MAX_FLOWS)


@kernel
def _best_candidates(
    network: Network,
    state: State,
    volume: int,
    start: int,
    end: int,
    flights: Array,
    entries: Array,
    sets: Array,
    labels: Array,
    limit: int,
) -> tuple[Array, Array, Array, int]:
    """Score each of the best flows, and each union of the best two or more, at every rate of the grid."""
    rank_of, flows = _flow_ranks(network, state, flights, labels)
    graph = similarity_graph(sets, FLOW_SIMILARITY)
    chosen, work = np.empty(graph.shape[1], np.int64), np.empty((2, graph.shape[1]), np.int64)
    queue = np.empty((3, len(flights)), np.int32)
    best, gains, kept, scored = np.empty((limit + 1, 3), np.int64), np.empty(limit + 1), 0, 0
    for candidate in range(2 * flows - 1):
        low, high = (candidate + 1, candidate + 1) if candidate < flows else (1, candidate - flows + 2)
        chosen[:], size = 0, 0
        for place in range(len(flights)):
            if low <= rank_of[labels[place]] <= high:
                flip_bit(chosen, place)
                queue[0, size], queue[1, size] = flights[place], entries[place]
                size += 1
        if not is_connected(graph.ravel(), chosen, work):
            continue  # it would take the plan off the flows track
        nominal, tried = initial_rate(network, state, volume, start, end, queue[1, :size]), -1
        for factor in RATE_FACTORS:
            rate = int(nominal * factor + 0.5)
            if rate == tried:
                continue
            gain = queue_gain(network, state, queue[0, :size], queue[1, :size], start, end, rate, queue[2])
            tried, scored, place = rate, scored + 1, kept
            while place and gains[place - 1] < gain:
                gains[place] = gains[place - 1]
                for column in range(3):
                    best[place, column] = best[place - 1, column]
                place -= 1
            gains[place], best[place, 0], best[place, 1], best[place, 2] = gain, low, high, rate
            kept = min(kept + 1, limit)
    members, rates = np.empty((kept, len(flights)), np.bool_), np.empty(kept, np.int64)
    for row in range(kept):
        rates[row] = best[row, 2]
        for place in range(len(flights)):
            members[row, place] = best[row, 0] <= rank_of[labels[place]] <= best[row, 1]
    return members, rates, gains[:kept], scored
