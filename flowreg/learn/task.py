"""What an environment supplies to the trainer: its settings, its episodes, its losses and its validation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from flowreg._util.arrays import Array
from flowreg._util.checks import as_names, as_whole, is_whole
from flowreg._util.errors import InputError
from flowreg.core.scenario import Scenario
from flowreg.data.builtin.synthetic import synthetic_day
from flowreg.learn.network import TrainedNetwork

# `<head>.inputs`, `<head>.targets` and optionally `<head>.weights`, each with a row an example.
Examples = dict[str, Array]

NO_CHOICE = -1  # the target of the rows that fill up a choice among fewer candidates


class Objective(NamedTuple):
    """How one head is fitted. Its loss fixes the shapes of its examples:

    | loss | inputs | targets |
    |---|---|---|
    | choice | examples × candidates × features | examples × candidates: probabilities; see `choice_examples` |
    | regression | examples × features | examples, or examples × outputs; best of about unit size |
    | classes | examples × features | examples: the class; or examples × classes: probabilities |
    | thresholds | examples × features | examples × (y, s, k margins m, k weights w): fits y ≈ Σ w Φ(m + s × output) |
    """

    loss: Literal["choice", "regression", "classes", "thresholds"]
    steps: int
    batch: int
    replayed: int = 3  # the iterations whose examples are used, counting back from the present one
    spread: float | None = None  # of all inputs about their means; None to measure each one's


@dataclass(frozen=True)
class Task(ABC):
    """A training run's settings. Each environment's subclass adds its own, and may change these defaults."""

    network: ClassVar[type[TrainedNetwork]]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]]  # how "quick" and "full" change the defaults
    may_be_zero: ClassVar[tuple[str, ...]] = ()  # whole-number settings; the others but `seed` are at least 1

    days: tuple[str, ...] = ()  # built-in names or folders; none for the built-in training days
    validation_days: tuple[str, ...] = ()  # none for the built-in ones, or the last fifth of `days`
    start_model: str = ""  # a model file to fine-tune, or "shipped"
    seed: int = 0
    iterations: int = 3
    episodes: int = 21  # in each iteration
    validation_size: int = 7  # the most validation days used
    hidden: int = 48  # the width of a new network
    steps: int = 3000  # of gradient descent in each iteration
    batch: int = 96
    learning_rate: float = 0.004

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, value = setting.name, getattr(self, setting.name)
            least = 0 if name in ("seed", *self.may_be_zero) else 1
            if isinstance(setting.default, tuple):
                object.__setattr__(self, name, as_names(value, name))
            elif is_whole(setting.default):
                object.__setattr__(self, name, as_whole(value, name, least))
        if not isinstance(self.learning_rate, float) or not 0 < self.learning_rate < 1:
            raise InputError(f"learning_rate must lie between 0 and 1, not {self.learning_rate!r}")
        if not isinstance(self.start_model, str):
            raise InputError(f"start_model must be a path, not {self.start_model!r}")

    @abstractmethod
    def play(self, day: Any, network: Any, iteration: int, episode: int) -> Examples:
        """One episode, in a worker process. It must follow from its arguments and the settings alone.

        Args:
            day: A built-in day's name, or a `Scenario`.
            network: The latest one; None in the first iteration, unless a model is being fine-tuned.
            iteration: From 1.
            episode: From 0 in each iteration.
        """

    @abstractmethod
    def objectives(self, iteration: int) -> Mapping[str, Objective]:
        """By head. One that is missing here, or for which the iteration made no examples, is left alone."""

    @abstractmethod
    def validation_gain(self, day: Any, network: Any) -> float:
        """What the network gains on a validation day, reproducibly. The best mean chooses the model."""

    def completed(self, fitted: Any, examples: Examples, rng: np.random.Generator) -> TrainedNetwork:
        """The network just fitted, with any tensors that follow from its heads."""
        return fitted

    def episodes_in(self, iteration: int) -> int:
        return self.episodes


def invented_day(rng: np.random.Generator) -> Scenario:
    """The built-in days share one airspace, and a network that has seen no other does badly on a new one."""
    flights = int(rng.integers(6_000, 24_000))
    return synthetic_day(flights, flights // int(rng.integers(16, 30)), int(rng.integers(100, 2**30)))


def choice_examples(head: str, choices: Sequence[tuple[Array, Array]], candidates: int) -> Examples:
    """From pairs of the candidates' rows and their probabilities. Only the first `candidates` of each are kept."""
    if not choices:
        return {}
    inputs = np.zeros((len(choices), candidates, choices[0][0].shape[1]), np.float32)
    targets = np.full((len(choices), candidates), NO_CHOICE, np.float32)
    for example, (rows, probabilities) in enumerate(choices):
        inputs[example, : len(rows)] = rows[:candidates]
        targets[example, : len(rows)] = probabilities[:candidates]
    return {f"{head}.inputs": inputs, f"{head}.targets": targets}
