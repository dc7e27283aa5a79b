"""The network in torch, and fitting its heads to examples."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from flowreg._util.errors import FlowregError, require_extra
from flowreg.learn.network import LAYERS, TrainedNetwork
from flowreg.learn.task import NO_CHOICE, Examples, Objective

torch: Any = require_extra("torch", "train")

_REPORT_EVERY = 50
_WEIGHT_DECAY = 0.02


def fit(
    network: TrainedNetwork,
    examples: Examples,
    objectives: Mapping[str, Objective],
    learning_rate: float,
    rng: np.random.Generator,
    report: Callable[[int, dict[str, float]], None],
) -> TrainedNetwork:
    """The network with the heads in `objectives` fitted further. The same arguments give the same network.

    `report` is given the step and each head's loss now and then.
    """
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    module = torch_module(network).to(device)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # sums then come out the same on any number of cores
    try:
        descents = {
            head: _Descent(module[head], head, network.is_fitted(head), examples, objective, learning_rate)
            for head, objective in objectives.items()
        }
        for step in range(max((objective.steps for objective in objectives.values()), default=0)):
            losses = {head: descents[head].step(rng) for head in descents if step < objectives[head].steps}
            if step % _REPORT_EVERY == 0:
                report(step, {head: loss.item() for head, loss in losses.items()})
        for descent in descents.values():
            descent.finish()
    finally:
        torch.set_num_threads(threads)
    tensors = {name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()}
    if broken := [name for name, tensor in tensors.items() if not np.isfinite(tensor).all()]:
        raise FlowregError(f"fitting diverged in {broken[0]}; train again with a lower learning_rate")
    return type(network)({**network.tensors, **tensors})


def torch_module(network: TrainedNetwork) -> Any:
    """A ModuleDict of ModuleLists, whose state_dict holds the network's tensors."""

    def layers(head: str) -> Any:
        shapes = (network.tensors[f"{head}.{layer}.weight"].shape for layer in range(LAYERS))
        # skip_init leaves torch's global generator alone.
        return torch.nn.ModuleList(
            torch.nn.utils.skip_init(torch.nn.Linear, *shape[::-1]) for shape in shapes
        )

    module = torch.nn.ModuleDict({head: layers(head) for head in network.heads})
    module.load_state_dict({name: torch.tensor(network.tensors[name]) for name in module.state_dict()})
    return module


def forward(layers: Any, inputs: Any) -> Any:
    for layer in layers[:-1]:
        inputs = layer(inputs).relu()
    return layers[-1](inputs)


class _Descent:
    """AdamW on one head. It works on standardised inputs, and `finish` folds that into the first layer."""

    def __init__(
        self, layers: Any, head: str, fitted: bool, examples: Examples, objective: Objective, rate: float
    ) -> None:
        first = layers[0]
        self._layers = layers
        self._objective = objective
        device = first.weight.device
        self._inputs = torch.as_tensor(examples[f"{head}.inputs"], device=device).float()
        self._targets = torch.as_tensor(examples[f"{head}.targets"], device=device)
        self._weights = None
        if f"{head}.weights" in examples:
            weights = torch.as_tensor(examples[f"{head}.weights"], device=device).float()
            self._weights = weights / weights.mean().clamp(min=1e-30)

        if objective.spread is None:
            rows = self._inputs[self._targets != NO_CHOICE] if objective.loss == "choice" else self._inputs
            self._spread, self._mean = torch.std_mean(rows.flatten(0, -2), dim=0, correction=0)
            constant = self._spread <= 1e-6 * (1 + self._mean.abs())
            self._spread[constant] = 1
            if not fitted:  # nothing can be learned of these inputs, so they must not matter where they vary
                first.weight.data[:, constant] = 0
        else:
            self._spread, self._mean = objective.spread, self._inputs[:, 0].mean(dim=0)
        # A new head's random weights are meant for inputs of about unit size.
        if fitted or objective.spread is not None:
            _change_inputs(first, self._mean, self._spread)
        self._optimiser = torch.optim.AdamW(layers.parameters(), rate, weight_decay=_WEIGHT_DECAY)
        self._schedule = torch.optim.lr_scheduler.CosineAnnealingLR(self._optimiser, objective.steps)

    def step(self, rng: np.random.Generator) -> Any:
        drawn = rng.integers(len(self._inputs), size=self._objective.batch)
        batch = torch.tensor(drawn, device=self._inputs.device)
        outputs = forward(self._layers, (self._inputs[batch] - self._mean) / self._spread)
        losses = _LOSSES[self._objective.loss](outputs, self._targets[batch])
        loss = (losses if self._weights is None else losses * self._weights[batch]).mean()
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
        self._schedule.step()
        return loss

    def finish(self) -> None:
        _change_inputs(self._layers[0], -self._mean / self._spread, 1 / self._spread)


def _change_inputs(layer: Any, mean: Any, spread: Any) -> None:
    """Make a layer give on (x - mean) / spread what it gave on x."""
    with torch.no_grad():
        layer.bias += layer.weight @ mean
        layer.weight *= spread


def _choice_loss(outputs: Any, targets: Any) -> Any:
    """The Kullback-Leibler divergence of the softmax over each example's candidates."""
    log_priors = outputs.squeeze(-1).masked_fill(targets == NO_CHOICE, -1e9).log_softmax(dim=1)
    targets = targets.clamp(min=0)
    return (torch.xlogy(targets, targets) - targets * log_priors).sum(dim=1)


def _regression_loss(outputs: Any, targets: Any) -> Any:
    return (outputs.flatten(1) - targets.float().reshape(len(targets), -1)).square().mean(dim=1)


def _classes_loss(outputs: Any, targets: Any) -> Any:
    targets = targets.long() if targets.ndim == 1 else targets.float()
    return torch.nn.functional.cross_entropy(outputs, targets, reduction="none")


def _thresholds_loss(outputs: Any, targets: Any) -> Any:
    observed, scale = targets[:, 0], targets[:, 1:2]
    margins, weights = targets[:, 2:].chunk(2, dim=1)
    return ((weights * torch.special.ndtr(margins + scale * outputs)).sum(dim=1) - observed).square()


_LOSSES = {
    "choice": _choice_loss,
    "regression": _regression_loss,
    "classes": _classes_loss,
    "thresholds": _thresholds_loss,
}
