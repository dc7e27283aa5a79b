"""What is known on a live day, for planners written outside the package."""

from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg.live.allocation import FREE
from flowreg.live.knowledge import NO_SLOT
from flowreg.live.planning.futures import expected_capacity
from flowreg.live.planning.outlook import Outlook
from flowreg.live.situation import Situation

_STATUSES = np.array(["filed", "notified", "ready", "taxiing", "airborne", "cancelled"])


class Briefing(NamedTuple):
    """Times are minutes from the start of the day."""

    status: Array  # by flight
    ready: Array  # expected, or known
    slot: Array  # NaN where it has none
    can_be_held: Array
    demand: Array  # by volume and window: expected, under the slots given
    capacity: Array  # under the cuts that are more likely than not
    cuts: list[dict[str, float | str]]  # those known or forecast


def briefing(situation: Situation, outlook: Outlook) -> Briefing:
    flights = situation.known.flights
    slots = situation.slots.time
    cuts = situation.known.cuts
    volumes = situation.day.scenario.volumes[cuts.volume]
    columns = (
        column.tolist() for column in (volumes, cuts.start // 60, cuts.end // 60, cuts.capacity, cuts.chance)
    )
    keys = "volume", "start", "end", "capacity", "chance"
    return Briefing(
        status=_STATUSES[flights.status],
        ready=flights.ready.copy(),
        slot=np.where(slots == NO_SLOT, np.nan, slots),
        can_be_held=situation.demands.role == FREE,
        demand=outlook.demand(situation),
        capacity=expected_capacity(situation),
        cuts=[dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)],
    )
