from typing import ClassVar

import numpy as np
import pytest

from flowreg._util.array_kernels import softmax
from flowreg.learn.network import Head, TrainedNetwork
from flowreg.learn.task import Objective, choice_examples

pytest.importorskip("torch")
from flowreg.learn.fitting import fit

OFFSET, SCALE = np.array([500, -3, 7]), np.array([200, 0.01, 0])  # far from standard, and one is constant


class Toy(TrainedNetwork):
    environment = "toy"
    heads: ClassVar = {
        "choice": Head("abc"),
        "regression": Head("abc", 2, hidden=24),
        "classes": Head("abc", 4),
    }

    def action(self, observation, mask):
        return 0


def fitted(examples, network=None, rate=0.02, steps=200):
    rng, head = np.random.default_rng(0), next(iter(examples)).partition(".")[0]
    objectives = {head: Objective(head, steps, batch=64)}
    return fit(network or Toy.untrained(16, rng), examples, objectives, rate, rng, lambda *_: None)


def drawn(*shape):
    standard = np.random.default_rng(1).normal(size=(*shape, 3))
    return standard, (OFFSET + SCALE * standard).astype(np.float32)


def test_a_choice_among_any_number_of_candidates_is_learned_and_other_heads_are_left_alone():
    standard, rows = drawn(300, 5)
    choices = [(rows[n, : 2 + n % 4], softmax(3 * standard[n, : 2 + n % 4, 1])) for n in range(300)]
    network = fitted(choice_examples("choice", choices, 5))
    for candidates, probabilities in choices[:20]:
        assert softmax(network.scores("choice", candidates)) == pytest.approx(probabilities, abs=0.1)
    assert [network.is_fitted(head) for head in Toy.heads] == [True, False, False]
    new = Toy.untrained(16, np.random.default_rng(0))
    assert np.array_equal(network.tensors["classes.1.weight"], new.tensors["classes.1.weight"])


def test_regression_follows_the_weights_and_further_fitting_starts_where_it_ended():
    standard, rows = drawn(600)
    misleading = np.arange(600) % 2 == 0
    targets = standard[:, :2] + 5 * misleading[:, None]
    examples = {"regression.inputs": rows, "regression.targets": targets, "regression.weights": ~misleading}
    network = fitted(examples)
    outputs = network.forward("regression", rows)
    assert np.abs(outputs - standard[:, :2]).mean() < 0.1
    assert network.forward("regression", rows + np.array([0, 0, 50])) == pytest.approx(outputs, abs=1e-3)
    again = fitted({key: part[:50] for key, part in examples.items()}, network, rate=1e-9, steps=1)
    assert again.forward("regression", rows) == pytest.approx(outputs, abs=1e-3)


@pytest.mark.parametrize("as_probabilities", [False, True])
def test_classes_are_learned(as_probabilities):
    standard, rows = drawn(600)
    classes = (2 * (standard[:, 0] > 0) + (standard[:, 1] > 0)).astype(np.int8)
    targets = np.eye(4)[classes] if as_probabilities else classes
    network = fitted({"classes.inputs": rows, "classes.targets": targets})
    assert (network.forward("classes", rows).argmax(axis=1) == classes).mean() > 0.95


def test_the_shift_behind_passed_thresholds_is_learned():
    standard, rows = drawn(20_000)
    rng, scale = np.random.default_rng(2), 2.0
    margins, weights = rng.normal(size=(len(rows), 1)) - [0, 1], np.tile([0.2, 0.8], (len(rows), 1))
    shift = 0.4 * standard[:, :1]
    passed = margins + scale * shift + rng.normal(size=shift.shape) > 0
    targets = np.column_stack([(weights * passed).sum(axis=1), np.full(len(rows), scale), margins, weights])
    examples = {"choice.inputs": rows, "choice.targets": targets.astype(np.float32)}
    objectives = {"choice": Objective("thresholds", 300, batch=512)}
    network = fit(Toy.untrained(16, rng), examples, objectives, 0.02, rng, lambda *_: None)
    assert np.abs(network.forward("choice", rows) - shift).mean() < 0.05
