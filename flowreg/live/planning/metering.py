"""Scoring one candidate regulation on top of the slots already given."""

from typing import NamedTuple

import numpy as np

from flowreg._util.array_kernels import sort_keys
from flowreg._util.arrays import Array
from flowreg._util.jit import inner_inline_kernel, inner_kernel, kernel
from flowreg.core.casa import first_free, take_slot
from flowreg.core.fpfs import next_slot, served_at
from flowreg.live.allocation import (
    FREE,
    FREEZE_MINUTES,
    KEEPS_TIME,
    SUSPENDED,
    Demands,
    crosses,
    slots_before,
)
from flowreg.live.decisions import LONGEST_MINUTES, MARK_MINUTES, MAX_VIA
from flowreg.live.knowledge import NO_CAUSE, Slots
from flowreg.live.planning.candidates import DESTINATIONS, END, MAX_RATE, NONE, ORIGINS, RATE, START, VIA
from flowreg.live.planning.load import gain_of_slots
from flowreg.live.planning.tolls import best_saving, payment, update_payments
from flowreg.live.planning.view import View
from flowreg.live.timetable import STEP

LOOK_BACK = 180  # minutes before the clock at which a window may start
SPAN = 16 * 60  # from then to the latest end of one
REFUSED = -1e9


class Caution(NamedTuple):
    """How a proposal's worth differs from its expected gain."""

    fee: float
    margin: float  # charged for each flight newly metered, since slots cost more than the forecast shows
    patience: (
        float  # minutes of lead over which a saving fades, since it can still be had later on better news
    )
    least_credit: float  # the share of it that remains
    horizon: int  # flights due later than so many minutes are no reason to regulate yet
    slippage: float  # the weight of what drawn futures say
    least_flights: int  # that a regulation must be able to move
    lane: int = 0  # of several threads, each looks only at the flights to its share of the airports
    lanes: int = 1


class VolumeTraffic(NamedTuple):
    """The entries into one volume around the clock, in the order of their planned times."""

    first_at: Array  # by mark from LOOK_BACK before the clock
    flight: Array
    minute: Array
    origin: Array
    destination: Array
    clock: int


class Metered(NamedTuple):
    """The flights that the latest candidate can move, and its scratch space."""

    flight: Array
    slot: Array
    places: Array
    taken: Array
    listed: Array  # by airport: 1 as an origin, 2 as a destination; zero between candidates
    via: Array  # by place and via filter: the volume last asked about, as ~volume if it is not crossed


class Estimate(NamedTuple):
    flights: int
    gain: float  # to first order
    withheld: float  # by caution
    shift: (
        float  # flights moved out of their hours, counting parts; the second-order loss grows with its square
    )


@inner_inline_kernel
def credit(caution: Caution, lead: int) -> float:
    """The share of a flight's saving that would be lost by waiting a step."""
    spare = lead - FREEZE_MINUTES - STEP
    return 1.0 if spare <= 0 else max(1 - spare / caution.patience, caution.least_credit)


@inner_inline_kernel
def is_a_reason(view: View, demands: Demands, caution: Caution, clock: int, flight: int) -> bool:
    """Whether the search should look for regulations that hold this flight."""
    if demands.role[flight] != FREE or demands.leaves[flight] > clock + caution.horizon:
        return False
    return caution.lanes == 1 or view.timetable.destination[flight] % caution.lanes == caution.lane


@inner_inline_kernel
def ensure_payments(view: View, flight: int) -> None:
    if view.tolls.worked_out[flight] != view.tolls.version[0]:
        update_payments(
            view.timetable, view.tables, view.forecast, view.limits.delay_weight, view.tolls, flight
        )


@inner_inline_kernel
def opportunity(
    view: View, demands: Demands, slots: Slots, caution: Caution, clock: int, flight: int
) -> float:
    """What holding a free flight longer could save at best, weighed by how soon that must be decided."""
    ensure_payments(view, flight)
    lead = max(demands.leaves[flight], slots.time[flight]) - clock
    return credit(caution, lead) * best_saving(view.forecast, view.tolls, flight, slots.time[flight])


