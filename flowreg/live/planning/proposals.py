"""The search for regulations at one volume: annealing on the first-order gain, then a climb on the full one."""

from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import inner_inline_kernel, inner_kernel, kernel
from flowreg._util.rng import below, uniform
from flowreg.live.allocation import FREE, FREEZE_MINUTES, Demands
from flowreg.live.decisions import MARK_MINUTES, MAX_AIRPORTS, SHORTEST_MINUTES
from flowreg.live.knowledge import NO_CAUSE, Slots
from flowreg.live.planning.candidates import (
    DESTINATIONS,
    END,
    MAX_RATE,
    NONE,
    ORIGINS,
    RATE,
    START,
    VOLUME,
    WIDTH,
    add_via,
    copy_row,
    drop_from_list,
    in_flow,
    list_length,
    mutate,
)
from flowreg.live.planning.load import at_hold, hold_of
from flowreg.live.planning.metering import (
    REFUSED,
    Caution,
    Estimate,
    Metered,
    VolumeTraffic,
    is_a_reason,
    meter,
    metered_gain,
    opportunity,
    places_in,
    select_flow,
    traffic_at,
)
from flowreg.live.planning.rollouts import ROLLOUT_ROWS, slippage
from flowreg.live.planning.tolls import payment
from flowreg.live.planning.view import View
from flowreg.live.planning.window_cost import TICKS
from flowreg.live.timetable import STEP

_CURVATURE = 0.2  # the first guess, in highest prices
_TEMPERATURE = 0.3  # at first, in fees or twenty minutes' waiting


class Effort(NamedTuple):
    starts: int
    moves: int  # from each start, to first order
    polished: int  # how many of the best go on under the full gain
    polishing_moves: int
    futures: int = 0  # on which each of those is then flown


class Facts(NamedTuple):
    """About one proposal. Its gain is net of the fee, and its savings are to first order."""

    worth: float
    gain: float
    slippage: float  # what drawn futures add to that
    urgent_savings: float  # of the flights that the next step will freeze
    later_savings: float
    losses: float
    flights: float
    newly_metered: float
    delayed: float
    minutes: float
    misses: float
    mean_lead: float
    frozen: float  # flights of the flow in the window that cannot be moved
    nearby: float  # flights of the flow due in the half hour before the window, which may be late into it


FACTS = len(Facts._fields)


class _Work(NamedTuple):
    trial: Array
    current: Array
    rollout: Array
    future_rng: Array


class _Search(NamedTuple):
    outlook: View
    demands: Demands
    slots: Slots
    caution: Caution
    traffic: VolumeTraffic
    metered: Metered
    opportunities: Array  # cumulative, by place in the traffic
    rng: Array
    futures: int
    work: _Work


