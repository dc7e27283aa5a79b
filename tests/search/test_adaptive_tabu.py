from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from flowreg.search.adaptive_tabu import AdaptiveTabuSearch, OscillationSettings, Solution, updated_weights
from flowreg.search.tabu import TabuList

ORIGINAL = np.array([[1.0, 10.0]])


def solution(*violations):
    return Solution(np.ones(1, bool), np.array([violations]))


def searcher(violations_of, size, weights=(1.0,), seed=0, **settings):
    """The search from all ones, and the list of what it evaluates."""
    run, asked = SimpleNamespace(rng=np.random.default_rng(seed), exhausted=False, evaluations=0), []

    def evaluate(values):
        asked.append(values)
        run.evaluations += 1
        return violations_of(values)

    start = Solution(np.ones(size, bool), violations_of(np.ones(size, bool)))
    search = AdaptiveTabuSearch(run, evaluate, start, np.array(weights), OscillationSettings(**settings))
    return search, start, asked


@pytest.mark.parametrize(
    ("weights", "violations", "best", "expected"),
    [
        ([0.5, 2], (4, 3), 13, [1, 2.6]),  # too light: a step of 5 / 25, the first cut to its original
        ([1, 10], (4, 2), 17, [1, 5.5]),  # halved, then a step of 5 / 20
        ([1, 10], (8, 0), 4, [0.5, 2]),  # also scaled by 4 / 10, then a step of 2.4 / 64
        ([1, 4], (4, 0), 13, [1, 4]),  # nothing violated can rise
    ],
)
def test_weights_follow_the_update_rule(weights, violations, best, expected):
    updated = updated_weights(np.array([weights], float), ORIGINAL, solution(*violations), best, 0.5)
    assert updated[0] == pytest.approx(expected)


@pytest.mark.parametrize(("first_improving", "examined"), [(1, 7), (4, 9), (12, 15), (99, 15)])
def test_aspiration_plus_bounds_the_flips_examined(first_improving, examined):
    search, start, asked = searcher(
        lambda values: np.full((30, 1), 5 if values.all() else 4 if len(asked) >= first_improving else 6), 30
    )
    search.best_flip(start, np.ones((30, 1)), TabuList())
    assert len(asked) == examined


def test_flips_are_drawn_by_their_share_of_the_penalty_and_never_when_tabu():
    shares, tabu = np.array([[1], [3], [0], [50]]), TabuList()
    tabu.forbid(3, 5)
    search, start, _ = searcher(lambda _: shares, 4, min_moves=1, max_moves=1)
    flips = [search.best_flip(start, np.ones((4, 1)), tabu)[0] for _ in range(2000)]
    assert np.bincount(flips, minlength=4) / 2000 == pytest.approx([0.25, 0.75, 0, 0], abs=0.03)


def test_a_flip_stays_tabu_for_two_to_four_moves():
    search, start, _ = searcher(lambda _: np.ones((6, 1)), 6)
    flips, best_flip = [], search.best_flip

    def spy(current, weights, tabu):
        flips.append(sum(variable in tabu for variable in range(6)))
        return best_flip(current, weights, tabu)

    search.best_flip, search._finished = spy, lambda: False
    search.tabu_round(start, np.ones((6, 1)), 200)
    assert (len(flips), max(flips), set(flips[4:]) >= {2, 3, 4}) == (200, 4, True)


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_cheapest_cover_and_evaluates_nothing_twice(seed):
    rng = np.random.default_rng(seed)
    prices, covers = rng.integers(10, 99, 9), (rng.random((9, 9)) < 0.25) | np.eye(9, dtype=bool)

    def violations_of(values):
        return np.stack([prices * values, ~covers[:, values].any(axis=1)], axis=1)

    weights = np.array([0.1, 18.0])
    search, _, asked = searcher(violations_of, 9, weights, seed)
    found = search.search()
    optimum = min((violations_of(np.array(x)) @ weights).sum() for x in product([False, True], repeat=9))
    assert (found.violations @ weights).sum() == pytest.approx(optimum)
    assert len({values.tobytes() for values in asked}) == len(asked)
