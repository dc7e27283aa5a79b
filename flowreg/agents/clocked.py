"""Playing an agent once through an environment with a clock."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace

from flowreg.envs.clocked import ClockedEnv
from flowreg.search.run import Budget, Run, TracePoint

_LAST_TURNS = 0.1  # a turn that deserves this share of what remains is among the last few
_WORTH_A_TURN = 4  # its seconds, in those that taking in the news needs


class _Turn(Run):
    """Says at most once a day what may be so at every turn."""

    day: list[str]

    def warn(self, message: str) -> None:
        if not self.day:
            super().warn(message)
            self.day.append(message)


def play(
    env: ClockedEnv,
    search: Callable[[ClockedEnv, Run], None],
    share_of: Callable[[ClockedEnv], float],
    day: Run,
    seed: int,
) -> None:
    """Searches at each turn with a share of what is left of the budget. Once that is spent, only time passes.

    A search may overshoot a small share. Turns are then skipped, so that the budget still lasts the day. So is
    every other turn while its seconds would go mostly to taking in the news.
    """
    number = 0
    due = put_off = news_seconds = 0.0
    while not env.done:
        turn = env.turn()
        share = share_of(turn)
        due += share * (1 - due)
        if day.exhausted:
            _give_up(day, number, env.turn_share)
        elif share and day.fraction <= due:
            budget = _part_of(day, put_off + share * (1 - put_off))
            if (
                not put_off
                and share < _LAST_TURNS
                and (budget.seconds or math.inf) < _WORTH_A_TURN * news_seconds
            ):
                put_off = share
            else:
                put_off = 0.0
                news_seconds = _take_turn(turn, search, day, budget, _seed_of_turn(seed, number))
        env.end_turn(turn)
        number += 1


def _take_turn(
    turn: ClockedEnv, search: Callable[[ClockedEnv, Run], None], day: Run, budget: Budget, seed: int
) -> float:
    """Returns the seconds that it took to bring the expected gain up to date, which come out of the budget."""
    started = day.seconds
    _ = turn.gain
    news_seconds = day.seconds - started
    if budget.seconds:
        budget = replace(budget, seconds=max(budget.seconds - news_seconds, budget.seconds / 2))
    run = _Turn(turn, budget, seed)
    run.day = day.warnings
    search(turn, run)
    turn.restore(run.best_state)
    day.trace.append(TracePoint(day.seconds, day.evaluations, run.best_gain))
    return news_seconds


def _give_up(day: Run, turns_played: int, turn_share: float) -> None:
    day.stop_clock()  # or flying the rest of the day would make the agent overrun
    if not (day.interrupted or day.warnings) and 0 < turn_share < _LAST_TURNS:
        day.warn(f"The budget ran out at step {turns_played} of the clock; nothing was decided after that.")


def _part_of(day: Run, share: float) -> Budget:
    seconds, evaluations = day.budget.seconds, day.budget.evaluations
    return Budget(
        seconds and max(share * (seconds - day.seconds), 1e-6),
        evaluations and max(int(share * (evaluations - day.evaluations)), 1),
        day.budget.threads,
    )


def _seed_of_turn(seed: int, number: int) -> int:
    """One-way, since the episode's own seed would draw its future."""
    return int.from_bytes(hashlib.sha256(f"turn {number} of {seed}".encode()).digest()[:8])
