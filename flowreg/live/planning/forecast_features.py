"""What a learned forecast reads of flights, airports and windows. All of it is known at the time."""

import re

import numpy as np

from flowreg._util.arrays import Array, read_only
from flowreg._util.caching import cached_on_first
from flowreg._util.jit import kernel
from flowreg.core.scenario import DAY_MINUTES, Scenario
from flowreg.data.carriers import carriers
from flowreg.live.knowledge import CANCELLED, FILED, TAXIING, Flights, Known
from flowreg.live.planning.load import Load
from flowreg.live.planning.records import (
    BEHIND,
    COUNT,
    LATENESS,
    NOTICED,
    PUNCTUAL,
    RECORD,
    STUCK,
    recent_records,
    spare_minutes,
)
from flowreg.live.planning.window_cost import CAPACITY, CHANCE, CUT, MARGIN, UNMONITORED, Limits
from flowreg.live.situation import FiledDay
from flowreg.live.timetable import NO_FLIGHT, STEP, WINDOWS, Timetable, timetable_of

FORECAST_LEAD = 105  # minutes: flights filed later get the usual lateness
_GROUPS = ("origin", "destination", "carrier", "network")
_OF_GROUP = (COUNT, LATENESS, BEHIND, STUCK, PUNCTUAL, NOTICED)
_AMPLE_SLACK = 60  # minutes to spare, from which an inbound leg is treated like none

FLIGHT_FEATURES = (
    *("lead", "overdue", "is_overdue", "held_up", "departure", "duration", "day_has_notices"),
    *("slack", "tight_slack", "inbound_late", "inbound_is_filed", "inbound_overdue", "inbound_has_left"),
    "earlier_leg_late",
    *(f"{group}_{RECORD[column]}" for group in _GROUPS for column in _OF_GROUP),
)
# Records often lack the aircraft of just those flights that were cancelled, which must not give them away.
WITHOUT_AIRCRAFT = [
    column for column, name in enumerate(FLIGHT_FEATURES) if not re.search("held_up|slack|inbound|leg", name)
]
AIRPORT_FEATURES = (*RECORD, "clock")
WINDOW_FEATURES = (
    *(
        "over",
        "load",
        "spread",
        "doubtful_share",
        "hours_ahead",
        "relief",
        "cut_chance",
        "cut_depth",
        "clock",
    ),
    *("over_hour_before", "over_step_before", "over_step_after", "over_hour_after", "over_two_hours_after"),
)
_WINDOW_LEAD = 24  # steps
_COLD = -2.5  # standard deviations below its capacity, from which a window is left alone


def flight_features(day: FiledDay, known: Known) -> tuple[Array, Array]:
    """The flights that are in doubt and due soon or overdue, and a row for each."""
    timetable = day.timetable
    groups = _groups(day.scenario)
    records = [recent_records(timetable, known.flights, known.clock, group) for group in groups]
    first_row = np.cumsum([0, *map(len, records[:-1])])
    return _flight_features(
        timetable, known.flights, known.inbound, known.clock, groups, first_row, np.vstack(records)
    )


def airport_features(day: FiledDay, known: Known) -> Array:
    records = recent_records(day.timetable, known.flights, known.clock, _groups(day.scenario)[0])
    return np.column_stack([records, np.full(len(records), known.clock / DAY_MINUTES, np.float32)])


@cached_on_first
def _groups(scenario: Scenario) -> Array:
    timetable = timetable_of(scenario)
    carrier = np.unique(carriers(scenario), return_inverse=True)[1]
    return read_only(
        np.array([timetable.origin, timetable.destination, carrier, np.zeros_like(carrier)], np.int32)
    )


