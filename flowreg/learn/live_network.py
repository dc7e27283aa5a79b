"""The live day's network: its forecasts, its priors, its judgement of proposals, and its policy."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.errors import InputError
from flowreg.envs.registry import LIVE_DAY
from flowreg.flows.features import scaled, unscaled
from flowreg.learn.network import Head, TrainedNetwork
from flowreg.live.knowledge import Known
from flowreg.live.planning.distributions import OFFSETS, Tables, tables_for, usual_errors
from flowreg.live.planning.forecast import UsualLateness, usual_chances
from flowreg.live.planning.forecast_features import (
    AIRPORT_FEATURES,
    FLIGHT_FEATURES,
    WINDOW_FEATURES,
    WITHOUT_AIRCRAFT,
    flight_features,
)
from flowreg.live.planning.menu import REVISION_TIME, Menu
from flowreg.live.planning.menu_features import (
    HOTSPOT_FEATURES,
    PROPOSAL_FEATURES,
    REGULATION_FEATURES,
    STATE_FEATURES,
    proposal_features,
)
from flowreg.live.situation import FiledDay

PROTOTYPES = "lateness.prototypes"  # the distributions to which the lateness head's are rounded
NEVER_READY = len(OFFSETS)  # that head's last class: later than any cell
WORTH_UNIT = 100.0  # of the proposal head
TAKEOFF_UNIT = 10.0
PROMISE_UNIT = 30.0  # of the hotspot and regulation heads
_RULE_OF_THUMB = 0.1  # its share in a promise, which orders the picks of which the network expects nothing
# Two regulations that cover for each other both look worthless in hindsight, so that head is only part believed.
_TRUST = 0.15

_WIDTHS = {
    "state": len(STATE_FEATURES),
    "hotspots": len(HOTSPOT_FEATURES),
    "regulations": len(REGULATION_FEATURES),
    "proposals": len(PROPOSAL_FEATURES),
}
_WORTH = PROPOSAL_FEATURES.index("worth")
# Distributions are compared by the chance of being ready by these cells.
KNOTS = np.arange(len(OFFSETS))[:, None] <= np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 31])
WORTH_A_LOOK = 10.0  # the policy waits when it expects less than this of any pick
WORTH_TAKING = 15.0  # and dismisses what is worth less than this, since a better proposal may come


@dataclass(frozen=True, eq=False)
class LiveNetwork(TrainedNetwork):
    environment: ClassVar = LIVE_DAY
    heads: ClassVar = {
        "lateness": Head(FLIGHT_FEATURES, NEVER_READY + 1, hidden=32),
        "cancellation": Head([FLIGHT_FEATURES[column] for column in WITHOUT_AIRCRAFT], 2, hidden=16),
        "takeoff": Head(AIRPORT_FEATURES, hidden=16),
        # In spreads: the demand to add, so that a window is priced as it will be in the end.
        "window": Head(WINDOW_FEATURES, hidden=16),
        "hotspot": Head([*HOTSPOT_FEATURES, *STATE_FEATURES]),
        "regulation": Head([*REGULATION_FEATURES, *STATE_FEATURES]),
        "proposal": Head(PROPOSAL_FEATURES, hidden=16),
        "value": Head(STATE_FEATURES),
    }
    shipped: ClassVar = Path(__file__).with_name("shipped_live.npz")

    def __post_init__(self) -> None:
        super().__post_init__()
        if PROTOTYPES in self.tensors:
            rows = self._checked(PROTOTYPES)
            if rows.ndim != 2 or rows.shape[1] != len(OFFSETS) or rows.min(initial=0) < 0 or not len(rows):
                raise InputError(f"tensor {PROTOTYPES} does not hold rows of {len(OFFSETS)} chances")

    @functools.cached_property
    def content(self) -> str:
        return hashlib.sha256(
            b"".join(self.tensors[name].tobytes() for name in sorted(self.tensors))
        ).hexdigest()

    def chances(self, features: Array) -> Array:
        """By flight and cell, of being ready then."""
        weights = self.forward("lateness", features)
        weights = np.exp(np.clip(weights, -40, 40, out=weights), out=weights)
        flies, cancelled = self.forward("cancellation", features[:, WITHOUT_AIRCRAFT]).T
        odds_of_cancelling = np.exp(np.minimum(cancelled - flies, 30))
        total = (weights @ np.ones(NEVER_READY + 1, np.float32)) * (1 + odds_of_cancelling)
        return weights[:, :NEVER_READY] / total[:, None]

    def expected_worths(self, head: str, rows: Array, state: Array) -> Array:
        """What picking each hotspot or regulation is expected to be worth."""
        if not self.is_fitted(head):
            return unscaled(rows[:, 3]) / 10  # the largest opportunity, or the saving from releasing all
        return PROMISE_UNIT * np.maximum(self.scores(head, rows, state), 0)

    def promises(self, menu: Menu) -> Array:
        """In place of the menu's own."""
        if not (self.is_fitted("hotspot") and self.is_fitted("regulation")):
            return menu.promises
        expected = [
            self.expected_worths("hotspot", menu.hotspot_features, menu.state_features),
            self.expected_worths("regulation", menu.regulation_features, menu.state_features) / REVISION_TIME,
        ]
        return np.concatenate(expected) + _RULE_OF_THUMB * menu.promises

    def judge(self, candidates: Array, facts: Array, clock: int) -> Array:
        """By how much more than expected such proposals have turned out to gain, as far as that is believed."""
        surprises = self.scores("proposal", proposal_features(candidates, facts, False, clock))
        return _TRUST * WORTH_UNIT * surprises * self.is_fitted("proposal")

    def action(self, observation: Mapping[str, Array], mask: Array) -> int:
        if not isinstance(observation, Mapping) or any(
            np.shape(observation.get(key, ()))[-1:] != (width,) for key, width in _WIDTHS.items()
        ):
            raise InputError(f"this model acts on observations of {LIVE_DAY}")
        state, hotspots, regulations, proposals = (observation[key] for key in _WIDTHS)
        first_proposal = 1 + len(hotspots) + len(regulations)
        dismiss = first_proposal + len(proposals)
        if state.ndim != 1 or np.shape(mask) != (dismiss + 2,):
            raise InputError(
                f"the policy takes one observation and its mask of {dismiss + 2} actions at a time"
            )
        if mask[dismiss]:
            worths = proposals[mask[first_proposal:dismiss], _WORTH]
            is_good_enough = worths.max(initial=0) > scaled(WORTH_TAKING)
            return first_proposal + int(worths.argmax()) if is_good_enough else dismiss
        if not mask[0]:
            return dismiss + 1
        expected = [
            self.expected_worths("hotspot", hotspots, state),
            self.expected_worths("regulation", regulations, state) / REVISION_TIME,
        ]
        worths = np.where(mask[1:first_proposal], np.concatenate(expected), 0)
        return 1 + int(worths.argmax()) if worths.max() > WORTH_A_LOOK else 0


