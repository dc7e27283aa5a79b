"""The slots of regulations whose rate may change from period to period.

Each minute earns as much credit as its hourly rate, and slot n falls where the credit reaches 60 n. With one
period these are the slots of `fpfs`; with several, the part of a slot left at the end of one carries over.
"""

from collections.abc import Sequence

import numpy as np

from flowreg.core.fpfs import Rule
from flowreg.core.jit import inline_kernel
from flowreg.core.scenario import Array

START, END, RATE, CREDIT = range(4)  # columns of a table of periods; CREDIT is what earlier periods earned


def whole_window(periods: Sequence[Rule]) -> Rule:
    """Selects the flights of all the periods. Its rate is the first one's only."""
    return periods[0]._replace(end=periods[-1].end)


def period_table(periods: Sequence[Rule]) -> Array:
    rows, credit = [], 0
    for period in periods:
        rows.append((period.start, period.end, period.rate, credit))
        credit += (period.end - period.start) * period.rate
    return np.array(rows, np.int64)


def slots_before(table: Array, minutes: Array) -> Array:
    """How many slots fall before each minute, which is also the first slot that an entry then may take."""
    return -(-credit_at(table, minutes) // 60)


def credit_at(table: Array, minutes: Array) -> Array:
    """For minutes from the start on. The last rate runs on past the end."""
    period = table[np.searchsorted(table[:, START], minutes, side="right") - 1]
    return period[:, CREDIT] + (minutes - period[:, START]) * period[:, RATE]


@inline_kernel
def slot_minute(table: Array, first: int, last: int, slot: int) -> int:
    """When a slot is served, under the periods in rows `first` to `last`."""
    while first < last and table[np.uint64(first + 1), CREDIT] <= 60 * slot:
        first += 1
    row = np.uint64(first)
    rate = table[row, RATE]
    if rate == 0:
        return table[row, END]
    return table[row, START] + np.int64(
        np.uint64(60 * slot - table[row, CREDIT] + rate - 1) // np.uint64(rate)
    )


@inline_kernel
def slot_from(table: Array, first: int, last: int, minute: int) -> int:
    """The first slot that is served at `minute` or later, for a minute from the start on."""
    while first < last and table[np.uint64(first + 1), START] < minute:
        first += 1
    row = np.uint64(first)
    rate = table[row, RATE]
    credit = table[row, CREDIT] + max((minute - 1 - table[row, START]) * rate + min(rate, 1), 0)
    return np.int64(np.uint64(credit + 59) // np.uint64(60))  # type: ignore[return-value]