@kernel
def _flight_features(
    timetable: Timetable,
    flights: Flights,
    inbound: Array,
    clock: int,
    groups: Array,
    first_row: Array,
    records: Array,
) -> tuple[Array, Array]:
    listed = np.empty(len(inbound), np.int32)
    count = 0
    notices = False
    for flight in range(len(inbound)):
        listed[count] = flight
        count += (flights.status[flight] == FILED) & (timetable.departure[flight] <= clock + FORECAST_LEAD)
        notices |= flights.status[flight] == CANCELLED

    rows = np.empty((count, len(FLIGHT_FEATURES)), np.float32)
    for place in range(count):
        flight, before = listed[place], inbound[listed[place]]
        filed = timetable.departure[flight]
        slack = _AMPLE_SLACK
        inbound_late = 0
        inbound_overdue = 0
        earlier_late = 0
        status = TAXIING
        if before != NO_FLIGHT:
            slack = min(spare_minutes(timetable, flights, clock, flight, before), _AMPLE_SLACK)
        if slack < _AMPLE_SLACK:
            status = flights.status[before]
            inbound_late = flights.ready[before] - timetable.departure[before]
            inbound_overdue = max(clock - timetable.departure[before], 0) * (status == FILED)
            if inbound[before] != NO_FLIGHT:
                earlier_late = flights.ready[inbound[before]] - timetable.departure[inbound[before]]
        own = (
            max(filed - clock, 0) / 60,
            np.log1p(max(clock - filed, 0) / 10),
            1.0 * (filed < clock),
            np.log1p((flights.ready[flight] - max(filed, clock)) / 10),
            min(max(filed / DAY_MINUTES, 0.0), 1.0),
            min(timetable.duration[flight], 360) / 60,
            1.0 * notices,
            max(slack, -120) / 60,
            min(max(slack, -20), 30) / 15,
            min(inbound_late, 180) / 60,
            1.0 * (status == FILED),
            np.log1p(inbound_overdue / 10),
            1.0 * (status >= TAXIING),
            min(earlier_late, 120) / 60,
        )
        for column in range(len(own)):
            rows[place, column] = own[column]
        for group in range(len(_GROUPS)):
            for column in range(len(_OF_GROUP)):
                record = records[first_row[group] + groups[group, flight]]
                rows[place, len(own) + group * len(_OF_GROUP) + column] = record[_OF_GROUP[column]]
    return listed[:count], rows


@kernel
def window_features(limits: Limits, load: Load, clock: int) -> tuple[Array, Array, Array, Array]:
    """The volumes and columns of the coming windows that may fill up, their spreads, and a row for each."""
    first = MARGIN + clock // STEP
    stop = min(first + _WINDOW_LEAD, MARGIN + WINDOWS)
    most, count = len(load.stale) * _WINDOW_LEAD, 0
    volumes = np.empty(most, np.int32)
    columns = np.empty(most, np.int32)
    spreads = np.empty(most, np.float32)
    rows = np.empty((most, len(WINDOW_FEATURES)), np.float32)
    for volume in range(len(load.stale)):
        moments, levels = load.moments[volume], limits.levels[volume]
        for column in range(first, stop):
            mean = moments[2 * column]
            variance = moments[2 * column + 1]
            cut = levels[CUT, column]
            if mean < cut and (cut - mean) ** 2 > _COLD**2 * (variance + 1):
                continue
            spread = np.sqrt(variance + 1)
            own = (
                min((mean - cut) / spread, 10.0),
                min(mean / (cut + 1), 3.0),
                np.float64(spread),
                np.float64(variance / (mean + 1)),
                (column - first) * STEP / 60,
                min(max(load.relief[volume, 2 * column] / spread, -5.0), 10.0),
                np.float64(levels[CHANCE, column]),
                1 - cut / min(max(levels[CAPACITY, column], 1.0), UNMONITORED),
                clock / DAY_MINUTES,
            )
            for feature in range(len(own)):
                rows[count, feature] = own[feature]
            for feature, steps in enumerate((-4, -1, 1, 4, 8)):
                over = (moments[2 * (column + steps)] - levels[CUT, column + steps]) / spread
                rows[count, len(own) + feature] = min(max(over, -5.0), 10.0)
            volumes[count] = volume
            columns[count] = column
            spreads[count] = spread
            count += 1
    return volumes[:count], columns[:count], spreads[:count], rows[:count]
