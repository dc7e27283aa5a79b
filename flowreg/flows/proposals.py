"""The proposal engine of Regulation Zero: a hotspot's Leiden flows, metered at a grid of rates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowreg.core.demand import State
from flowreg.core.errors import InputError
from flowreg.core.fpfs import Rule, flights_near, queue_gain, queue_of
from flowreg.core.jit import kernel
from flowreg.core.network import Network
from flowreg.core.scenario import Array
from flowreg.core.similarity import FLOW_SIMILARITY, flip_bit, footprints, is_connected, similarity_graph
from flowreg.core.traffic import Traffic
from flowreg.flows.heuristics import initial_rate, relief_and_load
from flowreg.flows.hotspots import window_of
from flowreg.flows.leiden import LIBRARIES, communities

RATE_FACTORS = np.array([0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2])


class Proposals(NamedTuple):
    """Regulations for one volume, best first. Row p of `members` says which of `flights` proposal p lists."""

    volume: int
    starts: Array
    end: int
    flights: Array
    members: Array
    rates: Array
    gains: Array
    evaluations: int  # candidates scored to find them

    def rule(self, place: int) -> Rule:
        flights = self.flights[self.members[place]]
        return Rule(self.volume, int(self.starts[place]), self.end, int(self.rates[place]), flights)


@dataclass(frozen=True)
class LeidenEngine:
    threshold: float = 0.72
    resolution: float = 1.0
    library: str = "igraph"
    max_flows: int = 5
    min_flights: int = 1
    load_weight: float = 0.0

    def __post_init__(self) -> None:
        if self.library not in LIBRARIES:
            raise InputError(f"leiden must be one of {', '.join(LIBRARIES)}, not {self.library!r}")
        if not isinstance(self.threshold, int | float) or not 0 < self.threshold <= 1:
            raise InputError(f"flow_threshold must be above 0 and at most 1, not {self.threshold!r}")

    def propose(self, traffic: Traffic, hotspot: Array, free: Array, limit: int) -> Proposals:
        """The `limit` best regulations for a hotspot, on flights that are `free` to be regulated."""
        network, state = traffic.network, traffic.state
        volume, first_bin, last_bin, _ = hotspot.tolist()
        start, end = window_of(network, first_bin, last_bin)
        flights, entries, sets, graph = _flight_graph(
            network, state, volume, start, end, free, float(self.threshold)
        )
        labels = communities(graph, self.resolution, self.library)
        members, rates, gains, scored = _best_candidates(
            network,
            state,
            volume,
            start,
            end,
            flights,
            entries,
            sets,
            labels,
            self.max_flows,
            self.min_flights,
            self.load_weight,
            limit,
        )
        return Proposals(volume, np.full(len(rates), start), end, flights, members, rates, gains, scored)


@kernel
def _flight_graph(
    network: Network, state: State, volume: int, start: int, end: int, free: Array, threshold: float
) -> tuple[Array, Array, Array, Array]:
    near = flights_near(network, volume, start, end)
    eligible, count = np.empty(len(near), np.int32), 0
    for flight in near:
        eligible[count] = flight
        count += free[flight]
    flights, entries = queue_of(network, state, Rule(volume, start, end, 0, eligible[:count], eligible[:0]))
    routes = np.empty(len(flights), np.int32)
    for place in range(len(flights)):
        routes[place] = state.route[flights[place]]
    sets = footprints(network, routes)
    return flights, entries, sets, similarity_graph(sets, threshold)


@kernel
def _ranked_flows(
    network: Network,
    state: State,
    flights: Array,
    labels: Array,
    most: int,
    min_flights: int,
    load_weight: float,
) -> Array:
    """The labels of the most promising flows: by NomRel less InLoad."""
    sizes = np.zeros(len(flights), np.int64)
    for label in labels:
        sizes[label] += 1
    eligible, count = np.empty(len(flights), np.int64), 0
    for label in range(len(flights)):
        eligible[count] = label
        count += sizes[label] >= min_flights
    scores = relief_and_load(network, state, flights, labels, eligible[:count])
    for rank in range(min(most, count)):
        best = rank
        for other in range(rank + 1, count):
            if (
                scores[other, 0] - load_weight * scores[other, 1]
                > scores[best, 0] - load_weight * scores[best, 1]
            ):
                best = other
        eligible[rank], eligible[best] = eligible[best], eligible[rank]
        scores[best, 0], scores[best, 1] = scores[rank, 0], scores[rank, 1]
    return eligible[: min(most, count)]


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
    max_flows: int,
    min_flights: int,
    load_weight: float,
    limit: int,
) -> tuple[Array, Array, Array, int]:
    """Score each of the best flows, and each union of the best two or more, at every rate of the grid."""
    ranked = _ranked_flows(network, state, flights, labels, max_flows, min_flights, load_weight)
    rank_of = np.zeros(len(flights), np.int64)
    for rank in range(len(ranked)):
        rank_of[ranked[rank]] = rank + 1
    graph = similarity_graph(sets, FLOW_SIMILARITY)
    chosen, work = np.empty(graph.shape[1], np.int64), np.empty((2, graph.shape[1]), np.int64)
    queue = np.empty((3, len(flights)), np.int32)
    best, gains, kept, scored = np.empty((limit + 1, 3), np.int64), np.empty(limit + 1), 0, 0
    for candidate in range(2 * len(ranked) - 1):
        low, high = (
            (candidate + 1, candidate + 1) if candidate < len(ranked) else (1, candidate - len(ranked) + 2)
        )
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
