"""The built-in agents by name. Each is imported only when asked for."""

import dataclasses
import pkgutil
from typing import TYPE_CHECKING, Any

from flowreg.core.cost import is_whole
from flowreg.core.errors import InputError
from flowreg.core.json_file import unknown

if TYPE_CHECKING:
    from flowreg.agents.base import Agent

AGENTS = {
    "random": "general:Random",
    "greedy": "general:Greedy",
    "tabu": "general:Tabu",
    "sa": "general:Annealing",
    "mcts": "mcts:Mcts",
    "policy": "policy:PolicyAgent",
    "targeted": "targeted:Targeted",
    "rz": "regulation_zero:RegulationZero",
    "best-proposal": "regulation_zero:BestProposal",
    "cap": "regulation_zero:Cap",
    "paper-sa": "paper_flight:PaperAnnealing",
    "nsga2": "paper_flight:Nsga2",
    "flight-sa": "flight_sa:FlightAnnealing",
    "chronological": "slot_allocation:Chronological",
    "repair": "slot_allocation:Repair",
    "adaptive-tabu": "cancel:AdaptiveTabu",
    "rate-tabu": "rates:RateTabu",
    "rate-lns": "rates:RateLns",
    "proportional": "rates:Proportional",
    "combined": "combined:Combined",
    "fifo": "terminal:Fifo",
    "amcc": "terminal:Amcc",
    "amsp": "terminal:Amsp",
    "branch-and-bound": "terminal:BranchAndBound",
    "route-tabu": "terminal:RouteTabu",
    "vns": "terminal:Vns",
    "vnts": "terminal:Vnts",
    "exact": "terminal:Exact",
}


def make_agent(name: str, /, **settings: Any) -> "Agent":
    if name not in AGENTS:
        raise InputError(unknown("agent", name, list(AGENTS)))
    kind = pkgutil.resolve_name(f"flowreg.agents.{AGENTS[name]}")
    defaults = {setting.name: setting.default for setting in dataclasses.fields(kind)}
    for setting, value in settings.items():
        if setting not in defaults:
            raise InputError(f"agent {name}: {unknown('setting', setting, list(defaults))}")
        if expected := _mismatch(value, defaults[setting]):
            raise InputError(f"agent {name}: {setting} must be {expected}, not {value!r}")
    return kind(**settings)


def _mismatch(value: Any, default: Any) -> str | None:
    """What a setting should have been, judged by its default."""
    if isinstance(default, bool):
        return None if isinstance(value, bool) else "true or false"
    if isinstance(default, int):
        return None if is_whole(value) and value >= 0 else "a whole number of at least 0"
    if isinstance(default, float):
        return (
            None if (is_whole(value) or isinstance(value, float)) and value >= 0 else "a number of at least 0"
        )
    return None
