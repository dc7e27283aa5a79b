"""Simulated annealing."""

import math
from dataclasses import dataclass

import numpy as np

from flowreg.search.moves import can_move, draw
from flowreg.search.puct import softmax
from flowreg.search.run import Run
from flowreg.search.trail import Trail

_STUCK_AFTER = 500


@dataclass(frozen=True)
class Cooling:
    """Geometric, from `first` when none of the budget is spent to `last` when all is."""

    first: float
    last: float

    def at(self, fraction: float) -> float:
        return self.first * (self.last / self.first) ** min(fraction, 1.0)


def accepts(reward: float, temperature: float, rng: np.random.Generator) -> bool:
    """The Metropolis rule."""
    return reward >= 0 or rng.random() < math.exp(reward / temperature)


def anneal(run: Run, heat: float) -> None:
    """Starts at `heat` times the median size of the first rewards met, and cools a hundredfold."""
    model, trail, cooling = run.model, Trail(run), Cooling(max(heat, 1e-9), max(heat, 1e-9) / 100)
    sizes: list[float] = []
    scale, refused = 1e-9, 0
    while not run.exhausted:
        if refused > _STUCK_AFTER or not can_move(model):
            refused = 0
            if not trail.back_out():
                return
        temperature = scale * cooling.at(run.fraction)
        actions = model.choices()
        reward = model.advance(int(actions[draw(run.rng, model.priors(actions))]))
        if model.pending and len(actions := model.choices()):
            # The second half of a move is scored as a batch, so it is drawn from the heat bath.
            reward += model.advance(int(actions[draw(run.rng, softmax(model.rewards(actions), temperature))]))
        if reward and len(sizes) < 100:
            sizes.append(abs(reward))
            scale = float(np.median(sizes))
        if not model.pending and accepts(reward, temperature, run.rng):
            trail.mark()
            refused = 0 if reward else refused + 1
        else:
            model.restore(trail.latest)
            refused += 1
