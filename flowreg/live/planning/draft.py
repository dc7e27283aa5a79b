"""The decisions of one step while they are being made: unlike those taken, they can be revised for nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.lazy import lazy
from flowreg.live.allocation import Queue, allocate
from flowreg.live.decisions import Decision
from flowreg.live.knowledge import Slots
from flowreg.live.planning.candidates import WIDTH, candidate_of, queue_of, regulation_of
from flowreg.live.planning.clusters import clustered_flows
from flowreg.live.planning.hotspots import Holding, Hotspots, survey
from flowreg.live.planning.metering import Caution
from flowreg.live.planning.outlook import Outlook
from flowreg.live.planning.proposals import Effort, Facts, assess, propose
from flowreg.live.planning.view import View
from flowreg.live.situation import Situation

_NO_CANDIDATES = np.empty((0, WIDTH), np.int32)

Judge = Callable[
    [Array, Array, int], Array
]  # from candidates, their Facts and the clock, what to add to their worths


class Proposals(NamedTuple):
    """The worthiest first."""

    candidates: Array
    facts: Array  # a row of Facts for each
    evaluations: int


class Revision(NamedTuple):
    """One regulation taken out. Each pair is a worth and a gain, against keeping it."""

    without: "Draft"
    candidate: Array | None  # its own
    cancelling: tuple[float, float]
    amending: tuple[float, float]  # to be added to those of a proposal made `without` it


@dataclass(frozen=True, eq=False)
class Draft:
    """Never changed: `setting` makes a new one."""

    situation: Situation
    outlook: Outlook
    caution: Caution
    queues: Mapping[str, Queue]
    judge: Judge | None = None
    drafted: Mapping[str, Array] = field(default_factory=dict)  # the candidates to issue, or to amend to
    numbered: int = 0  # queues made so far, on this day and in the drafts that led here

    @classmethod
    def of(
        cls, situation: Situation, outlook: Outlook, caution: Caution, judge: Judge | None = None
    ) -> "Draft":
        return cls(situation, outlook, caution, situation.queues, judge, numbered=situation.issued)

    @lazy
    def slots(self) -> Slots:
        situation = self.situation
        if self.queues is situation.queues:
            return situation.slots
        return allocate(situation.day.timetable, situation.demands, list(self.queues.values()))

    @lazy
    def cost(self) -> float:
        """Expected, with this step's fees."""
        return self.outlook.cost(self.situation, self.slots.time) + self.caution.fee * len(self.drafted)

    @lazy
    def survey(self) -> tuple[Hotspots, Holding]:
        situation = self.situation
        hotspots, holding = survey(
            self.view(), situation.demands, self.slots, self.caution, situation.clock, self.numbered
        )
        hotspots.opportunity[~situation.day.allowed] = hotspots.largest[~situation.day.allowed] = 0
        return hotspots, holding

    @lazy
    def appeals(self) -> dict[str, float]:
        """For each regulation that can still release a flight, how much another look at it might be worth."""
        holding, lane, lanes = self.survey[1], self.caution.lane, self.caution.lanes
        appeal = (2 * holding.regret + holding.opportunity + holding.flights).tolist()
        return {
            name: appeal[queue.number]
            for name, queue in self.queues.items()
            if appeal[queue.number] and (queue.number % lanes == lane or name in self.drafted)
        }

    def view(self) -> View:
        return self.outlook.view(self.situation, self.slots.time)

    def setting(self, name: str | None, candidate: Array | None) -> "Draft":
        """Issues (with no name), amends, or cancels (with no candidate)."""
        name = name or f" {self.numbered}"  # no decision's id, and replaced by one at the end
        queues, drafted = dict(self.queues), dict(self.drafted)
        queues.pop(name, None)
        drafted.pop(name, None)
        if candidate is not None:
            queues[name] = queue_of(self.situation.day.timetable, candidate, self.numbered)
            drafted[name] = candidate
        return replace(self, queues=queues, drafted=drafted, numbered=self.numbered + 1)

    def revision(self, name: str, futures: int) -> Revision:
        situation = self.situation
        before = self.cost
        without = self.setting(name, None)
        gain = before - without.cost
        is_drafted = name in self.drafted
        candidate = (
            self.drafted[name]
            if is_drafted
            else candidate_of(situation.day.scenario, situation.regulations[name])
        )
        if candidate is None:
            return Revision(without, None, (gain, gain), (gain, gain))
        facts = without.facts(candidate, futures)
        withheld = facts.gain - facts.worth
        # One that stands can be cancelled later too, so patience does not speak against keeping it now.
        doubts = withheld if is_drafted else self.caution.margin * facts.newly_metered
        return Revision(without, candidate, (gain + doubts, gain), (gain + withheld, gain))

    def proposals(self, volume: int, effort: Effort, rng: Array, given: Array | None = None) -> Proposals:
        situation = self.situation
        flows = clustered_flows(situation.day.scenario, volume)
        starts = _NO_CANDIDATES if given is None else given[None]
        state = self.view(), situation.demands, self.slots, self.caution
        candidates, facts, evaluations = propose(*state, effort, volume, situation.clock, flows, starts, rng)
        if self.judge and len(facts) and facts[0, 0] > -self.caution.fee:
            facts[:, 0] += self.judge(candidates, facts, situation.clock)
            order = np.argsort(-facts[:, 0], kind="stable")
            candidates, facts = candidates[order], facts[order]
        return Proposals(candidates, facts, evaluations)

    def facts(self, candidate: Array, futures: int) -> Facts:
        """However few flights it moves."""
        state = self.view(), self.situation.demands, self.slots, self.caution._replace(least_flights=0)
        facts = assess(*state, self.situation.clock, candidate, futures)
        if self.judge:
            facts[0] += self.judge(candidate[None], facts[None], self.situation.clock)[0]
        return Facts(*facts)

    def decisions(self) -> list[Decision]:
        situation = self.situation
        decisions = [Decision(name) for name in situation.queues if name not in self.queues]
        for place, (name, candidate) in enumerate(self.drafted.items()):
            lasting_name = name if name in situation.queues else situation.fresh_id(place)
            decisions.append(Decision(lasting_name, regulation_of(situation.day.scenario, candidate)))
        return decisions
