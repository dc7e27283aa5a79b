"""Everything that the replay of a live day shows. Times are minutes from the day's start."""

from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.checks import plain_number
from flowreg.core.indexing import minute_of
from flowreg.core.scenario import Scenario
from flowreg.data.carriers import carriers
from flowreg.data.importing.airports import published_places
from flowreg.live.cost import window_demand
from flowreg.live.decisions import DecisionLog
from flowreg.live.flying import FlownDay, fly_again, situations
from flowreg.live.planning.forecast import UsualLateness
from flowreg.live.planning.futures import expected_capacity
from flowreg.live.planning.outlook import Outlook
from flowreg.live.timetable import STEP, WINDOWS
from flowreg.report.cut_alerts import alerts_of
from flowreg.report.flow_words import traffic_words
from flowreg.report.parts import day_part, delays_part, grids_part, rows_of, shown_capacity

LEAD_MINUTES = 120  # "expected" is what was known this long before a window opened


def replay_of(scenario: Scenario, log: DecisionLog) -> dict[str, Any]:
    flown = fly_again(scenario, log)
    day, history, flights = flown.end.day, flown.history, scenario.flights
    timetable = day.timetable
    demand, capacity = expectations(flown)
    filed = window_demand(timetable, timetable.departure, np.ones(scenario.n_flights, bool))
    held = np.flatnonzero(flown.waited)
    ready = timetable.departure + history.flights.late
    carrier = carriers(scenario)
    groupings = {"origins": flights.origin, "destinations": flights.destination}
    if (carrier != "").any():
        groupings["carriers"] = carrier
    return {
        **day_part(scenario, _places(flights.origin[held])),
        "file": log.file and Path(log.file).name,
        "cost": {
            "bin_minutes": STEP,
            **{name: plain_number(value) for name, value in asdict(day.cost).items()},
        },
        "score": flown.figures,
        "history": _history(scenario, flown),
        "grids": grids_part(flown.unregulated_demand, flown.demand, flown.capacity),
        "filed": {"demand": filed.tolist(), "capacity": _other_rows(timetable.capacity, flown.capacity)},
        "expected": {
            "demand": demand.tolist(),
            "capacity": _other_rows(capacity, flown.capacity),
            "lead": LEAD_MINUTES,
        },
        "alerts": alerts_of(history.cuts, timetable.capacity),
        "regulations": regulations_of(flown),
        "single_delays": len({flight for decision in log.decisions for flight in decision.delays or ()}),
        "waits": rows_of([flights.origin[held], ready[held], flown.waited[held]]),
        "delays": delays_part(flown.waited, **groupings),
    }


def expectations(flown: FlownDay) -> tuple[Array, Array]:
    """Each window's demand and capacity as they looked LEAD_MINUTES before it, or else at the day's start."""
    day, lead = flown.end.day, LEAD_MINUTES // STEP
    outlook = Outlook(day, UsualLateness(), flown.end.known.errors_known)
    demands, capacities = [], []
    for step, situation in enumerate(
        islice(situations(day, flown.history, flown.end.decisions), WINDOWS - lead)
    ):
        windows = list(range(step + lead if step else 0, step + lead + 1))
        demands.append(outlook.demand(situation)[:, windows])
        capacities.append(expected_capacity(situation)[:, windows])
    return np.hstack(demands).round().astype(int), np.hstack(capacities)


def regulations_of(flown: FlownDay) -> list[dict[str, Any]]:
    """Each with its versions in order. A wait is put down to the regulation that gave the flight its last slot."""
    scenario, cause = flown.end.day.scenario, flown.end.slots_before.cause
    held = (flown.waited > 0) & (cause >= 0)
    flights = np.bincount(cause[held], minlength=flown.end.issued).tolist()
    minutes = np.bincount(cause[held], flown.waited[held], flown.end.issued).astype(int).tolist()
    stories: list[dict[str, Any]] = []
    standing: dict[str, dict[str, Any]] = {}
    number = 0
    for decision in flown.end.decisions:
        if decision.id is None or decision.at is None:
            continue
        at = minute_of(scenario, decision.at)
        if (regulation := decision.regulation) is None:
            standing.pop(decision.id, {})["cancelled"] = at
            continue
        if decision.id not in standing:
            standing[decision.id] = {
                "id": decision.id,
                "versions": [],
                "cancelled": None,
                "flights": 0,
                "minutes": 0,
            }
            stories.append(standing[decision.id])
        story = standing[decision.id]
        story["versions"].append(
            {
                "at": at,
                "volume": scenario.volume_index[regulation.volume],
                "start": minute_of(scenario, regulation.start),
                "end": minute_of(scenario, regulation.end),
                "rate": regulation.rate,
                "traffic": traffic_words(regulation),
            }
        )
        story["flights"] += flights[number]
        story["minutes"] += minutes[number]
        number += 1
    return stories


def _history(scenario: Scenario, flown: FlownDay) -> dict[str, Any]:
    flights = flown.history.flights
    return {
        "seed": flown.history.seed,
        "has_flights": scenario.history is not None,
        "hindsight": list(flown.history.hindsight),
        "cancelled": int(np.count_nonzero(flights.cancelled)),
        "late": int(np.count_nonzero((flights.late >= 15) & ~flights.cancelled)),
    }


def _other_rows(capacity: Array, true_capacity: Array) -> dict[int, list[int]]:
    """Few volumes are cut, so only their rows are sent."""
    volumes = np.flatnonzero((capacity != true_capacity).any(axis=1))
    return dict(zip(volumes.tolist(), shown_capacity(capacity[volumes]).tolist(), strict=True))


def _places(codes: Array) -> dict[str, tuple[float, float]]:
    known = published_places() if len(codes) else {}
    return {code: (known[code].lon, known[code].lat) for code in np.unique(codes).tolist() if code in known}
