"""Arbitration in the manner of Europe's computer-assisted slot allocation (CASA).

A pass goes through all planned entries into all regulations by time, and offers each the first free slot. A
flight waits for its worst offer. Where that comes from another regulation, the flight leaves the offered slot
to those behind it and takes the first free one from its forced time. Offers further along its route are those
of the pass before, so passes are repeated until these stop changing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from flowreg.core.fpfs import Rule, queue_of
from flowreg.core.jit import inline_kernel, kernel, lean_kernel
from flowreg.core.scenario import Array
from flowreg.core.slot_lists import CREDIT, period_table, slot_from, slot_minute, slots_before, whole_window
from flowreg.core.traffic import Traffic

NO_REGULATION = -1
_EXEMPT = -1  # as a flight's longest wait
# Flights that overtake one another can trade slots for ever, and on a busy day thousands do, while total delay
# and the keeping of rates level off by the third pass. So after BUSY_PASSES only a chain reaction that has
# narrowed to FEW_CHANGES offers a pass is followed further.
BUSY_PASSES, FEW_CHANGES, MAX_PASSES = 4, 16, 32


class Slots(NamedTuple):
    """By flight. Waits come on top of the delays that the traffic already has."""

    wait: Array
    cause: Array  # the most penalising regulation, or NO_REGULATION
    capped: Array


class _Lists(NamedTuple):
    """All slot lists, numbered through one after another so that one row of bits says which slots are taken."""

    first_period: Array  # by regulation
    periods: Array
    taken: Array


class _Places(NamedTuple):
    """A row for each flight in each regulation, by planned entry."""

    flight: Array
    regulation: Array
    entry: Array
    earliest_slot: Array


class Casa:
    """The queues of some regulations, each a list of periods, ready to allocate any subset of them.

    With `frozen_until`, all of them are taken to have been in force so far. Flights that then leave by that
    minute are `frozen`: they keep their wait and hold their slots. No other flight can leave before it.
    """

    def __init__(
        self, traffic: Traffic, regulations: Sequence[Sequence[Rule]], frozen_until: int | None = None
    ) -> None:
        network, state, count = traffic.network, traffic.state, traffic.scenario.n_flights
        queues = [queue_of(network, state, whole_window(periods)) for periods in regulations]
        tables = [period_table(periods) for periods in regulations]
        self.members: list[Array] = [flights for flights, _ in queues]
        self.frozen = np.zeros(count, bool)
        # Entries of the same minute go by their regulations' content, not by the order these were given in.
        keys = [
            (periods[0].volume, table.tolist(), flights.tolist())
            for periods, table, flights in zip(regulations, tables, self.members, strict=True)
        ]
        self._lists, places = _lay_out(queues, tables, keys, network.max_delay)
        self._most = np.where(network.exempt, _EXEMPT, network.max_delay - state.delay).astype(np.int32)
        self._least = Slots(np.zeros(count, np.int32), np.full(count, NO_REGULATION, np.int32), self.frozen)
        self._meter(places)
        if frozen_until is None:
            return

        standing = self.allocate()
        overdue = frozen_until + -traffic.scenario.flights.departure // 60 - state.delay
        self.frozen = standing.wait <= overdue
        least = np.clip(overdue, 0, standing.wait).astype(np.int32)
        cause = np.where(least > 0, standing.cause, NO_REGULATION).astype(np.int32)
        self._least = Slots(least, cause, standing.capped & self.frozen)
        holds = (self.frozen & ~network.exempt)[places.flight]
        _hold_slots(self._lists, _Places(*(column[holds] for column in places)), least)
        self._meter(_Places(*(column[~holds] for column in places)))

    def allocate(self, active: Array | None = None) -> Slots:
        """Allocate from scratch, under the regulations that `active` marks or else under all."""
        slots = Slots(*(column.copy() for column in self._least))
        marked = np.ones(len(self.members), bool) if active is None else np.array(active, bool)
        _allocate(self._lists, self._places, self._flights, self._most, marked, slots)
        return slots

    def _meter(self, places: _Places) -> None:
        """Flights are renumbered so that a pass touches only short arrays."""
        self._flights, numbers = np.unique(places.flight, return_inverse=True)
        self._places = places._replace(flight=numbers.astype(np.uint32))


def _lay_out(
    queues: list[tuple[Array, Array]], tables: list[Array], keys: list[tuple], max_delay: int
) -> tuple[_Lists, _Places]:
    rows, used = [np.empty((4, 0), np.int64)], 0
    for index in sorted(range(len(keys)), key=keys.__getitem__):
        (flights, entries), table = queues[index], tables[index]
        if len(flights):
            first, last = slots_before(table, np.array([entries[0], entries[-1] + max_delay]))
            table[:, CREDIT] += 60 * (used - first)
            used += last - first + len(flights)
            rows.append(
                np.stack([flights, np.full(len(flights), index), entries, slots_before(table, entries)])
            )
    joined = np.concatenate(rows, axis=1)
    flight, regulation, entry, earliest = joined[:, np.argsort(joined[2], kind="stable")]
    lists = _Lists(
        np.cumsum([0, *map(len, tables)]),
        np.concatenate([np.empty((0, 4), np.int64), *tables]),
        np.zeros(used // 64 + 1, np.uint64),
    )
    return lists, _Places(
        flight.astype(np.uint32), regulation.astype(np.uint32), entry.astype(np.int32), earliest.copy()
    )


@inline_kernel
def _first_free(taken: Array, slot: int) -> int:
    while True:
        free = ~taken[np.uint64(slot >> 6)] >> np.uint64(slot & 63)
        if free:
            return slot + np.int64(trailing_zeros(free))  # type: ignore[return-value]
        slot = (slot | 63) + 1


@inline_kernel
def _take_slot(taken: Array, earliest: int) -> None:
    slot = _first_free(taken, earliest)
    taken[np.uint64(slot >> 6)] |= np.uint64(1) << np.uint64(slot & 63)


@lean_kernel
def _hold_slots(lists: _Lists, places: _Places, wait: Array) -> None:
    for place in range(len(places.flight)):
        regulation, minute = places.regulation[place], places.entry[place] + wait[places.flight[place]]
        first, last = lists.first_period[regulation], lists.first_period[regulation + 1] - 1
        _take_slot(
            lists.taken, max(places.earliest_slot[place], slot_from(lists.periods, first, last, minute))
        )


@lean_kernel
def _pass(
    lists: _Lists,
    places: _Places,
    order: Array,
    most: Array,
    wait: Array,
    ahead: Array,
    offers: Array,
    front: Array,
) -> None:
    """`wait` grows by flight to its worst offer; `ahead` is, by place, the worst one further along the route."""
    for place in order:
        flight, regulation, entry = places.flight[place], places.regulation[place], places.entry[place]
        first, last = lists.first_period[regulation], lists.first_period[regulation + 1] - 1
        slot = front[regulation] = _first_free(
            lists.taken, max(front[regulation], places.earliest_slot[place])
        )
        offer = offers[place] = slot_minute(lists.periods, first, last, slot) - entry
        wait[flight] = max(wait[flight], offer)
        forced = min(max(wait[flight], ahead[place]), most[flight])
        skipped = max(slot_from(lists.periods, first, last, entry + forced) - slot, 0)
        # All ones if forced > offer. A branch here cannot be predicted and costs a quarter of the time.
        is_forced = (np.int64(offer) - forced) >> 63
        _take_slot(lists.taken, slot + (skipped & is_forced))


@kernel
def _allocate(
    lists: _Lists, places: _Places, flights: Array, limit: Array, active: Array, slots: Slots
) -> None:
    """`slots` comes in with each flight's least wait and its cause."""
    size, count = len(places.flight), 0
    order = np.empty(size, np.uint32)
    for place in range(size):
        order[count] = place
        count += active[places.regulation[place]]
    order = order[:count]
    least, most = np.empty(len(flights), np.int32), np.empty(len(flights), np.int32)
    for number, flight in enumerate(flights):
        least[number], most[number] = slots.wait[flight], limit[flight]

    ahead, offers = np.zeros(size, np.int32), np.empty(size, np.int32)
    for passes in range(1, MAX_PASSES + 1):
        wait, front = least.copy(), np.zeros(len(active), np.int64)
        fresh = _Lists(lists.first_period, lists.periods, lists.taken.copy())
        _pass(fresh, places, order, most, wait, ahead, offers, front)
        worst, changes = np.zeros(len(flights), np.int32), 0
        for place in order[::-1]:
            flight = places.flight[place]
            changes += ahead[place] != worst[flight]
            ahead[place] = worst[flight]
            worst[flight] = max(worst[flight], offers[place])
        if changes == 0 or (passes >= BUSY_PASSES and changes > FEW_CHANGES):
            break

    # Backwards, so that of equal offers the first on the route counts.
    for place in order[::-1]:
        number = places.flight[place]
        if offers[place] == wait[number] and min(wait[number], most[number]) > 0:
            flight = flights[number]
            slots.wait[flight], slots.cause[flight] = (
                min(wait[number], most[number]),
                places.regulation[place],
            )
    for number, flight in enumerate(flights):
        slots.capped[flight] = wait[number] > most[number] != _EXEMPT