@kernel
def propose(
    view: View,
    demands: Demands,
    slots: Slots,
    caution: Caution,
    effort: Effort,
    volume: int,
    clock: int,
    flows: Array,
    given: Array,
    rng: Array,
) -> tuple[Array, Array, int]:
    """Distinct candidates with their Facts, the worthiest first, and the evaluations spent.

    Some starts take their filter from `flows`. Each `given` candidate is a start as it is.
    """
    traffic, metered = traffic_at(view, demands, volume, clock)
    opportunities, total = np.empty(traffic.first_at[-1]), 0.0
    for place in range(len(opportunities)):
        flight = traffic.flight[place]
        if is_a_reason(view, demands, caution, clock, flight):
            total += opportunity(view, demands, slots, caution, clock, flight) ** 2 + 1e-3
        opportunities[place] = total
    search = _Search(
        view,
        demands,
        slots,
        caution,
        traffic,
        metered,
        opportunities,
        rng,
        effort.futures,
        _work_for(traffic),
    )
    count = effort.starts + 2 * len(given) if total else 0
    rows = np.empty((count, WIDTH), np.int32)

    facts, evaluations = np.zeros((count, FACTS)), 0
    curvature = _CURVATURE * TICKS * view.limits.tick
    for row in range(count):
        if row < 2 * len(given):
            copy_row(given[row // 2], rows[row])
        else:
            _start(search, volume, flows, rows[row])
        moves = 0 if row < 2 * len(given) and row % 2 else effort.moves
        _improve(search, rows[row], moves, curvature * (0.5 + uniform(rng)), REFUSED)
        estimate = _metered(search, rows[row])
        facts[row, 0] = REFUSED
        if estimate.gain > REFUSED:
            gain = metered_gain(view, metered, estimate.flights)
            facts[row, 0] = gain - estimate.withheld
            # Each start learns from the last how much the first order overstates here.
            weight = 0.5 * min(estimate.shift, 1.0)
            curvature += weight * (max(estimate.gain - gain, 0.0) / max(estimate.shift**2, 0.01) - curvature)
        evaluations += moves + 1

    order = _worthiest_first(facts)
    for row in order[: effort.polished]:
        if facts[row, 0] > -caution.fee / 2:
            _improve(search, rows[row], effort.polishing_moves, 0.0, facts[row, 0])
            _simplify(search, rows[row])
            evaluations += effort.polishing_moves
        _describe(search, rows[row], facts[row])
    for row in order[effort.polished :]:
        facts[row, 0] = REFUSED

    found = np.empty((count, WIDTH), np.int32)
    found_facts = np.empty((count, FACTS))
    kept = 0
    for row in _worthiest_first(facts):
        if facts[row, 0] > REFUSED / 2 and not (kept and facts[row, 1] == found_facts[kept - 1, 1]):
            copy_row(rows[row], found[kept])
            copy_row(facts[row], found_facts[kept])
            kept += 1
    return found[:kept], found_facts[:kept], evaluations


@kernel
def assess(
    view: View, demands: Demands, slots: Slots, caution: Caution, clock: int, candidate: Array, futures: int
) -> Array:
    """The Facts of one candidate."""
    traffic, metered = traffic_at(view, demands, candidate[VOLUME], clock)
    facts, no_rng = np.zeros(FACTS), np.zeros(1, np.uint64)
    search = _Search(
        view, demands, slots, caution, traffic, metered, facts, no_rng, futures, _work_for(traffic)
    )
    _describe(search, candidate, facts)
    return facts


@kernel
def _work_for(traffic: VolumeTraffic) -> _Work:
    rollout = np.empty((ROLLOUT_ROWS, len(traffic.flight)), np.int64)
    return _Work(np.empty(WIDTH, np.int32), np.empty(WIDTH, np.int32), rollout, np.empty(1, np.uint64))


@kernel
def _worthiest_first(facts: Array) -> Array:
    order = np.empty(len(facts), np.int64)
    for row in range(len(facts)):
        place = row
        while place and facts[order[place - 1], 0] < facts[row, 0]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = row
    return order


@inner_inline_kernel
def _draw_place(search: _Search, first: int, stop: int) -> int:
    """In proportion to its opportunity, from a range of the traffic that is not empty."""
    before = search.opportunities[first - 1] if first else 0.0
    drawn = before + uniform(search.rng) * (search.opportunities[stop - 1] - before)
    while first < stop - 1:
        middle = (first + stop - 1) // 2
        if search.opportunities[middle] < drawn:
            first = middle + 1
        else:
            stop = middle + 1
    return first


@inner_kernel
def _start(search: _Search, volume: int, flows: Array, candidate: Array) -> None:
    """A regulation around one flight that is worth holding."""
    timetable = search.outlook.timetable
    traffic = search.traffic
    rng = search.rng
    place = _draw_place(search, 0, len(search.opportunities))
    flight = traffic.flight[place]
    origin = traffic.origin[place]
    destination = traffic.destination[place]
    for column in range(WIDTH):
        candidate[column] = NONE
    kind = below(rng, 6)
    if kind == 0:
        for flow in flows:
            if in_flow(timetable, flow, flight, origin, destination):
                copy_row(flow, candidate)
    candidate[VOLUME] = volume
    if kind in (1, 2):
        candidate[ORIGINS] = origin
    if kind in (2, 3):
        candidate[DESTINATIONS] = destination
    if kind == 4:
        add_via(timetable, candidate, flight, rng)

    start = (traffic.minute[place] // MARK_MINUTES - below(rng, 6)) * MARK_MINUTES
    end = start + SHORTEST_MINUTES + MARK_MINUTES * below(rng, 13)
    first, stop = places_in(traffic, start, end)
    flights = select_flow(search.outlook, traffic, candidate, first, stop, search.metered)
    rate = int((0.4 + 0.7 * uniform(rng)) * flights * 60 / (end - start) + 0.5)
    candidate[START] = start
    candidate[END] = end
    candidate[RATE] = min(max(rate, 1), MAX_RATE)


@inner_kernel
def _metered(search: _Search, candidate: Array) -> Estimate:
    return meter(
        search.outlook,
        search.demands,
        search.slots,
        search.caution,
        search.traffic,
        candidate,
        search.metered,
    )


@inner_kernel
def _worth(search: _Search, candidate: Array, to_beat: float) -> float:
    """The cost is convex, so what does not beat `to_beat` to first order is not worked out in full."""
    count, gain, withheld, _ = _metered(search, candidate)
    if gain - withheld <= to_beat:
        return REFUSED
    return metered_gain(search.outlook, search.metered, count) - withheld


@inner_kernel
def _improve(search: _Search, best: Array, moves: int, curvature: float, worth: float) -> None:
    """Anneals to first order, unless the full `worth` of `best` is given: then it climbs on that."""
    traffic = search.traffic
    trial = search.work.trial
    current = search.work.current
    rng = search.rng
    in_full = worth > REFUSED
    unit = _TEMPERATURE * max(search.caution.fee, 20 * search.outlook.limits.delay_weight)
    most = worth = worth if in_full else 2 * REFUSED
    copy_row(best, current)
    for move in range(moves):
        copy_row(current, trial)
        first, stop = places_in(traffic, trial[START] - 20, trial[END] + 20)
        for _ in range(1 + (below(rng, 3) == 0) if (move or in_full) and first < stop else 0):
            mutate(search.outlook.timetable, trial, traffic.flight[_draw_place(search, first, stop)], rng)
        if in_full:
            bar = worth + 1e-6
            score = _worth(search, trial, bar)
        else:
            bar = worth + unit * (1 - move / moves) * np.log(uniform(rng))
            _, gain, withheld, shift = meter(
                search.outlook, search.demands, search.slots, search.caution, traffic, trial, search.metered
            )
            score = gain - withheld - curvature * shift * shift
        if score >= bar:
            worth = score
            copy_row(trial, current)
            if worth > most:
                most = worth
                copy_row(trial, best)


@inner_kernel
def _simplify(search: _Search, candidate: Array) -> None:
    """Drops the names and the minutes that make no difference."""
    trial = search.work.trial
    same = _metered(search, candidate)
    for first in (ORIGINS, DESTINATIONS):
        for place in range(list_length(candidate, first, MAX_AIRPORTS) - 1, -1, -1):
            copy_row(candidate, trial)
            drop_from_list(trial, first, MAX_AIRPORTS, place)
            if trial[first] != NONE and _metered(search, trial) == same:
                copy_row(trial, candidate)
    while candidate[END] - candidate[START] > SHORTEST_MINUTES:
        candidate[END] -= MARK_MINUTES
        if _metered(search, candidate) != same:
            candidate[END] += MARK_MINUTES
            return


@inner_kernel
def _describe(search: _Search, candidate: Array, out: Array) -> None:
    view = search.outlook
    demands = search.demands
    slots = search.slots
    traffic = search.traffic
    count, first_order, withheld, _ = _metered(search, candidate)
    if first_order == REFUSED:
        out[0] = REFUSED
        return
    gain = metered_gain(view, search.metered, count)
    urgent = later = losses = newly = delayed = minutes = misses = leads = 0.0
    for place in range(count):
        flight, slot = search.metered.flight[place], search.metered.slot[place]
        due = max(demands.leaves[flight], slots.time[flight])
        saving = payment(view.forecast, view.tolls, flight, slots.time[flight])
        saving -= payment(view.forecast, view.tolls, flight, slot)
        is_urgent = due <= traffic.clock + FREEZE_MINUTES + STEP
        urgent += max(saving, 0.0) * is_urgent
        later += max(saving, 0.0) * (not is_urgent)
        losses += max(-saving, 0.0)
        newly += slots.cause[flight] == NO_CAUSE
        delayed += slot > due
        minutes += slot - due
        misses += at_hold(
            view.tables.misses, view.forecast.distribution[flight], hold_of(view.forecast, flight, slot)
        )
        leads += due - traffic.clock

    slipped = 0.0
    if search.futures and gain - withheld > -search.caution.fee:
        flown = candidate, search.metered, count, search.futures, search.work.rollout, search.work.future_rng
        slipped = slippage(view, demands, slots, traffic, *flown)

    frozen = nearby = 0.0
    first, stop = places_in(traffic, candidate[START] - 30, candidate[END])
    for place in search.metered.places[: select_flow(view, traffic, candidate, first, stop, search.metered)]:
        flight = traffic.flight[place]
        if traffic.minute[place] >= candidate[START]:
            frozen += demands.role[flight] != FREE
        else:
            nearby += demands.leaves[flight] >= traffic.clock
    facts = Facts(
        worth=gain - withheld + search.caution.slippage * slipped,
        gain=gain - search.caution.fee,
        slippage=slipped,
        urgent_savings=urgent,
        later_savings=later,
        losses=losses,
        flights=float(count),
        newly_metered=newly,
        delayed=delayed,
        minutes=minutes,
        misses=misses,
        mean_lead=leads / max(count, 1),
        frozen=frozen,
        nearby=nearby,
    )
    for column in range(FACTS):
        out[column] = facts[column]
