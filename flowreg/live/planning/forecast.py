"""Forecasts made by hand: trusting the expected times, or allowing for what usually goes wrong."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import kernel
from flowreg.live import drawn_flights
from flowreg.live.knowledge import (
    AIRBORNE,
    CANCELLED,
    FILED,
    NO_SLOT,
    OVERDUE_MINUTES,
    READY,
    TAXIING,
    Flights,
    Known,
)
from flowreg.live.planning.capacities import shift_limits
from flowreg.live.planning.distributions import (
    ABOUT_TO_TAKE_OFF,
    BEYOND_REACH,
    EXACT,
    GROUNDED,
    OWN,
    READY_THEN,
    Forecast,
    Tables,
    by_cell,
    even_sample,
    tables_for,
    usual_errors,
)
from flowreg.live.planning.forecast_features import WINDOW_FEATURES, airport_features, window_features
from flowreg.live.planning.records import BEHIND, STUCK, TAKEOFF_ERROR, recent_records, spare_minutes
from flowreg.live.situation import FiledDay
from flowreg.live.timetable import NO_FLIGHT, Timetable

# The minutes until its filed departure by which a flight's distribution is chosen, each up to the next.
_LEADS = np.array(
    [-(2**20), -480, -330, -240, -180, -135, -105, -75, -60, -45, -30, -20, -15, -10, -5, 0, 5, 15, 60]
)
# Levels of trouble at an airport: the factor on the odds of a long delay, and the odds of a cancellation. The
# first four go by the share of its recent flights that are behind, the others by the share that are stuck.
_TROUBLES = ((0.4, 0.008), (0.9, 0.015), (2.0, 0.04), (4.0, 0.2), (4.0, 0.35), (4.0, 1.5), (4.0, 7.0))
_BEHIND_LEVELS = (0.12, 0.24, 0.4)
_STUCK_LEVELS = (0.25, 0.45, 0.7)
_USUAL = 1
# Then those of flights whose aircraft has under so many minutes to spare, with the minutes that this adds.
_TIGHT_SLACKS = (12, 0)
_TURN_MINUTES = (6, 16)
_ODDS_AFTER_A_TIGHT_TURN = (1.8, 0.015)
_TROUBLE_LASTS = 150  # minutes
_TAXI_PERSISTENCE = 0.7  # the share of an airport's recent take-off error that is expected to go on
_TAXI_LASTS = 90
_NEAR_PESSIMISM = 0.25  # of the optimism: the next windows fill up with flights that are held for others
_OFFSET_STEP = 3  # minutes; every change of an offset moves all of an airport's flights


class Forecaster(ABC):
    """Equal forecasters make equal forecasts, so they must be hashable."""

    doubts_cuts = True  # else a forecast cut counts in full if it is likely, and not at all otherwise

    @abstractmethod
    def tables(self, errors_known: bool) -> Tables: ...

    @abstractmethod
    def distributions(self, day: FiledDay, known: Known) -> Array:
        """For each flight, one of its own distributions. Only those of FILED flights are read."""

    def correct_limits(self, outlook: Any) -> Array:
        """May shift the outlook's limits, to allow for what else will happen. Returns the volumes changed."""
        return np.empty(0, np.int32)

    def forecast(self, day: FiledDay, known: Known) -> Forecast:
        own = self.distributions(day, known).astype(np.int32, copy=False)
        return _forecast(known.flights, own, known.clock, known.errors_known, int(day.cost.max_delay))


@dataclass(frozen=True)
class ExpectedTimes(Forecaster):
    """Every flight takes off exactly when the rules expect it to, unless it is so overdue as to be given up."""

    doubts_cuts = False

    given_up_after: int = 15

    def tables(self, errors_known: bool) -> Tables:
        return _exact_tables()

    def distributions(self, day: FiledDay, known: Known) -> Array:
        return day.timetable.departure < known.clock - self.given_up_after


@dataclass(frozen=True)
class UsualLateness(Forecaster):
    """The lateness of flights in general, given how this one's airports are doing and that it has not left yet."""

    optimism: float = 0.75  # in spreads: a window that looks full hours ahead seldom gets as full

    def tables(self, errors_known: bool) -> Tables:
        return _usual_tables(errors_known)

    def forecast(self, day: FiledDay, known: Known) -> Forecast:
        forecast = super().forecast(day, known)
        if not known.errors_known:
            minutes = self.takeoff_errors(airport_features(day, known))
            by_airport = (_OFFSET_STEP * np.rint(minutes / _OFFSET_STEP)).astype(np.int32)
            _offset_by_origin(day.timetable.origin, known.flights, known.clock, by_airport, forecast.offset)
        return forecast

    def takeoff_errors(self, airports: Array) -> Array:
        """The mean that is to come, from each airport's row of AIRPORT_FEATURES."""
        return _TAXI_PERSISTENCE * airports[:, TAKEOFF_ERROR]

    def correct_limits(self, outlook: Any) -> Array:
        if not self.optimism or outlook.known.errors_known:
            return super().correct_limits(outlook)
        volumes, columns, spreads, features = window_features(
            outlook.limits, outlook.load, outlook.known.clock
        )
        return shift_limits(outlook.limits, volumes, columns, spreads * self.surprises(features))

    def surprises(self, windows: Array) -> Array:
        """By how many spreads demand will exceed the forecast, from each window's row of WINDOW_FEATURES."""
        hours_ahead = windows[:, WINDOW_FEATURES.index("hours_ahead")]
        return np.float32(self.optimism) * (_NEAR_PESSIMISM - np.minimum(hours_ahead / 2, 1))

    def distributions(self, day: FiledDay, known: Known) -> Array:
        timetable = day.timetable
        origins, destinations = (
            recent_records(timetable, known.flights, known.clock, airport)
            for airport in (timetable.origin, timetable.destination)
        )
        return _usual_rows(
            timetable,
            known.flights,
            known.inbound,
            known.clock,
            _trouble(origins),
            _trouble(destinations, False),
        )


