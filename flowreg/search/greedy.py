"""The two simplest searches: always the best move, and any move."""

from flowreg.search.moves import can_move, scored_moves, take
from flowreg.search.run import Run


def climb(run: Run) -> None:
    """Take the most rewarding move until none gains anything."""
    while can_move(run.model) and not run.exhausted:
        best = max(scored_moves(run), key=lambda move: move.reward, default=None)
        if best is None or best.reward <= 0:
            return
        take(run.model, best.actions)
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
