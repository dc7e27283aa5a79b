"""The blocks of Planning's actions that change regulations."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from flowreg.core.scenario import DAY_MINUTES, Array
from flowreg.envs.editing import Menu, Offers, squashed
from flowreg.envs.limits import Limits
from flowreg.envs.reroute import describe_hotspots
from flowreg.flows.edits import cancel_gains, flow_edits, pool_of, timing_edits
from flowreg.flows.hotspots import SEVERITY, VOLUME
from flowreg.flows.ledger import AFTER, BEFORE, END, FIRST, NONE, RATE, REFUSED, START, STOP, Edit
from flowreg.flows.plan_editor import PlanEditor
from flowreg.flows.proposals import Engine


class AddMenu(Menu):
    """Pick a hotspot, then a regulation proposed for it. In a full plan it ousts the least useful one."""

    name, table, features = "add", "volumes", 4

    def __init__(self, size: int, engine: Engine, most: int) -> None:
        self.size, self._engine, self._most = size, engine, most

    def listing(self, editor: PlanEditor, limits: Limits) -> tuple[Array, Array]:
        hotspots = self._engine.hotspots(editor.traffic, limits.allowed, self.size)
        severity = hotspots[:, SEVERITY] + 1
        share = 0.1 if len(editor) >= self._most else 1.0
        return hotspots, severity * (share / max(severity.sum(), 1))

    def key(self, row: Array) -> Hashable:
        return self.name, row[VOLUME]

    def offers(self, editor: PlanEditor, limits: Limits, row: Array, limit: int) -> Offers:
        traffic = editor.traffic
        if len(editor) < self._most:
            proposals = self._engine.propose(traffic, row, limits.free, limit)
            return Offers(proposals.gains, (proposals, NONE), proposals.evaluations)
        gains = cancel_gains(traffic.network, traffic.state, editor.ledger, np.arange(len(editor)))
        ousted, here = int(gains.argmax()), editor.snapshot()
        if gains[ousted] == REFUSED:
            return Offers(np.empty(0), None, len(gains))
        editor.cancel(ousted)
        proposals = self._engine.propose(traffic, row, limits.free, limit)
        editor.restore(here)
        return Offers(
            proposals.gains + gains[ousted], (proposals, ousted), proposals.evaluations + len(gains)
        )

    def take(self, editor: PlanEditor, details: Any, place: int) -> None:
        proposals, ousted = details
        if ousted != NONE:
            editor.cancel(ousted)
        editor.append(proposals.rule(place))

    def describe(self, editor: PlanEditor, rows: Array) -> Array:
        return describe_hotspots(editor, rows)

    def describe_offer(self, editor: PlanEditor, details: Any, place: int) -> Sequence[float]:
        rule = details[0].rule(place)
        return squashed(len(rule.flights)), squashed(rule.rate)


class _RegulationMenu(Menu):
    """Row r of the listing stands for regulation r: its number and its volume."""

    table, features = "regulations", 0
    share: float  # of the prior, for all regulations of a full plan together

    def __init__(self, size: int) -> None:
        self.size = size

    def listing(self, editor: PlanEditor, limits: Limits) -> tuple[Array, Array]:
        volumes = editor.ledger.heads[:, VOLUME]
        rows = np.empty((len(volumes), 2), np.int64)
        rows[:, 0], rows[:, 1] = np.arange(len(volumes)), volumes
        return rows, self._open_to(editor, limits.allowed[volumes]) * (self.share / self.size)

    def key(self, row: Array) -> Hashable:
        return self.name, row[1]

    def take(self, editor: PlanEditor, details: Array, place: int) -> None:
        editor.edit(Edit(*details[place].tolist()))

    def _open_to(self, editor: PlanEditor, allowed: Array) -> Array:
        return allowed


class CancelMenu(_RegulationMenu):
    """Pick a regulation; the one offer is to cancel it. Its observation describes the regulations."""

    name, features, share = "cancel", 6, 0.05

    def offers(self, editor: PlanEditor, limits: Limits, row: Array, limit: int) -> Offers:
        gains = cancel_gains(editor.traffic.network, editor.traffic.state, editor.ledger, row[:1])
        return Offers(gains[gains != REFUSED], np.array([Edit(row[0], 0, 0, 0)]), 1)

    def describe(self, editor: PlanEditor, rows: Array) -> Array:
        heads, links = editor.ledger.heads, editor.ledger.links
        waited = np.concatenate([[0], np.cumsum(links[:, AFTER] - links[:, BEFORE])])
        excess = -np.minimum(editor.traffic.slack[heads[:, VOLUME]], 0).sum(axis=1)
        sizes, waits = heads[:, STOP] - heads[:, FIRST], waited[heads[:, STOP]] - waited[heads[:, FIRST]]
        counts = squashed(np.stack([heads[:, RATE], sizes, waits, excess], axis=1))
        return np.concatenate([heads[:, [START, END]] / DAY_MINUTES, counts], axis=1)

    def describe_offer(self, editor: PlanEditor, details: Array, place: int) -> Sequence[float]:
        return 0, 0

    def _open_to(self, editor: PlanEditor, allowed: Array) -> Array:
        return np.ones(len(allowed))


class TimingMenu(_RegulationMenu):
    """Pick a regulation, then another rate, start or end for it."""

    name, share = "timing", 0.15

    def offers(self, editor: PlanEditor, limits: Limits, row: Array, limit: int) -> Offers:
        traffic = editor.traffic
        edits, gains, scored = timing_edits(traffic.network, traffic.state, editor.ledger, int(row[0]), limit)
        return Offers(gains, edits, scored)

    def describe_offer(self, editor: PlanEditor, details: Array, place: int) -> Sequence[float]:
        edit = Edit(*details[place].tolist())
        head = editor.ledger.heads[edit.regulation]
        return squashed(edit.start - head[START] + edit.end - head[END]), squashed(edit.rate - head[RATE])


class FlowMenu(_RegulationMenu):
    """Pick a regulation, then a flight that joins or leaves its flow."""

    name, share = "flow", 1.0

    def __init__(self, size: int, connected: bool) -> None:
        self.size, self._connected = size, connected

    def offers(self, editor: PlanEditor, limits: Limits, row: Array, limit: int) -> Offers:
        traffic, (number, volume) = editor.traffic, row.tolist()
        pool = pool_of(traffic, volume, editor.rule(number).flights)
        edits, gains, scored = flow_edits(
            traffic.network, traffic.state, editor.ledger, number, pool, limits.free, self._connected, limit
        )
        return Offers(gains, edits, scored)

    def describe_offer(self, editor: PlanEditor, details: Array, place: int) -> Sequence[float]:
        edit = Edit(*details[place].tolist())
        return edit.joins != NONE, edit.leaves != NONE

    def _open_to(self, editor: PlanEditor, allowed: Array) -> Array:
        """A filter is a flow whatever it lets through, but as a list of flights it might not be one."""
        if self._connected:
            for row, written in enumerate(editor.written):
                if written is not None and (written.flights is None or written.via):
                    allowed[row] = False
        return allowed