@functools.cache
def _exact_tables() -> Tables:
    return tables_for(by_cell(np.zeros(1)) * [[1], [0]], usual_errors(known=True))


@functools.cache
def _usual_tables(errors_known: bool) -> Tables:
    return tables_for(usual_chances(), usual_errors(errors_known))


@functools.cache
def usual_chances() -> Array:
    """A row for days without and with notices, each level of trouble and each lead, in that order."""
    late = even_sample(drawn_flights.LATENESS, 1000)
    is_long = late >= drawn_flights.NOTICE_FROM_MINUTES
    rows = []
    levels = [(*odds, 0) for odds in _TROUBLES] + [
        (*_ODDS_AFTER_A_TIGHT_TURN, more) for more in _TURN_MINUTES
    ]
    for notices, (long_odds, cancelled_odds, more), (low, high) in product(
        (0, 1), levels, pairwise([*_LEADS, 240])
    ):
        lead = max((low + high) // 2, high - 60)
        silent = 1 - notices * drawn_flights.LATE_NOTICE_SHARE * np.clip(1 - lead / 120, 0, 1)
        unannounced = 1 - notices * drawn_flights.CANCELLATION_NOTICE_SHARE * np.clip(1 - lead / 240, 0, 1)
        weights = (late + more >= -lead) * np.where(is_long, long_odds * silent, 1) / len(late)
        after_expected = late + more + (0 if lead >= 0 else lead - OVERDUE_MINUTES)
        chances = by_cell(after_expected, weights * (after_expected < BEYOND_REACH))
        rows.append(chances / (weights.sum() + unannounced * cancelled_odds))
    return np.array(rows)


def _trouble(records: Array, with_lateness: bool = True) -> Array:
    """By airport, a row of _TROUBLES."""
    by_lateness = np.searchsorted(_BEHIND_LEVELS, records[:, BEHIND]) if with_lateness else 0
    by_standstill = np.searchsorted(_STUCK_LEVELS, records[:, STUCK])
    return np.where(by_standstill, len(_BEHIND_LEVELS) + by_standstill, by_lateness)


@kernel
def _usual_rows(
    timetable: Timetable,
    flights: Flights,
    inbound: Array,
    clock: int,
    origin_trouble: Array,
    destination_trouble: Array,
) -> Array:
    """A day on which someone has cancelled in advance is taken to be one with notices."""
    notices = False
    for flight in range(len(flights.status)):
        notices |= flights.status[flight] == CANCELLED
    rows = np.zeros(len(flights.status), np.int32)
    for flight in range(len(rows)):
        if flights.status[flight] != FILED:
            continue
        lead = to_filed = timetable.departure[flight] - clock
        trouble = _USUAL
        if to_filed < _TROUBLE_LASTS:
            trouble = max(
                origin_trouble[timetable.origin[flight]], destination_trouble[timetable.destination[flight]]
            )
            before = inbound[flight]
            if (
                before != NO_FLIGHT
                and flights.status[before] == FILED
                and timetable.departure[before] < clock - 120
            ):
                trouble = max(trouble, len(_BEHIND_LEVELS) + 2)  # its aircraft is stuck
            elif before != NO_FLIGHT and trouble <= len(_BEHIND_LEVELS):
                slack = spare_minutes(timetable, flights, clock, flight, before)
                tightness = (slack < _TIGHT_SLACKS[0]) + (slack < _TIGHT_SLACKS[1])
                trouble = len(_TROUBLES) + tightness - 1 if tightness else max(trouble - 1, 0)
        # One that waits for its aircraft is not overdue in any telling way.
        if to_filed >= 0 or trouble == len(_TROUBLES) + len(_TIGHT_SLACKS) - 1:
            lead = flights.ready[flight] - clock
        by_lead = len(_LEADS) - 1
        while lead < _LEADS[by_lead]:
            by_lead -= 1
        rows[flight] = (notices * (len(_TROUBLES) + len(_TIGHT_SLACKS)) + trouble) * len(_LEADS) + by_lead
    return rows


@kernel
def _offset_by_origin(origin: Array, flights: Flights, clock: int, by_airport: Array, offset: Array) -> None:
    for flight in range(len(origin)):
        if flights.status[flight] < TAXIING and flights.ready[flight] <= clock + _TAXI_LASTS:
            offset[flight] = by_airport[origin[flight]]


@kernel
def _forecast(flights: Flights, own: Array, clock: int, errors_known: bool, max_delay: int) -> Forecast:
    distribution = np.empty(len(own), np.int32)
    offset, earliest = flights.takeoff_error.copy(), flights.let_go.copy()
    for flight in range(len(own)):
        status = flights.status[flight]
        if status == AIRBORNE or (status == TAXIING and errors_known):
            distribution[flight] = EXACT
        elif status == FILED:
            distribution[flight] = OWN + own[flight]
        elif status == CANCELLED:
            distribution[flight] = GROUNDED
        elif status == TAXIING:
            distribution[flight] = ABOUT_TO_TAKE_OFF
            offset[flight] = clock - flights.let_go[flight]
        else:
            distribution[flight] = READY_THEN
            earliest[flight] = clock if status == READY else NO_SLOT
    return Forecast(flights.ready, distribution, offset, earliest, max_delay)