@dataclass(frozen=True)
class LearnedForecast(UsualLateness):
    """Heads that are switched off, or not yet fitted, leave the forecast as it is made by hand."""

    network: LiveNetwork = field(kw_only=True, compare=False)
    content: str = field(init=False)
    flights: bool = True
    windows: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "content", self.network.content)
        object.__setattr__(self, "flights", self.flights and PROTOTYPES in self.network.tensors)

    def tables(self, errors_known: bool) -> Tables:
        return _learned_tables(self, errors_known) if self.flights else super().tables(errors_known)

    def distributions(self, day: FiledDay, known: Known) -> Array:
        rows = super().distributions(day, known)
        if self.flights:
            flights, features = flight_features(day, known)
            prototypes = self.network.tensors[PROTOTYPES] @ KNOTS.astype(np.float32)
            nearness = self.network.chances(features) @ KNOTS.astype(np.float32) @ (2 * prototypes.T)
            nearness -= (prototypes**2).sum(axis=1)
            rows[flights] = len(usual_chances()) + nearness.argmax(axis=1)
        return rows

    def takeoff_errors(self, airports: Array) -> Array:
        if not (self.flights and self.network.is_fitted("takeoff")):
            return super().takeoff_errors(airports)
        return TAKEOFF_UNIT * self.network.scores("takeoff", airports)

    def surprises(self, windows: Array) -> Array:
        if not (self.windows and self.network.is_fitted("window")):
            return super().surprises(windows)
        return self.network.forward("window", windows)[:, 0]


def learned_forecast(model: Any = None) -> LearnedForecast:
    return LearnedForecast(network=LiveNetwork.load(model))


@functools.lru_cache(maxsize=4)
def _learned_tables(forecaster: LearnedForecast, errors_known: bool) -> Tables:
    return tables_for(
        np.vstack([usual_chances(), forecaster.network.tensors[PROTOTYPES]]), usual_errors(errors_known)
    )
