"""The numbers that describe a step, its hotspots and their proposals. Stored models depend on their order."""

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import kernel
from flowreg.flows.features import scaled_in_kernel
from flowreg.live.allocation import FREE, Demands
from flowreg.live.knowledge import FILED, NO_CAUSE, Flights, Slots
from flowreg.live.planning.candidates import DESTINATIONS, END, NONE, ORIGINS, RATE, START, VIA
from flowreg.live.planning.proposals import FACTS, Facts
from flowreg.live.planning.view import View
from flowreg.live.planning.window_cost import CHANCE, CUT, MARGIN
from flowreg.live.timetable import STEP, WINDOWS, Timetable

STATE_FEATURES = (
    "clock",
    "due_soon",
    "overdue",
    "held",
    "cost_ahead",
    "standing",
    "drafted",
    "best_opportunity",
)
HOTSPOT_FEATURES = (
    *("listed", "opportunity", "urgent", "largest", "flights", "hours_ahead", "toll"),
    *("load", "capacity", "cut_depth", "cut_chance"),
)
REGULATION_FEATURES = (
    *(
        "listed",
        "flights",
        "minutes",
        "release_gain",
        "regret",
        "opportunity",
        "rate",
        "hours_left",
        "is_new",
    ),
)
PROPOSAL_FEATURES = (
    *("listed", "cancels", "amends", *Facts._fields),
    *("rate", "hours", "hours_ahead", "origins", "destinations", "via"),
)
_SOON = 75  # minutes


@kernel
def count_flights(
    timetable: Timetable, flights: Flights, demands: Demands, slots: Slots, clock: int
) -> tuple[int, int, int]:
    due_soon = overdue = held = 0
    for flight in range(len(demands.role)):
        due_soon += (demands.role[flight] == FREE) & (demands.leaves[flight] <= clock + _SOON)
        overdue += (flights.status[flight] == FILED) & (timetable.departure[flight] < clock)
        held += (slots.cause[flight] != NO_CAUSE) & (slots.time[flight] > max(flights.ready[flight], clock))
    return due_soon, overdue, held


@kernel
def hotspot_features(view: View, volumes: Array, by_volume: Array, clock: int) -> Array:
    rows = np.empty((len(volumes), len(HOTSPOT_FEATURES)))
    for place, volume in enumerate(volumes):
        opportunity, urgent, largest, flights, minutes_ahead, toll = by_volume[:, place]
        minutes_ahead /= opportunity
        window = min(max(int(clock + minutes_ahead - 30) // STEP, 0), WINDOWS - 1)
        levels = view.limits.levels[volume, :, MARGIN + window]
        usual = view.timetable.capacity[volume, window]
        cut = min(levels[CUT], usual)
        features = (
            1.0,
            scaled_in_kernel(opportunity),
            scaled_in_kernel(urgent),
            scaled_in_kernel(largest),
            scaled_in_kernel(flights),
            minutes_ahead / 60,
            scaled_in_kernel(toll),
            view.load.moments[volume, 2 * (MARGIN + window)] / max(cut, 1.0),
            scaled_in_kernel(cut),
            1 - cut / max(usual, 1.0),
            np.float64(levels[CHANCE]),
        )
        for column in range(len(features)):
            rows[place, column] = features[column]
    return rows


@kernel
def proposal_features(candidates: Array, facts: Array, replaces: bool, clock: int) -> Array:
    """If they replace a regulation, the first row of `facts` is that of cancelling it."""
    rows = np.zeros((len(facts), len(PROPOSAL_FEATURES)))
    for place in range(len(facts)):
        cancels = replaces and place == 0
        rows[place, 0] = 1
        rows[place, 1] = cancels
        rows[place, 2] = replaces and not cancels
        for column in range(FACTS):
            rows[place, 3 + column] = scaled_in_kernel(facts[place, column])
        if cancels:
            continue
        candidate, own = candidates[place - replaces], rows[place, 3 + FACTS :]
        own[0] = scaled_in_kernel(candidate[RATE])
        own[1] = (candidate[END] - candidate[START]) / 60
        own[2] = (candidate[START] - clock) / 60
        for column in range(ORIGINS, len(candidate)):
            own[3 + (column >= DESTINATIONS) + (column >= VIA)] += 0.2 * (candidate[column] != NONE)
    return rows