@kernel
def traffic_at(view: View, demands: Demands, volume: int, clock: int) -> tuple[VolumeTraffic, Metered]:
    timetable, opens = view.timetable, clock - LOOK_BACK
    first, stop = timetable.first_entry[volume], timetable.first_entry[volume + 1]
    keys, count = np.empty(stop - first, np.int64), 0
    for entry in range(first, stop):
        flight = timetable.entry_flight[entry]
        second = 60 * (demands.planned[flight] - opens) + timetable.entry_second[entry]
        if 0 <= second < 60 * SPAN and demands.role[flight] < SUSPENDED:
            keys[count] = (second << 31) + flight
            count += 1
    sort_keys(keys[:count])

    columns = np.empty((7, count), np.int32)
    traffic = VolumeTraffic(
        np.empty(SPAN // MARK_MINUTES + 1, np.int32), columns[0], columns[1], columns[2], columns[3], clock
    )
    kept = mark = 0
    for key in keys[:count]:
        flight, minute = key & (2**31 - 1), (key >> 31) // 60
        returning = False
        for earlier in range(
            traffic.first_at[max(min(mark - 1, minute // MARK_MINUTES) - 12, 0)] if kept else 0, kept
        ):
            returning |= traffic.flight[earlier] == flight
        if returning:
            continue
        while mark * MARK_MINUTES <= minute:
            traffic.first_at[mark] = kept
            mark += 1
        traffic.flight[kept], traffic.minute[kept] = flight, minute + opens
        traffic.origin[kept] = timetable.origin[flight]
        traffic.destination[kept] = timetable.destination[flight]
        kept += 1
    airports = 0
    for place in range(kept):
        airports = max(airports, traffic.origin[place], traffic.destination[place])
    for later in range(mark, len(traffic.first_at)):
        traffic.first_at[later] = kept
    slots = (LONGEST_MINUTES + view.forecast.max_delay + 1) * MAX_RATE // 60 + count
    return traffic, Metered(
        columns[4],
        columns[5],
        columns[6],
        np.zeros(slots // 64 + 3, np.uint64),
        np.zeros(airports + 1, np.int8),
        np.full((count, MAX_VIA), 2**30, np.int32),
    )


@inner_inline_kernel
def places_in(traffic: VolumeTraffic, start: int, end: int) -> tuple[int, int]:
    opens, last = traffic.clock - LOOK_BACK, len(traffic.first_at) - 1
    first, stop = (start - opens) // MARK_MINUTES, (end - opens) // MARK_MINUTES
    return traffic.first_at[min(max(first, 0), last)], traffic.first_at[min(max(stop, 0), last)]


@inner_inline_kernel
def _list_airports(candidate: Array, listed: Array, on: bool) -> None:
    for place in range(ORIGINS, VIA):
        if 0 <= candidate[place] < len(listed):
            listed[candidate[place]] = (listed[candidate[place]] | (1 if place < DESTINATIONS else 2)) * on


@inner_inline_kernel
def select_flow(
    view: View, traffic: VolumeTraffic, candidate: Array, first: int, stop: int, metered: Metered
) -> int:
    """Writes to `metered.places` those of a range that pass the candidate's filters, and returns their count."""
    listed = metered.listed
    places = metered.places
    count = np.uint64(0)
    unfiltered = (candidate[ORIGINS] == NONE) + 2 * (candidate[DESTINATIONS] == NONE)
    _list_airports(candidate, listed, True)
    for place in range(np.uint64(first), np.uint64(stop)):
        origin, destination = np.uint32(traffic.origin[place]), np.uint32(traffic.destination[place])
        places[count] = place
        count += np.uint64((listed[origin] & 1 | listed[destination] & 2 | unfiltered) == 3)
    _list_airports(candidate, listed, False)
    for filter_ in range(MAX_VIA):
        volume, kept = candidate[VIA + filter_], np.uint64(0)
        if volume == NONE:
            break
        for place in places[:count]:
            known = metered.via[place, filter_]
            if known != volume and known != ~volume:
                known = volume if crosses(view.timetable, traffic.flight[place], volume) else ~volume
                metered.via[place, filter_] = known
            places[kept] = place
            kept += np.uint64(known == volume)
        count = kept
    return np.int64(count)  # type: ignore[return-value]


@inner_inline_kernel
def meter(
    view: View,
    demands: Demands,
    slots: Slots,
    caution: Caution,
    traffic: VolumeTraffic,
    candidate: Array,
    metered: Metered,
) -> Estimate:
    """Fills `metered` with the flights that it can move.

    Other regulations are taken to keep the slots that they have given.
    """
    start, end, rate = candidate[START], candidate[END], candidate[RATE]
    if start < traffic.clock - LOOK_BACK or end > traffic.clock - LOOK_BACK + SPAN:
        return Estimate(0, REFUSED, 0.0, 0.0)
    first, stop = places_in(traffic, start, end)
    for word in range(((end - start + view.forecast.max_delay) * rate // 60 + stop - first) // 64 + 2):
        metered.taken[word] = 0
    queued = 0
    for place in metered.places[: select_flow(view, traffic, candidate, first, stop, metered)]:
        flight, entry = traffic.flight[place], traffic.minute[place]
        if demands.role[flight] == KEEPS_TIME:
            held = slots_before(entry + demands.leaves[flight] - demands.planned[flight], start, end, rate, 1)
            take_slot(metered.taken, max(next_slot(-1, entry, start, rate), held))
        else:
            metered.places[queued] = place
            queued += 1

    count = 0
    gain = shift = 0.0
    withheld = caution.fee
    for place in metered.places[:queued]:
        flight, entry = traffic.flight[place], traffic.minute[place]
        to_entry, due = entry - demands.planned[flight], max(demands.leaves[flight], slots.time[flight])
        soonest = slots_before(demands.leaves[flight] + to_entry, start, end, rate, 1)
        earliest = max(next_slot(-1, entry, start, rate), soonest)
        offered = served_at(int(first_free(metered.taken, earliest)), start, end, rate) - to_entry
        forced = min(due, demands.latest[flight]) + to_entry
        take_slot(metered.taken, max(earliest, slots_before(forced, start, end, rate, 1)))
        if demands.role[flight] != FREE:
            continue
        slot = min(max(offered, due), demands.latest[flight])
        metered.flight[count], metered.slot[count] = flight, slot
        count += 1
        ensure_payments(view, flight)
        saving = payment(view.forecast, view.tolls, flight, slots.time[flight])
        saving -= payment(view.forecast, view.tolls, flight, slot)
        gain += saving
        shift += min(slot - due, 60) / 60
        withheld += (1 - credit(caution, due - traffic.clock)) * max(saving, 0.0)
        withheld += caution.margin * (slots.cause[flight] == NO_CAUSE)
    return Estimate(count, gain if count >= caution.least_flights else REFUSED, withheld, shift)


@inner_kernel
def metered_gain(view: View, metered: Metered, count: int) -> float:
    """In full, and not only to first order."""
    flights, slots = metered.flight[:count], metered.slot[:count]
    return gain_of_slots(
        view.timetable, view.tables, view.forecast, view.limits, view.load, view.scratch, flights, slots
    )
