"""Greedy, tabu and annealing on a model small enough to enumerate, and the picking of their moves."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from flowreg.search.annealing import anneal
from flowreg.search.greedy import climb
from flowreg.search.moves import Picker
from flowreg.search.run import Budget, Run
from flowreg.search.tabu import tabu_search

DIALS, SETTINGS = 6, 3


class Dials:
    """Pick a dial, then its setting; each pair of dials pays by a random table. The last dial is stuck."""

    done, stop_action = False, DIALS + 1

    def __init__(self, seed):
        self.pay = np.random.default_rng(seed).integers(-9, 10, (DIALS, DIALS, SETTINGS, SETTINGS))
        self.evaluations, self.state = 0, ((0,) * DIALS, None, DIALS + 1)

    def worth(self, dials):
        return sum(int(self.pay[a, b, dials[a], dials[b]]) for a in range(DIALS) for b in range(a))

    gain = property(lambda self: self.worth(self.state[0]))
    pending = property(lambda self: self.state[1] is not None)

    def choices(self):
        dials, picked, listed = self.state
        return np.delete(np.arange(SETTINGS), dials[picked]) if self.pending else np.arange(listed)

    def priors(self, actions):
        return np.full(len(actions), 1 / len(actions))

    def turned(self, setting):
        dials, picked, _ = self.state
        return (*dials[:picked], setting, *dials[picked + 1 :])

    def rewards(self, actions):
        return np.array([self.worth(self.turned(action)) - self.gain for action in actions], float)

    def advance(self, action):
        self.evaluations += 1
        before, (dials, _, listed) = self.gain, self.state
        if self.pending:
            self.state = self.turned(action), None, DIALS + 1
        else:
            self.state = (dials, None, DIALS) if action == DIALS else (dials, action, listed)
        return self.gain - before

    def move_key(self, action):
        return action

    def snapshot(self):
        return self.state

    def restore(self, snapshot):
        self.state = snapshot


def searched(search, seed, evaluations=2500):
    run = Run(Dials(seed), Budget(evaluations=evaluations), seed)
    search(run)
    return run


def optimum(seed):
    return max(map(Dials(seed).worth, product(range(SETTINGS), repeat=DIALS)))


@pytest.mark.parametrize(
    "search", [lambda run: tabu_search(run, 12, 2, 30), lambda run: anneal(run, 2.0)], ids=["tabu", "sa"]
)
def test_local_search_reaches_optima_that_greedy_misses(search):
    hard = [seed for seed in range(20) if searched(climb, seed).best_gain < optimum(seed)][:4]
    assert len(hard) == 4
    assert [searched(search, seed).best_gain for seed in hard] == [optimum(seed) for seed in hard]


def test_greedy_ends_where_no_move_gains():
    model = searched(climb, 0).model
    for dial in range(DIALS):
        model.restore((model.state[0], dial, DIALS))
        assert model.rewards(model.choices()).max() <= 0


def test_a_move_that_did_badly_is_picked_less_but_never_dropped():
    picker, firsts = Picker(Run(Dials(0), Budget(), 0)), Counter()
    for _ in range(2000):
        action, key = next(picker.picks())
        firsts[action] += 1
        picker.judge(key, -1000 if action == 0 else -1, 1)
    assert 0 < firsts[0] < firsts[1] / 10
    assert sorted(action for action, _ in picker.picks()) == list(range(DIALS + 1))
