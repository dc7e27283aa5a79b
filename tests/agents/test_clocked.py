"""How a day's budget is shared among its turns, on a clock that the test moves."""

import pytest

from flowreg.agents.clocked import play
from flowreg.search.run import Budget, Run

TURNS = 100


class Day:
    """Taking in the news of a turn costs one second."""

    evaluations = 0

    def __init__(self):
        self.now = 0.0
        self.number = 0
        self.informed = {0}

    @property
    def gain(self):
        self.now += self.number not in self.informed
        self.informed.add(self.number)
        return 0.0

    @property
    def done(self):
        return self.number == TURNS

    @property
    def turn_share(self):
        return 1 / (TURNS - self.number)

    def turn(self):
        return self

    def end_turn(self, _):
        self.number += 1

    def snapshot(self):
        return None

    def restore(self, _):
        pass


def searched_turns(monkeypatch, budget):
    day, turns = Day(), []
    monkeypatch.setattr("flowreg.search.run.search_clock", lambda: day.now)

    def search(env, run):
        turns.append(env.number)
        env.now += 0.999 * (run.budget.seconds or 0)
        run.charge(run.budget.evaluations or 0)

    run = Run(day, budget, 0)
    play(day, search, lambda env: env.turn_share, run, 0)
    return turns, run


@pytest.mark.parametrize("budget", [Budget(seconds=1000), Budget(evaluations=1000)])
def test_every_turn_is_searched_where_the_budget_has_room(monkeypatch, budget):
    turns, run = searched_turns(monkeypatch, budget)
    assert turns == list(range(TURNS))
    assert run.fraction == pytest.approx(1, abs=0.01)


def test_short_turns_are_searched_in_pairs_so_that_less_goes_to_the_news(monkeypatch):
    turns, run = searched_turns(monkeypatch, Budget(seconds=200))
    assert turns[2:40] == list(range(3, 79, 2))
    assert turns[-1] == TURNS - 1
    assert run.fraction == pytest.approx(1, abs=0.01)
