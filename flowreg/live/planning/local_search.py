"""One step's decisions by large neighbourhood search: issue at a hotspot, or take a regulation out and redo it."""

from collections.abc import Callable, Mapping

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.rng import kernel_rng
from flowreg.live.planning.draft import Draft
from flowreg.live.planning.menu import Menu, Offer, Target
from flowreg.live.planning.proposals import Effort
from flowreg.search.run import Run

EFFORT = Effort(starts=5, moves=80, polished=2, polishing_moves=40, futures=8)
FADING = 0.3  # of a target's promise with each try in vain

_HOTSPOTS = 160
_REGULATIONS = 60
_LEAST_PROMISE = 0.001  # in the menu's units
_WORTHWHILE = 1e-3

Appraiser = Callable[[Menu], Array]  # what a try at each of its targets is expected to be worth
Observer = Callable[[Menu, Target, Offer], None]  # told of the first try at each


def by_rule_of_thumb(menu: Menu) -> Array:
    return menu.promises


def improve(
    draft: Draft,
    run: Run,
    appraise: Appraiser = by_rule_of_thumb,
    tried: Mapping[Target, int] | None = None,
    observer: Observer | None = None,
) -> Draft:
    """Until the budget is spent, or nothing is worth another try. `tried` counts earlier tries in vain."""
    rng = kernel_rng(run.rng)
    in_vain = dict(tried or {})
    while not run.exhausted:
        menu = Menu(draft, _HOTSPOTS, _REGULATIONS)
        targets = menu.targets
        promises = appraise(menu) * FADING ** np.array([in_vain.get(target, 0) for target in targets])
        better = None
        while better is None:
            if promises.max(initial=0) < _LEAST_PROMISE * menu.unit or run.exhausted:
                return draft
            place = int(promises.argmax())
            target = targets[place]
            offer = menu.offer(target, EFFORT, 2, rng)
            run.charge(offer.evaluations + 1)
            if observer and target not in in_vain:
                observer(menu, target, offer)
            better = with_best(menu, offer)
            if better is None or offer.name:  # a regulation that has just been redone has little more to give
                in_vain[target] = in_vain.get(target, 0) + 1
                promises[place] *= FADING
        draft = better
    return draft


def with_best(menu: Menu, offer: Offer) -> Draft | None:
    """With the worthiest proposal, if it is still worth having once all slots are allocated again."""
    if offer.worths.max(initial=0) <= _WORTHWHILE:
        return None
    draft, worth = menu.taking(offer, int(offer.worths.argmax()))
    return draft if worth > _WORTHWHILE else None
