"""flowreg score"""

from dataclasses import asdict
from typing import Any

import click

from flowreg.cli import common
from flowreg.envs.registry import make_env


@click.command("score")
@click.argument("scenario")
@click.argument("plan")
@click.option("--env", help="Score under this environment's own cost: CancelRegulation, SetRate, ...")
@common.options_option
@common.json_option
def command(scenario: str, plan: str, env: str | None, options: dict[str, Any], as_json: bool) -> None:
    """Score the plan file PLAN on SCENARIO, a folder or a built-in day."""
    if env or options:
        model = make_env(env or "AddRegulation", scenario, **options)
        model.reset()
        figures = model.score(model.read_plan(plan))
    else:
        from flowreg.api import score

        figures = asdict(score(scenario, plan))
    common.show_figures(f"{plan} on {scenario}", figures, as_json)
