"""The expected course of a live day under one forecaster."""

from typing import Any

import numpy as np

from flowreg._util.arrays import Array
from flowreg.live.knowledge import Known
from flowreg.live.planning.capacities import blank_limits, set_limits
from flowreg.live.planning.forecast import Forecaster
from flowreg.live.planning.load import (
    COST_STALE,
    TOLL_STALE,
    empty_load,
    empty_scratch,
    place_flights,
    total_cost,
    unregulated_cost,
)
from flowreg.live.planning.tolls import copy_tolls, empty_tolls, update_tolls
from flowreg.live.planning.view import View
from flowreg.live.planning.window_cost import DAY
from flowreg.live.situation import FiledDay, Situation


class Outlook:
    """A cache that follows whichever situation it is asked about, by moving only the flights that differ.

    No answer depends on what was asked before, so environments and their copies share one.
    """

    def __init__(self, day: FiledDay, forecaster: Forecaster, errors_known: bool) -> None:
        self.day = day
        self.forecaster = forecaster
        self.tables = forecaster.tables(errors_known)
        self._errors_known = errors_known
        flights, volumes = day.scenario.n_flights, day.scenario.n_volumes
        self.limits = blank_limits(volumes, day.cost)
        self.load = empty_load(flights, volumes)
        self._tolls = empty_tolls(flights, volumes, self.tables)
        self._scratch = empty_scratch(volumes)
        self.known: Known | None = None
        self._slots: Array | None = None
        self._altered = np.arange(volumes, dtype=np.int32)  # the volumes whose limits are not as filed
        self._cost: float | None = None
        self._unregulated_cost: float | None = None
        self._view: View | None = None
        self._copies: list[Outlook] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Outlook, (self.day, self.forecaster, self._errors_known)

    def gain(self, situation: Situation) -> float:
        """Over the whole day, if nothing more is decided."""
        cost = self.cost(situation) + self.day.cost.regulation_fee * situation.issued
        if self._unregulated_cost is None:
            self._unregulated_cost = unregulated_cost(self.limits, self.load, self._scratch)
        return self._unregulated_cost - cost

    def cost(self, situation: Situation, slots: Array | None = None) -> float:
        """Of overload and waiting, under the situation's own slots or else these, which must not change later."""
        if situation.known is not self.known:
            self._learn(situation)
        slots = situation.slots.time if slots is None else slots
        if slots is not self._slots:
            place_flights(self.day.timetable, self.tables, self.forecast, slots, False, self.load)
            self._slots = slots
            self._cost = self._view = None
        if self._cost is None:
            self._cost = total_cost(self.limits, self.load, self._scratch)
        return self._cost

    def demand(self, situation: Situation, slots: Array | None = None) -> Array:
        """By volume and window."""
        self.cost(situation, slots)
        return self.load.moments[:, ::2][:, DAY].copy()

    def view(self, situation: Situation, slots: Array | None = None) -> View:
        """It holds until the outlook is asked anything else."""
        self.cost(situation, slots)
        if self._view is None:
            update_tolls(self.limits, self.load, situation.clock, self._tolls)
            arrays = self.tables, self.forecast, self.limits, self.load, self._tolls, self._scratch
            self._view = View(self.day.timetable, *arrays)
        return self._view

    def copies(self, count: int) -> list["Outlook"]:
        """For other threads, and only for situations with the knowledge that this one was last asked about."""
        while len(self._copies) < count:
            self._copies.append(Outlook(self.day, self.forecaster, self._errors_known))
        for twin in self._copies[:count]:
            twin.known, twin.forecast, twin.limits = self.known, self.forecast, self.limits
            twin._slots, twin._cost, twin._view = self._slots, self._cost, None
            for target, source in zip(twin.load, self.load, strict=True):
                target[...] = source
            copy_tolls(self._tolls, twin._tolls)
        return self._copies[:count]

    def _learn(self, situation: Situation) -> None:
        day = self.day
        known = situation.known
        limits = self.limits
        self.known = known
        self._cost = self._unregulated_cost = self._view = None
        self.forecast = self.forecaster.forecast(day, known)
        self._slots = situation.slots_before.time
        place_flights(day.timetable, self.tables, self.forecast, self._slots, True, self.load)

        volumes = np.concatenate([self._altered, known.cuts.volume])
        set_limits(day.timetable.capacity, volumes, known.cuts, self.forecaster.doubts_cuts, limits)
        self.load.stale[:] |= TOLL_STALE
        self.load.stale[volumes] |= COST_STALE
        corrected = self.forecaster.correct_limits(self)
        self.load.stale[corrected] |= COST_STALE
        self._altered = np.concatenate([corrected, known.cuts.volume])
