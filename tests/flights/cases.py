"""Small random days, and their optima from a MILP written straight from the rules."""

from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from flowreg.core.scenario import NO_EXIT, Capacities, Crossings, build_scenario, make_flights

START = datetime(2024, 6, 14, tzinfo=UTC)


def day_of(entries, capacities, exempt=()):
    """`entries` has a list of (volume, second) for each flight; `capacities` rows are in seconds."""
    count = len(entries)
    departures = [min(second for _, second in flight) for flight in entries]
    ids = [f"F{flight:03}" for flight in range(count)]
    flights = make_flights(
        ids, ["A"] * count, ["B"] * count, departures, exempt=np.isin(range(count), exempt)
    )
    rows = np.array([(flight, *entry, NO_EXIT) for flight in range(count) for entry in entries[flight]])
    volumes = [f"V{volume}" for volume in range(3)]
    return build_scenario(
        "small", START, volumes, flights, Crossings(*rows.T), Capacities(*np.array(capacities).T)
    )


def random_day(seed, flights=14, capacity=(2, 6), exempt=2):
    """With re-entries, exempt flights and an unmonitored gap; two days in three lie across an edge of the day."""
    rng = np.random.default_rng(seed)
    middle = [0, 43_200, 86_400][seed % 3]
    entries = [
        [
            (int(rng.integers(3)), int(second))
            for second in first + np.cumsum(rng.integers(1, 1500, rng.integers(1, 5)))
        ]
        for first in rng.integers(middle - 6000, middle + 3000, flights)
    ]
    periods = [(0, 42_000), (43_500, 86_400)]
    capacities = [(volume, *period, rng.integers(*capacity)) for volume in range(3) for period in periods]
    return day_of(entries, capacities, range(exempt))


def windows_of(day, every, span):
    """Rows of (volume, start, end, capacity), in minutes."""
    return [
        (volume, start, min(start + span, 1440), -(-capacity * span // 60))
        for volume, opens, closes, capacity in np.column_stack(day.capacities).tolist()
        for start in range(0, 1440, every)
        if opens <= 60 * start < closes
    ]


def overload(day, windows, delays):
    flight, volume, second, _ = day.crossings
    minute = second // 60 + np.asarray(delays)[flight]
    return sum(
        max(np.count_nonzero((volume == place) & (start <= minute) & (minute < end)) - capacity, 0)
        for place, start, end, capacity in windows
    )


def least_cost(day, windows, max_delay, excess_weight=None, delay_weight=1, whole=True):
    """With no excess weight capacities are hard, and the answer is None if they cannot be kept."""
    options = [
        (flight, delay)
        for flight in range(day.n_flights)
        for delay in range(1 if day.flights.exempt[flight] else max_delay + 1)
    ]
    flight, delay = np.array(options).T
    cells, limits = defaultdict(int), []
    for volume, start, end, capacity in windows:
        hits = []
        for owner, place, second, _ in np.column_stack(day.crossings).tolist():
            if place == volume and start - max_delay <= second // 60 < end:
                minute = second // 60 + delay
                hits += np.flatnonzero((flight == owner) & (start <= minute) & (minute < end)).tolist()
        if hits:
            for option in hits:
                cells[len(limits), option] += 1
            cells[len(limits), len(options) + len(limits)] = -1
            limits.append(capacity)
    size = len(options) + len(limits)
    loads = coo_array((list(cells.values()), tuple(np.array(list(cells)).T)), (len(limits), size))
    one_each = coo_array((np.ones(len(options)), (flight, np.arange(len(options)))), (day.n_flights, size))
    result = milp(
        np.concatenate([delay_weight * delay, np.full(len(limits), excess_weight or 0)]),
        constraints=[LinearConstraint(loads, ub=limits), LinearConstraint(one_each, 1, 1)],
        bounds=Bounds(0, [1] * len(options) + [0 if excess_weight is None else np.inf] * len(limits)),
        integrality=np.full(size, whole),
        options={"mip_rel_gap": 0},
    )
    assert result.status in (0, 2), result.message
    return result.fun


def best_gain(day, cost, whole=True):
    windows = windows_of(day, cost.bin_minutes, 60)
    before = cost.excess_weight * overload(day, windows, np.zeros(day.n_flights, int))
    return before - least_cost(day, windows, cost.max_delay, cost.excess_weight, cost.delay_weight, whole)


def delays_of(day, plan):
    return np.array([plan.delays.get(flight, 0) for flight in day.flights.id.tolist()])
