"""Small days with rate plans, and a plain account of slots and cost to hold the kernels to."""

import itertools
import math
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np

from flowreg.core.scenario import NO_EXIT, Capacities, Crossings, build_scenario, make_flights
from flowreg.rates.plan import DepartureFlow, RatePlan, Span, clock_text


def day_of(flights, capacities=(), crossings=(), start_hour=0, exempt=None):
    """Flights are (origin, destination, second), crossings (flight, volume, second after departure) and
    capacities (volume, start, end, capacity), with three volumes."""
    origins, destinations, departures = zip(*flights, strict=True)
    route, volume, offset = np.array(crossings, int).reshape(-1, 3).T
    ids = [f"F{row:03}" for row in range(len(flights))]
    return build_scenario(
        "case",
        datetime(2008, 6, 27, start_hour, tzinfo=UTC),
        ["U", "V", "W"],
        make_flights(ids, origins, destinations, departures, exempt=exempt),
        Crossings(route, volume, np.array(departures)[route] + offset, np.full(len(route), NO_EXIT)),
        Capacities(*np.array(capacities, int).reshape(-1, 4).T),
    )


def random_day(rng, flights, origins, first_minute, last_minute, capacity, start_hour=0):
    rows = [
        (
            rng.choice(origins),
            rng.choice(["EGLL", "EGKK", "LFPG"]),
            rng.integers(60 * first_minute, 60 * last_minute),
        )
        for _ in range(flights)
    ]
    crossings = [
        (flight, volume, rng.integers(5400))
        for flight in range(flights)
        for volume in rng.integers(3, size=3)
    ]
    periods = [(0, 0, 86400), (1, 0, 36100), (1, 36100, 86400), (2, 7200, 80000)]
    capacities = [(*period, rng.integers(*capacity)) for period in periods]
    return day_of(rows, capacities, crossings, start_hour, rng.random(flights) < 0.1)


def random_case(seed):
    """Flights and spans that reach over both ends of the day, with gaps, open spans and closed volumes."""
    rng = np.random.default_rng(seed)
    day = random_day(rng, 150, ["EBBR", "EBBR", "EHAM"], -30, 1470, (0, 7), int(rng.integers(24)))

    def spans():
        marks = sorted(rng.choice(1440, 5, replace=False).tolist())
        pairs = list(zip(marks, marks[1:] + marks[:1], strict=True))
        kept = rng.permutation(5)[: rng.integers(1, 6)]
        return [
            Span(*map(clock_text, pairs[row]), int(rng.choice([0, 1, 1, 2, 3, 7])) or None) for row in kept
        ]

    flows = [("EBBR", ["EG"]), ("EBBR", ["LFPG"]), ("EH", [])]
    return day, RatePlan(
        [DepartureFlow(f"{row}", [code], to, spans()) for row, (code, to) in enumerate(flows)]
    )


def tiny_case(seed):
    """A morning rush with four rates, few enough to enumerate."""
    day = random_day(np.random.default_rng(seed), 22, ["A", "B", "C"], 540, 660, (5, 10))
    halves = [Span("00:00", "10:00"), Span("10:00", "24:00")]
    whole = [Span("00:00", "24:00")]
    flows = zip("ABC", (halves, whole, whole), strict=True)
    return day, RatePlan([DepartureFlow(code, [code], [], spans) for code, spans in flows])


def every_choice(demand):
    return itertools.product(*(range(1, most + 1) for most in demand))


def plain_delays(day, plan):
    """Write out each flow's slots, and let each flight in turn take the first that is left and not too early."""
    flights, delays = day.flights, [0] * day.n_flights
    for flow in plan.flows:
        periods = sorted(
            (start, start + span.minutes, span.rate)
            for span in flow.spans
            for start in range(span.first_minute - 60 * day.start.hour - 1440, 1440, 1440)
            if span.rate and start + span.minutes > 0
        )
        slots = []
        for (start, _, rate), (until, *_) in itertools.pairwise([*periods, (12_000,)]):
            slots += [start + Fraction(60 * k, rate) for k in range((until - start - 1) * rate // 60 + 1)]
        slots = iter(slots)
        for flight in sorted(range(day.n_flights), key=lambda flight: flights.departure[flight]):
            minute = int(flights.departure[flight]) // 60
            if (
                flights.origin[flight].startswith(flow.origins)
                and flights.destination[flight].startswith(flow.destinations or "")
                and 0 <= minute < 1440
                and any(start <= minute < end for start, end, _ in periods)
            ):
                served = math.ceil(next(slot for slot in slots if slot >= minute))
                delays[flight] = 0 if flights.exempt[flight] else min(served - minute, 1440)
    return delays


def plain_overloads(day, delays):
    """The percentage of every overloaded window."""
    route, volume, entry, _ = day.crossings
    entered = entry + 60 * np.array(delays)[route]
    percentages = []
    for own, start, end, capacity in zip(*day.capacities, strict=True):
        times = entered[(volume == own) & (entered < 86400)].tolist()
        for begin in range(0, 86400, 300):
            excess = sum(begin <= time < begin + 3600 for time in times) - capacity
            if start <= begin < end and excess > 0:
                percentages.append(100 * excess / max(capacity, 1))
    return percentages


def plain_cost(day, delays):
    steps = sum(1 if d < 60 else 10 if d < 120 else 20 if d < 180 else 50 for d in delays)
    curve = [0, 10, 20, 30, 40, 100_040], [0, 10, 30, 70, 150, 1_600_150]
    return 6 * steps + np.interp(plain_overloads(day, delays), *curve).sum()
