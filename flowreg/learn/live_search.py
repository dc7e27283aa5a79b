"""Hierarchical PUCT over one step of a live day: pick a hotspot or a standing regulation, then a proposal, or wait."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowreg._util.array_kernels import softmax
from flowreg._util.arrays import Array
from flowreg._util.rng import kernel_rng
from flowreg.flows.features import unscaled
from flowreg.learn.live_network import LiveNetwork
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.local_search import EFFORT, FADING, Appraiser, Observer, improve
from flowreg.live.planning.menu import Menu, Offer, Target
from flowreg.search.run import Run
from flowreg.search.tree import Guide, Tree, play_through

_HOTSPOTS = 16
_REGULATIONS = 6
_PROPOSALS = 3
_MOVES = 6  # the most that the tree makes in a step; it paces itself by them
_TREE_SHARE = (
    0.25  # of what it has a day ahead: here it chooses one of the moves that it finds, and most would do
)


class _State(NamedTuple):
    menu: Menu
    worth: float
    offer: Offer | None = None


class DraftSearch:
    """The forward model of one step. Rewards are worths: expected gains, as caution and experience weigh them."""

    done = False
    stop_action = _HOTSPOTS + _REGULATIONS

    def __init__(self, draft: Draft, run: Run, observer: Observer | None) -> None:
        self.state = _State(Menu(draft, _HOTSPOTS, _REGULATIONS), 0.0)
        self.in_vain: Counter[Target] = Counter()
        self.evaluations = 0
        self._run = run
        self._rng = kernel_rng(run.rng)
        self._observer = observer

    @property
    def gain(self) -> float:
        return self.state.worth

    @property
    def pending(self) -> bool:
        return self.state.offer is not None

    def choices(self) -> Array:
        offer = self.state.offer
        return np.flatnonzero(offer.worths > 0) if offer else np.arange(len(self.state.menu.targets))

    def priors(self, actions: Array) -> Array:
        menu, offer = self.state.menu, self.state.offer
        if offer:
            return softmax(offer.worths[actions], menu.unit)
        return menu.promises[actions] / menu.promises[actions].sum()

    def rewards(self, actions: Sequence[int] | Array) -> Array:
        offer = self.state.offer
        return offer.worths[actions] if offer else np.zeros(len(actions))

    def advance(self, action: int) -> float:
        menu, worth, offer = self.state
        if offer is None:
            target = menu.targets[action]
            offer = menu.offer(target, EFFORT, _PROPOSALS, self._rng)
            self.evaluations += offer.evaluations + 1
            self._run.charge(offer.evaluations + 1)
            if self._observer and target not in self.in_vain:
                self._observer(menu, target, offer)
            if not (offer.worths > 0).any():
                self.in_vain[target] += 1
            self.state = _State(menu, worth, offer)
            return 0.0
        draft, reward = menu.taking(offer, action)
        self.state = _State(replace(menu, draft=draft), worth + reward)
        return reward

    def take(self, measure: Draft) -> float:
        before = self.state.menu.draft.cost
        self.state = _State(replace(self.state.menu, draft=measure), self.gain + before - measure.cost)
        return before - measure.cost

    def move_key(self, action: int) -> Hashable:
        return action

    def snapshot(self) -> _State:
        return self.state

    def restore(self, snapshot: _State) -> None:
        self.state = snapshot


class LiveGuide(Guide):
    second_choices = 1

    def __init__(self, network: LiveNetwork | None, value: bool, appraise: Appraiser) -> None:
        self._network = network
        self.appraise = appraise
        self.has_value = bool(value and network and network.is_fitted("value"))

    def priors(self, env: DraftSearch, actions: Array) -> Array:
        if env.pending:
            return env.priors(actions)
        menu = env.state.menu
        weights = self.appraise(menu) * FADING ** np.array([env.in_vain[target] for target in menu.targets])
        return weights / weights.sum()

    def value(self, env: DraftSearch) -> float:
        if not (self.has_value and self._network):
            return 0.0
        return max(
            float(unscaled(self._network.scores("value", env.state.menu.state_features[None]))[0]), 0.0
        )


def search_step(
    draft: Draft,
    guide: LiveGuide,
    run: Run,
    *,
    depth: int,
    simulations: int,
    refine: float,
    observer: Observer | None = None,
) -> tuple[Draft, list[tuple[Menu, float]]]:
    """The tree moves while a move is worth more than waiting, and local search has the rest of the budget.

    Also returns each menu that the tree moved through, with the worth still to come from it.
    """
    search = DraftSearch(draft, run, observer)
    visited = [search.state]
    tree = Tree(Run(search, run.budget, 0), guide, depth)
    share = (1 - refine) * (_TREE_SHARE if refine else 1)
    for _ in play_through(tree, _MOVES, simulations, share):
        visited.append(search.state)
        if run.fraction >= share:
            break
    last = visited[-1]
    to_come = [(state.menu, last.worth - state.worth) for state in visited]
    if not refine:
        return last.menu.draft, to_come
    return improve(last.menu.draft, run, guide.appraise, search.in_vain, observer), to_come
