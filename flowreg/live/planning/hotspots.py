"""Where to look: the volumes at which holding flights would pay, and the regulations that may no longer."""

from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import kernel
from flowreg.live.allocation import FREE, FREEZE_MINUTES, Demands
from flowreg.live.knowledge import NO_CAUSE, Slots
from flowreg.live.planning.metering import Caution, ensure_payments, is_a_reason, opportunity
from flowreg.live.planning.tolls import payment, toll_at
from flowreg.live.planning.view import View
from flowreg.live.timetable import STEP

_WORTH_NOTING = 4  # minutes of waiting


class Hotspots(NamedTuple):
    """By volume. A flight's opportunity counts in full where it pays its highest toll, and less elsewhere."""

    opportunity: Array
    urgent: Array  # the part of it that is lost by waiting a step
    largest: Array  # of one flight
    flights: Array
    minutes_ahead: Array  # of their entries, weighted by opportunity and not yet divided by it
    toll: Array  # the highest that one of them pays


class Holding(NamedTuple):
    """By regulation number: the flights that it could still release."""

    flights: Array
    minutes: Array
    release_gain: Array  # to first order, of releasing them all
    regret: Array  # the same, of releasing those that would gain by it
    opportunity: Array  # of holding them longer


@kernel
def survey(
    view: View, demands: Demands, slots: Slots, caution: Caution, clock: int, issued: int
) -> tuple[Hotspots, Holding]:
    timetable = view.timetable
    forecast = view.forecast
    tolls = view.tolls
    by_volume, by_number = np.zeros((6, len(tolls.is_charged))), np.zeros((5, issued))
    hotspots = Hotspots(by_volume[0], by_volume[1], by_volume[2], by_volume[3], by_volume[4], by_volume[5])
    holding = Holding(by_number[0], by_number[1], by_number[2], by_number[3], by_number[4])
    for flight in range(len(demands.role)):
        if demands.role[flight] != FREE:
            continue
        leaves = demands.leaves[flight]
        slot = slots.time[flight]
        number = slots.cause[flight]
        best = 0.0
        if is_a_reason(view, demands, caution, clock, flight):
            best = opportunity(view, demands, slots, caution, clock, flight)
        if number != NO_CAUSE:
            ensure_payments(view, flight)
            released = payment(forecast, tolls, flight, demands.unregulated.time[flight])
            gain = payment(forecast, tolls, flight, slot) - released
            holding.flights[number] += 1
            holding.minutes[number] += slot - leaves
            holding.release_gain[number] += gain
            holding.regret[number] += max(gain, 0.0)
            holding.opportunity[number] += best
        if best <= _WORTH_NOTING * view.limits.delay_weight:
            continue

        due = max(leaves, slot)
        crossings = range(timetable.first_crossing[flight], timetable.first_crossing[flight + 1])
        highest = 1e-9
        for crossing in crossings:
            minute = due + timetable.crossing_minute[crossing]
            highest = max(highest, toll_at(tolls, timetable.crossing_volume[crossing], minute))
        for crossing in crossings:
            volume, minute = timetable.crossing_volume[crossing], due + timetable.crossing_minute[crossing]
            toll = toll_at(tolls, volume, minute)
            if toll:
                share = best * np.sqrt(toll / highest)
                hotspots.opportunity[volume] += share
                hotspots.urgent[volume] += share * (due <= clock + FREEZE_MINUTES + STEP)
                hotspots.largest[volume] = max(hotspots.largest[volume], share)
                hotspots.flights[volume] += 1
                hotspots.minutes_ahead[volume] += share * (minute - clock)
                hotspots.toll[volume] = max(hotspots.toll[volume], toll)
    return hotspots, holding
