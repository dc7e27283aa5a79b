"""What a planner is offered in one situation: hotspots, standing regulations, and the proposals for each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.lazy import lazy
from flowreg.core.scenario import DAY_MINUTES
from flowreg.flows.features import scaled
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.menu_features import (
    HOTSPOT_FEATURES,
    REGULATION_FEATURES,
    count_flights,
    hotspot_features,
    proposal_features,
)
from flowreg.live.planning.proposals import FACTS, Effort
from flowreg.live.planning.window_cost import MARGIN
from flowreg.live.timetable import STEP

Target = int | str  # a volume, or a regulation's id

# Fitted to the tries of `hedged` on validation days. Amounts are in the menu's units.
_LEAST_OPPORTUNITY = 0.25
_HOTSPOT_PROMISE = 0.05  # for the square of its best flight's opportunity
_REGULATION_PROMISE = 0.125  # for its appeal
REVISION_TIME = 2.5  # a try at a regulation takes so many times as long as one at a hotspot


class Offer(NamedTuple):
    """The proposals for one hotspot or standing regulation, the worthiest first."""

    name: str | None  # of the regulation that they replace
    candidates: list[Array | None]  # None cancels
    features: Array
    worths: Array
    gains: Array
    evaluations: int


@dataclass(frozen=True, eq=False)
class Menu:
    """`dismissed` are the volumes and regulations that were looked at in this step and left alone."""

    draft: Draft
    most_hotspots: int
    most_regulations: int
    dismissed: frozenset[Target] = frozenset()

    @lazy
    def gain(self) -> float:
        """Of the situation, without what is drafted."""
        return self.draft.outlook.gain(self.draft.situation)

    @lazy
    def unit(self) -> float:
        """Of worth: the fee, but no less than twenty minutes' waiting."""
        return max(self.draft.caution.fee, 20 * self.draft.situation.day.cost.delay_weight) or 1.0

    @lazy
    def hotspots(self) -> Array:
        """Volumes, the most promising first. One flight that is well worth holding promises more than many."""
        largest = self.draft.survey[0].largest.copy()
        largest[[volume for volume in self.dismissed if isinstance(volume, int)]] = 0
        worthwhile = np.flatnonzero(largest > _LEAST_OPPORTUNITY * self.draft.caution.fee)
        return worthwhile[np.argsort(-largest[worthwhile], kind="stable")[: self.most_hotspots]]

    @lazy
    def regulations(self) -> list[str]:
        """The ids of standing ones that still hold someone, those most worth another look first."""
        appeal = self.draft.appeals
        names = [name for name in appeal if name not in self.dismissed]
        return sorted(names, key=appeal.__getitem__, reverse=True)[: self.most_regulations]

    @lazy
    def targets(self) -> list[Target]:
        return [*self.hotspots.tolist(), *self.regulations]

    @lazy
    def promises(self) -> Array:
        """By target, what a rule of thumb expects a try to be worth, for the time that it takes."""
        largest = self.draft.survey[0].largest[self.hotspots]
        appeals = np.array([self.draft.appeals[name] for name in self.regulations])
        return np.append(
            _HOTSPOT_PROMISE * largest**2 / self.unit, _REGULATION_PROMISE * appeals / REVISION_TIME
        )

    @lazy
    def state_features(self) -> Array:
        draft, situation = self.draft, self.draft.situation
        counts = count_flights(
            situation.day.timetable, situation.known.flights, situation.demands, draft.slots, situation.clock
        )
        view, column = draft.view(), MARGIN + situation.clock // STEP
        cost_ahead = view.limits.tick * view.load.window_ticks[:, column + 2 : column + 14].sum()
        best = draft.survey[0].opportunity.max(initial=0)
        sizes = [*counts, cost_ahead, len(draft.appeals), self._drafted, best]
        return np.array([situation.clock / DAY_MINUTES, *scaled(np.array(sizes))])

    @lazy
    def hotspot_features(self) -> Array:
        by_volume = np.array(self.draft.survey[0])[:, self.hotspots]
        return hotspot_features(self.draft.view(), self.hotspots, by_volume, self.draft.situation.clock)

    @lazy
    def regulation_features(self) -> Array:
        draft, clock = self.draft, self.draft.situation.clock
        queues = [draft.queues[name] for name in self.regulations]
        numbers, rates, ends = (
            np.array([(each.number, each.rate, each.end) for each in queues], int).reshape(-1, 3).T
        )
        rows = np.ones((len(queues), len(REGULATION_FEATURES)))
        rows[:, 1:-3] = scaled(np.array(draft.survey[1]).T[numbers])
        rows[:, -3], rows[:, -2] = scaled(rates), (ends - clock) / 60
        rows[:, -1] = numbers >= draft.situation.issued_before
        return rows

    def features_of(self, target: Target) -> Array:
        """A listed hotspot's row and then a listed regulation's, one of them zero."""
        row = np.zeros(len(HOTSPOT_FEATURES) + len(REGULATION_FEATURES))
        if isinstance(target, str):
            row[len(HOTSPOT_FEATURES) :] = self.regulation_features[self.regulations.index(target)]
        else:
            row[: len(HOTSPOT_FEATURES)] = self.hotspot_features[self.hotspots.tolist().index(target)]
        return row

    def offer(self, target: Target, effort: Effort, most: int, rng: Array) -> Offer:
        """At most `most` proposals: new regulations at a volume, or cancelling a regulation and amending it."""
        draft = self.draft
        if not isinstance(target, str):
            found = draft.proposals(target, effort, rng)
            return self._offer(None, found.candidates[:most], found.facts[:most], found.evaluations)
        revision = draft.revision(target, effort.futures)
        found = revision.without.proposals(draft.queues[target].volume, effort, rng, revision.candidate)
        amended = found.facts[: most - 1].copy()
        amended[:, :2] += revision.amending
        cancelled = np.zeros((1, FACTS))
        cancelled[0, :2] = revision.cancelling
        return self._offer(
            target, found.candidates[: most - 1], np.vstack([cancelled, amended]), found.evaluations
        )

    def taking(self, offer: Offer, place: int) -> tuple[Draft, float]:
        """The draft with one of the proposals, and what that is worth once all slots are allocated again."""
        before, draft = self.draft.cost, self.draft.setting(offer.name, offer.candidates[place])
        return draft, float(before - draft.cost + offer.worths[place] - offer.gains[place])

    @property
    def _drafted(self) -> int:
        situation = self.draft.situation
        return situation.issued - situation.issued_before + len(self.draft.drafted)

    def _offer(self, name: str | None, candidates: Array, facts: Array, evaluations: int) -> Offer:
        features = proposal_features(candidates, facts, name is not None, self.draft.situation.clock)
        listed: list[Array | None] = [None, *candidates] if name else [*candidates]
        return Offer(name, listed, features, facts[:, 0], facts[:, 1], evaluations)
