"""How a live day's menu is laid out as actions and as the rows of an observation."""

from typing import NamedTuple

import numpy as np

from flowreg._util.array_kernels import softmax
from flowreg._util.arrays import Array
from flowreg.envs.base import Observation
from flowreg.live.planning.menu import Menu, Offer, Target
from flowreg.live.planning.menu_features import (
    HOTSPOT_FEATURES,
    PROPOSAL_FEATURES,
    REGULATION_FEATURES,
    STATE_FEATURES,
)

WAIT_ACTION = 0


class LiveActions(NamedTuple):
    """Wait, then a pick for each row of hotspots and of regulations, then the proposals, then dismiss."""

    hotspots: int
    regulations: int
    proposals: int

    @property
    def first_proposal(self) -> int:
        return 1 + self.hotspots + self.regulations

    @property
    def dismiss(self) -> int:
        return self.first_proposal + self.proposals

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            "state": (len(STATE_FEATURES),),
            "hotspots": (self.hotspots, len(HOTSPOT_FEATURES)),
            "regulations": (self.regulations, len(REGULATION_FEATURES)),
            "picked": (len(HOTSPOT_FEATURES) + len(REGULATION_FEATURES),),
            "proposals": (self.proposals, len(PROPOSAL_FEATURES)),
        }

    def legal(self, menu: Menu, offer: Offer | None) -> Array:
        if offer is not None:
            return np.array(
                [*range(self.first_proposal, self.first_proposal + len(offer.worths)), self.dismiss]
            )
        first = 1 + self.hotspots
        return np.array([*range(1 + len(menu.hotspots)), *range(first, first + len(menu.regulations))])

    def target(self, menu: Menu, pick: int) -> Target:
        if pick <= self.hotspots:
            return int(menu.hotspots[pick - 1])
        return menu.regulations[pick - 1 - self.hotspots]

    def prior_weights(self, menu: Menu, offer: Offer | None) -> Array:
        """By action. Waiting weighs as much as a pick that promises a tenth of its fee."""
        weights = np.zeros(self.dismiss + 1)
        legal = self.legal(menu, offer)
        if offer is None:
            weights[legal] = [menu.unit / 10, *menu.promises]
        else:
            weights[legal] = softmax(np.append(offer.worths, 0), menu.unit)
        return weights

    def observe(self, menu: Menu, pick: int, offer: Offer | None) -> Observation:
        observation = {key: np.zeros(shape, np.float32) for key, shape in self.shapes.items()}
        observation["state"][:] = menu.state_features
        observation["hotspots"][: len(menu.hotspots)] = menu.hotspot_features
        observation["regulations"][: len(menu.regulations)] = menu.regulation_features
        if offer is not None:
            observation["proposals"][: len(offer.features)] = offer.features
            observation["picked"][:] = menu.features_of(self.target(menu, pick))
        return observation
