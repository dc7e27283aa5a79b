"""The rules, written as plainly as possible, and small random days to hold the kernels to them."""

import math
from collections import Counter
from datetime import UTC, datetime
from fractions import Fraction

import networkx as nx
import numpy as np

from flowreg.core.cost import CostSettings
from flowreg.core.plan import Regulation
from flowreg.core.scenario import NO_EXIT, Capacities, Crossings, build_scenario, make_flights

START = datetime(2024, 5, 1, 4, tzinfo=UTC)
COSTS = [
    CostSettings(),
    CostSettings(5, 3, 0.5, 45),
    CostSettings(60, 10, 1, 200),
    CostSettings(20, 7, 2, 10),
]


def random_day(seed, flights=60, volumes=6, reentries=True):
    """Traffic bunches at both edges of the day and at noon, on a few routes; some volumes go unmonitored."""
    rng = np.random.default_rng(seed)
    routes = [rng.choice(volumes, rng.integers(1, 6), replace=reentries) for _ in range(7)]
    departures = rng.choice([-100, 700, 1330], flights) * 60 + rng.integers(0, 300, flights) * 30
    rows = [
        (flight, volume, departures[flight] + 700 * leg, NO_EXIT)
        for flight in range(flights)
        for leg, volume in enumerate(routes[rng.integers(len(routes))])
    ]
    change = 720 * 60 + 77
    capacities = [(volume, -999, change, rng.integers(0, 5)) for volume in range(1, volumes)]
    capacities += [(volume, change, 10**5, rng.integers(1, 5)) for volume in range(2, volumes)]
    airports = rng.choice(["LFPG", "LFBO", "EGLL"], (2, flights))
    return build_scenario(
        "random",
        START,
        [f"V{volume}" for volume in range(volumes)],
        make_flights(
            [f"F{n}" for n in range(flights)], *airports, departures, exempt=rng.random(flights) < 0.1
        ),
        Crossings(*np.array(rows).T),
        Capacities(*np.array(capacities).T),
    )


def random_regulation(day, rng):
    start = int(rng.choice([-120, 680, 1300]) + rng.integers(100))
    filters = {
        "flights": rng.choice(day.flights.id, 40).tolist(),
        "origins": ["LF"],
        "destinations": ["EG", "LFB"],
        "via": rng.choice(day.volumes, 2).tolist(),
    }
    return Regulation(
        str(rng.choice(day.volumes)),
        day.time_at(start),
        day.time_at(start + rng.integers(1, 200)),
        int(rng.choice([0, 1, 2, 7, 13, 90])),
        **{key: value for key, value in filters.items() if rng.random() < 0.25},
    )


def entries(day, delays):
    """(flight, volume, second) for every crossing; `delays` is by flight index."""
    route, volume, second, _ = (column.tolist() for column in day.crossings)
    return [(f, v, s + 60 * int(delays[f])) for f, v, s in zip(route, volume, second, strict=True)]


def windows(day, delays, cost):
    """(volume, bin) -> (demand, capacity) for every monitored window."""
    width = 60 * cost.bin_minutes
    counts = Counter((v, s // width) for _, v, s in entries(day, delays) if 0 <= s < 86400)
    return {
        (volume, t): (sum(counts[volume, t + k] for k in range(3600 // width)), capacity)
        for volume, start, end, capacity in zip(*(column.tolist() for column in day.capacities), strict=True)
        for t in range(86400 // width)
        if start <= t * width < end
    }


def excess(day, delays, cost):
    return sum(max(demand - capacity, 0) for demand, capacity in windows(day, delays, cost).values())


def gain(day, delays, cost):
    removed = excess(day, [0] * day.n_flights, cost) - excess(day, delays, cost)
    return cost.excess_weight * removed - cost.delay_weight * sum(map(int, delays))


def footprint(day, flight):
    return set(day.volumes[day.crossings.volume[day.crossings.route == flight]].tolist())


def in_flow(day, flight, regulation):
    flights = day.flights
    return (
        (regulation.flights is None or flights.id[flight] in regulation.flights)
        and (regulation.origins is None or flights.origin[flight].startswith(regulation.origins))
        and (
            regulation.destinations is None or flights.destination[flight].startswith(regulation.destinations)
        )
        and set(regulation.via or ()) <= footprint(day, flight)
    )


def meter(day, delays, regulation):
    """The delays after one regulation, before the cap."""
    start, end = (
        int((time - day.start).total_seconds()) // 60 for time in (regulation.start, regulation.end)
    )
    first = {}
    for flight, volume, second in entries(day, delays):
        inside = day.volumes[volume] == regulation.volume and start <= second // 60 < end
        if inside and in_flow(day, flight, regulation):
            first.setdefault(flight, second)
    after, slot, rate = list(delays), -1, regulation.rate
    for flight in sorted(first, key=lambda flight: (first[flight], day.flights.id[flight])):
        entry = first[flight] // 60
        slot = max(slot + 1, math.ceil(Fraction((entry - start) * rate, 60)))
        served = start + math.ceil(Fraction(slot * 60, rate)) if rate else end
        if not day.flights.exempt[flight]:
            after[flight] += served - entry
    return after


def similarity_graph(day, flights, threshold):
    prints = [footprint(day, flight) for flight in flights]
    graph = nx.empty_graph(len(prints))
    graph.add_edges_from(
        (i, j)
        for i, a in enumerate(prints)
        for j, b in enumerate(prints[:i])
        if Fraction(len(a & b), len(a | b)) >= Fraction(str(threshold))
    )
    return graph
