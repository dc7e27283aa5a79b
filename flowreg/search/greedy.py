"""The two simplest searches: always the best move, and any move."""

from flowreg.search.moves import Move, best_move, can_move, take
from flowreg.search.run import Run


def climb(run: Run) -> None:
    """Take the most rewarding move until none gains anything."""
    model = run.model
    while can_move(model) and not run.exhausted:
        best, here = Move((), 0.0, None), model.snapshot()
        for action in model.choices().tolist():
            move = best_move(model, action, None)
            model.restore(here)
            if move and move.reward > best.reward:
                best = move
            if run.exhausted:
                break
        if not best.actions:
            return
        take(model, best.actions)
        run.record()


def wander(run: Run, steps: int) -> None:
    """Play episodes of at most `steps` uniformly drawn actions: one, or as many as the budget allows."""
    model, start = run.model, run.model.snapshot()
    while can_move(model):
        for _ in range(steps):
            if run.exhausted or not can_move(model):
                break
            actions = model.choices()
            model.advance(int(actions[run.rng.integers(len(actions))]))
            run.record()
        if run.exhausted or not run.budget.limited:
            return
        model.restore(start)
