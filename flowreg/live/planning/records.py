"""How groups of flights, such as those of one airport, have fared in the last hours."""

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.jit import inner_inline_kernel, kernel
from flowreg.core.scenario import DAY_MINUTES
from flowreg.live.knowledge import AIRBORNE, CANCELLED, FILED, NOTIFIED, TAXIING, TURNROUND_MINUTES, Flights
from flowreg.live.timetable import Timetable

RECORD = ("count", "lateness", "behind", "stuck", "takeoff_error", "taxiing", "punctual", "noticed")
COUNT, LATENESS, BEHIND, STUCK, TAKEOFF_ERROR, STILL_TAXIING, PUNCTUAL, NOTICED = range(len(RECORD))

# Each figure starts from what is usual, as if so many flights had shown it.
_PRIOR_FLIGHTS = 5.0
_USUAL_LATENESS = 5.0
_USUAL_BEHIND = 0.18
_USUAL_STUCK = 0.04
_USUAL_PUNCTUAL = 0.5
_NOTICE_LEAD = 90
_COUNTS = tuple(range(len(RECORD), len(RECORD) + 4))  # columns for the flights behind the shares


@kernel
def recent_records(timetable: Timetable, flights: Flights, clock: int, group: Array) -> Array:
    """A row of RECORD for each group.

    Of the flights filed 15 to 105 minutes ago: their count, their lateness so far (at most an hour), and the share
    15 minutes late or cancelled. Of those filed one to four hours ago, the share not yet ready. Of those let go in
    the last hour: their take-off error so far, and the share still on the ground. Of those filed in the last
    hour, the share ready on time. Of those filed in the next 90 minutes, the share that have given notice.
    """
    sums = np.zeros((group.max() + 1 if len(group) else 0, len(RECORD) + len(_COUNTS)))
    older, let_go, latest, coming = _COUNTS
    for flight in range(len(group)):
        ago, status = clock - timetable.departure[flight], flights.status[flight]
        if not -_NOTICE_LEAD <= ago < 240:
            continue
        own = sums[group[flight]]
        if ago < 0:
            own[coming] += 1
            own[NOTICED] += status in (NOTIFIED, CANCELLED)
            continue
        late = ago if status == FILED else flights.ready[flight] - timetable.departure[flight]
        if 0 < ago <= 60:
            own[latest] += 1
            own[PUNCTUAL] += late <= 0 and status != CANCELLED
        if 15 <= ago < 105:
            own[COUNT] += 1
            own[LATENESS] += 60 if status == CANCELLED else min(late, 60)
            own[BEHIND] += late >= 15 or status == CANCELLED
        if ago >= 60:
            own[older] += 1
            own[STUCK] += status == FILED
        if TAXIING <= status <= AIRBORNE and flights.let_go[flight] >= clock - 60:
            own[let_go] += 1
            so_far = clock - flights.let_go[flight] if status == TAXIING else flights.takeoff_error[flight]
            own[TAKEOFF_ERROR] += min(so_far, 40)
            own[STILL_TAXIING] += status == TAXIING

    records = np.empty((len(sums), len(RECORD)), np.float32)
    for row in range(len(sums)):
        own, recent = sums[row], sums[row, COUNT] + _PRIOR_FLIGHTS
        records[row, COUNT] = np.log1p(own[COUNT])
        records[row, LATENESS] = (own[LATENESS] + _PRIOR_FLIGHTS * _USUAL_LATENESS) / recent
        records[row, BEHIND] = (own[BEHIND] + _PRIOR_FLIGHTS * _USUAL_BEHIND) / recent
        records[row, STUCK] = (own[STUCK] + _PRIOR_FLIGHTS * _USUAL_STUCK) / (own[older] + _PRIOR_FLIGHTS)
        records[row, TAKEOFF_ERROR] = own[TAKEOFF_ERROR] / (own[let_go] + _PRIOR_FLIGHTS)
        records[row, STILL_TAXIING] = own[STILL_TAXIING] / (own[let_go] + _PRIOR_FLIGHTS)
        records[row, PUNCTUAL] = (own[PUNCTUAL] + _PRIOR_FLIGHTS * _USUAL_PUNCTUAL) / (
            own[latest] + _PRIOR_FLIGHTS
        )
        records[row, NOTICED] = own[NOTICED] / (own[coming] + _PRIOR_FLIGHTS)
    return records


@inner_inline_kernel
def spare_minutes(timetable: Timetable, flights: Flights, clock: int, flight: int, inbound: int) -> int:
    """Between the end of its aircraft's shortest turn-round, and its filed departure or else the clock."""
    if flights.status[inbound] == CANCELLED:
        return DAY_MINUTES
    back = flights.ready[inbound] + flights.takeoff_error[inbound] + timetable.duration[inbound]
    return max(timetable.departure[flight], clock) - back - TURNROUND_MINUTES
