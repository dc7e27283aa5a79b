"""One search under one budget: the clock, the count of evaluations and the best state so far."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowreg._util.checks import above_zero, as_whole, at_least_one
from flowreg._util.jit import search_clock
from flowreg._util.threads import MAX_THREADS
from flowreg.search.forward_model import ForwardModel


@dataclass(frozen=True)
class Budget:
    """Search ends at whichever limit comes first. Only a budget of evaluations alone is reproducible.

    Args:
        seconds: Of search, without loading and compiling; None for no limit.
        evaluations: Candidates scored; None for no limit.
        threads: How many the search may use. They share the evaluations, and another number gives another plan.
    """

    seconds: float | None = None
    evaluations: int | None = None
    threads: int = 1

    def __post_init__(self) -> None:
        if self.seconds is not None:
            above_zero(self.seconds, "seconds")
        if self.evaluations is not None:
            at_least_one(self.evaluations, "evaluations")
        as_whole(self.threads, "threads", 1, MAX_THREADS)

    @property
    def limited(self) -> bool:
        """It has a limit of either kind."""
        return self.seconds is not None or self.evaluations is not None


class TracePoint(NamedTuple):
    seconds: float
    evaluations: int
    gain: float


class Run:
    """What an agent's `search` is given beside the environment: its budget, its generator and its best state.

    A search polls `exhausted` every few milliseconds. It calls `record` in states worth keeping, or works on
    arrays of its own, pays for that with `charge`, and ends with `submit`.

    Args:
        env: The environment, in the state that the search starts from.
        budget: The limits of time and evaluations.
        seed: Seeds `rng`, the NumPy generator from which the search takes all its randomness.
        progress: Called with this run about ten times a second.
    """

    def __init__(
        self, env: ForwardModel, budget: Budget, seed: int, progress: Callable[["Run"], None] | None = None
    ) -> None:
        self.env = env
        self.budget = budget
        self.rng = np.random.default_rng(seed)
        self.interrupted = False
        self.warnings: list[str] = []
        self._start = env.snapshot()
        self.best_gain, self.best_state = env.gain, self._start
        self.trace = [TracePoint(0.0, 0, env.gain)]
        self._progress = progress
        self._next_report = 0.0
        self._started = search_clock()
        self._ended: float | None = None
        self._evaluations_before = env.evaluations

    @property
    def model(self) -> ForwardModel:
        """Another name for `env`."""
        return self.env

    @property
    def seconds(self) -> float:
        """Spent so far."""
        return (self._ended or search_clock()) - self._started

    @property
    def evaluations(self) -> int:
        """Spent so far, in the environment and in its copies."""
        return self.env.evaluations - self._evaluations_before

    @property
    def fraction(self) -> float:
        """How much of the budget is spent; 0 when there is no limit."""
        budget = self.budget
        return max(
            self.seconds / budget.seconds if budget.seconds else 0.0,
            self.evaluations / budget.evaluations if budget.evaluations else 0.0,
        )

    @property
    def exhausted(self) -> bool:
        """The budget is spent, or Ctrl-C was pressed."""
        if self._progress and self.seconds >= self._next_report:
            self._next_report = self.seconds + 0.1
            self._progress(self)
        return self.interrupted or self.fraction >= 1

    def allowance(self, wanted: int) -> int:
        """How many further evaluations the budget has room for: the size of a compiled batch.

        Args:
            wanted: The most that the search would like.
        """
        limit = self.budget.evaluations
        return wanted if limit is None else max(0, min(wanted, limit - self.evaluations))

    def charge(self, evaluations: int = 1) -> None:
        """Count candidates that were scored by other means than the environment's methods.

        Args:
            evaluations: How many.
        """
        self.env.evaluations += int(evaluations)

    def submit(self, *measures: Any, even_if_worse: bool = False) -> bool:
        """Hand a result back: go to the run's first state, take these measures and `record`.

        Args:
            measures: What `env.take` accepts, in order. A whole plan is one measure.
            even_if_worse: As for `record`.
        """
        self.env.restore(self._start)
        for measure in measures:
            self.env.take(measure)
        return self.record(even_if_worse)

    def record(self, even_if_worse: bool = False) -> bool:
        """Keep the environment's state if it is the best so far, and tell whether it was kept.

        Args:
            even_if_worse: Keep it in any case, for a method whose result is its last state.
        """
        gain = self.env.gain
        if gain <= self.best_gain and not even_if_worse:
            return False
        self.best_gain, self.best_state = gain, self.env.snapshot()
        self.note(gain)
        return True

    def note(self, gain: float) -> None:
        """Add to the trace a gain that a compiled loop holds and will put into the environment later.

        Args:
            gain: The best so far.
        """
        if gain > self.trace[-1].gain:
            point = TracePoint(self.seconds, self.evaluations, gain)
            # Thinned, since a fast search may improve a million times.
            if len(self.trace) > 2 and point.evaluations < 1.01 * self.trace[-2].evaluations:
                self.trace.pop()
            self.trace.append(point)

    def warn(self, message: str) -> None:
        """Tell the user something about the result: in the log, in `Result.warnings` and in an evaluation's rows.

        Args:
            message: A sentence.
        """
        self.warnings.append(message)
        logging.getLogger("flowreg").warning("%s", message)

    def stop_clock(self) -> None:
        """The search is over: whatever time passes from now on is not charged to it."""
        self._ended = self._ended or search_clock()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let the first Ctrl-C end the search as a spent budget does. A second one raises as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if (
            threading.current_thread() is not threading.main_thread()
            or usual is not signal.default_int_handler
        ):
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
