"""flowreg plan"""

import gc
from pathlib import Path
from typing import Any

import click

from flowreg.cli import common
from flowreg.envs.registry import LIVE_DAY


@click.command("plan")
@click.argument("scenario")
@click.option("--agent", default="mcts", show_default=True, help="See `flowreg list`; or module:object.")
@common.seed_option
@common.seconds_option
@common.evaluations_option
@common.threads_option
@click.option("--env", help="The environment, if not the agent's own: Planning, SetRate, module:id, ...")
@click.option("--from", "start_from", metavar="PLAN", help="Start from this plan file.")
@common.settings_option
@common.options_option
@click.option("--out", type=click.Path(path_type=Path), default="out", show_default=True, metavar="DIR")
@common.json_option
def command(start_from: str | None, options: dict[str, Any], **arguments: Any) -> None:
    """Plan SCENARIO, a folder or a built-in day, and write DIR/plan.json and DIR/delays.csv.

    Ctrl-C ends the search and keeps the best plan so far.
    """
    gc.set_threshold(50_000)  # importing numba makes many objects and no garbage
    only_grows_flows = arguments["agent"] in ("mcts", "policy") and not (arguments["env"] or options)
    if not only_grows_flows:
        common.import_igraph_without_plotting()
    run_agent(options={**options, "start_from": start_from} if start_from else options, **arguments)


def run_agent(
    *,
    scenario: str,
    agent: str,
    seed: int,
    seconds: float | None,
    evaluations: int | None,
    env: str | None,
    settings: dict[str, Any],
    options: dict[str, Any],
    out: Path | None,
    as_json: bool,
    threads: int = 1,
) -> None:
    from flowreg.search.run import Budget

    budget = Budget(seconds, evaluations, threads)
    planner = common.agent_named(agent, settings)
    if env is None and planner.environment == LIVE_DAY:  # for that there is flowreg fly
        env = "AddRegulation"
    environment = planner.make_env(scenario, env, **options)
    environment.reset(seed=seed)
    if out:
        common.check_output_folder(out)
    with common.search_progress(agent) as progress:
        result = planner.solve(environment, budget, seed, progress)
    written = result.save(out) if out else None
    common.show_notices(environment.scenario)
    if result.interrupted:
        click.echo("Interrupted: this is the best plan found so far.", err=True)
    figures = {**result.score, "seconds": round(result.seconds, 3), "evaluations": result.evaluations}
    common.show_figures(f"{environment.scenario.name}, planned by {agent}", figures, as_json)
    if written and not as_json:
        click.echo(f"Wrote {written}")
