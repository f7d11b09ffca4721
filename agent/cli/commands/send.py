import math
from typing import Any, get_args

import click
from click.core import ParameterSource

from agent.cli import options, requests
from agent.config import Config
from agent.config.shards import owned_filters
from agent.errors import UserError
from agent.monitor.commands import Action, is_glob
from agent.monitor.rules import RULE_BITS


@click.command("send")
@click.argument("action", type=click.Choice([a for a in get_args(Action) if a != "train"]))
@click.argument("target", metavar="CHART/STREAM")
@click.option("--by", help="Who, for the audit trail.  [default: your login name]")
@click.option("--id", "identity", help="Sending again under the same id applies it only once.")
@click.option("--rule", type=click.Choice(list(RULE_BITS)), help="acknowledge: only this alarm.")
@click.option(
    "--prior", type=click.Choice(["configured", "current"]), help="rebaseline: where to start from."
)
@click.option(
    "--reading", type=click.IntRange(1), help="exclude, include, correct: the reading's number."
)
@click.option("--reading-id", help="In place of --reading: the id in the reading's payload.")
@click.option("--value", type=float, help="correct: the right value, in the chart's unit.")
@click.option("--lot", help="release, reject: the lot. Give the reason with --note.")
@click.option("--for", metavar="DURATION", help="pause: end by itself after this, such as 2h.")
@click.option(
    "--glob/--no-glob",
    default=None,
    help="Whether STREAM is a pattern.  [default: unless a stream has that name]",
)
@requests.request_options
@options.broker_options
def command(target: str, timeout: float, config: Config, **fields: Any) -> None:
    """Send an operator's command and wait for the reply.

    STREAM may be a pattern, such as 'press-*', for many streams at once.
    Exits 1 if the agent refuses it, and 3 if no reply comes.
    """
    chart, stream = options.split_target(target)
    if click.get_current_context().get_parameter_source("config_path") != ParameterSource.DEFAULT:
        config.chart_name(chart)
    if fields["value"] is not None and not 0 < fields["value"] < math.inf:
        raise UserError("--value must be a number above zero")
    agents = 1
    if is_glob(stream) and fields["glob"] is not False:
        agents = sum(chart in owned_filters(config, shard) for shard in config.shards) or 1
    replies = requests.ask(config, chart, stream, requests.compose(**fields), timeout, agents)
    taken = [reply for reply in replies if reply.get("ok")]
    for reply in taken or replies[:1]:
        requests.report(reply)
    if len(replies) < agents:
        raise requests.NoReply(f"only {len(replies)} of {agents} shards replied in time.")
    if not taken:
        raise SystemExit(1)
