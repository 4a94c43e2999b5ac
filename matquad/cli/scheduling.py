"""The command that builds a library again and again."""

from typing import Annotated

from typer import Option

from matquad_flows.report import opening_line

from .options import OtherLibrary, PlanArgument, Scheduler, TimeLimit, Workers
from .terminal import begin_log, remark


def schedule(
    plan: PlanArgument,
    cron: Annotated[str, Option(metavar="EXPRESSION", help="When to build: minute, hour, day, month, weekday.")],
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="A zone such as Europe/Brussels. Default: this machine's.")
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The deployment's name in Prefect. Default: the plan's.")
    ] = None,
    library: OtherLibrary = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
) -> None:
    """Build a plan on a timetable, until stopped.

    Each run reads the plan anew and computes what the library lacks. Runs go to your Prefect server, or else to one
    that this command starts on 127.0.0.1.

    \b
    Example, every night at 02:00: matquad schedule plan.toml --cron "0 2 * * *"
    """
    from matquad_flows.clusters.choice import ClusterChoice
    from matquad_flows.orchestration.schedule.serving import serve

    begin_log(opening_line(plan))
    choice = ClusterChoice(workers, scheduler)
    serve(plan, library, choice, cron=cron, timezone=timezone, name=name, time_limit=time_limit, tell=remark)
