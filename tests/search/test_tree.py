import itertools

import numpy as np
import pytest

from flowreg.search.run import Budget, Run
from flowreg.search.tree import Guide, Tree, play_through


class Table:
    """Three moves of three actions, with a random reward for every path."""

    pending, stop_action = False, 3

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        paths = [path for length in (1, 2, 3) for path in itertools.product(range(3), repeat=length)]
        self.reward, self.path, self.evaluations = {path: int(rng.integers(1, 99)) for path in paths}, (), 0

    def total(self, path):
        return sum(self.reward[path[: length + 1]] for length in range(len(path)))

    gain = property(lambda self: self.total(self.path))
    done = property(lambda self: len(self.path) == 3)

    def choices(self):
        return np.arange(0 if self.done else 3)

    def priors(self, actions):
        return np.full(3, 1 / 3)

    def advance(self, action):
        self.path += (int(action),)
        self.evaluations += 1
        return self.reward[self.path]

    def snapshot(self):
        return self.path

    def restore(self, path):
        self.path = path

    def best(self, begun=()):
        return max(self.total((*begun, *rest)) for rest in itertools.product(range(3), repeat=3 - len(begun)))


class Oracle(Guide):
    has_value = True

    def value(self, model):
        return model.best(model.path) - model.gain


class Blind(Guide):
    has_value = True


def played(model, guide, depth):
    for _ in play_through(Tree(Run(model, Budget(), 0), guide, depth), 3, 500, 1.0):
        pass
    return model.gain


@pytest.mark.parametrize("seed", range(10))
def test_full_lookahead_or_a_true_value_finds_the_optimum(seed):
    assert played(Table(seed), Blind(), 3) == played(Table(seed), Oracle(), 1) == Table(seed).best()


def test_neither_is_needless():
    assert any(played(Table(seed), Blind(), 1) < Table(seed).best() for seed in range(10))


def test_the_subtree_is_kept():
    model = Table(0)
    tree = Tree(Run(model, Budget(), 0), Blind(), 3)
    tree.grow(500)
    tree.commit(tree.best_line())
    assert tree.root.tried == 3
    assert model.gain + tree.root.best_return() == model.best()
