"""From the options of `matquad schedule` to a schedule that is being served."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from matquad_pipeline.common.errors import InputError

from ...clusters.choice import ClusterChoice
from ...stages import Build
from ..server import check_users_server, has_server, start_own_server, using
from .timetable import read_timetable

MAX_NAME_LENGTH = 200
# Prefect refuses the first five, and puts a name into URLs unescaped.
_NOT_IN_NAMES = "/%&><?#"


def serve(
    plan: str,
    library: str | None,
    choice: ClusterChoice,
    *,
    cron: str,
    timezone: str | None,
    name: str | None,
    time_limit: str | None,
    tell: Callable[[str], None],
) -> NoReturn:
    """Build `plan` at the times that `cron` names, until interrupted. Bad input is refused before anything starts."""
    parameters, location = _parameters(plan, library, choice, time_limit)
    name = _name(name, Path(plan))
    users_server = has_server()
    timetable = read_timetable(cron, timezone)
    with ExitStack() as stack:
        server = None if users_server else stack.enter_context(start_own_server(full=True))
        from prefect.client.orchestration import get_client

        from ...flow import LIBRARY_URL_VARIABLE
        from .deployment import deployed
        from .runner import Runner

        if server:
            tell("Starting a Prefect server, since PREFECT_API_URL names none.")
            stack.enter_context(using(server))
            tell(f"Its UI is at {server.address().removesuffix('/api')}")
        else:
            check_users_server()
        client = stack.enter_context(get_client(sync_client=True))
        deployment = stack.enter_context(deployed(client, name, timetable, parameters))
        tell(f"Scheduled {name!r}: {timetable}. Runs happen while this command is running.")
        Runner(client, deployment, {LIBRARY_URL_VARIABLE: location}, tell).serve(server)


def _parameters(
    plan: str, library: str | None, choice: ClusterChoice, time_limit: str | None
) -> tuple[dict[str, str | int | None], str]:
    """Check the plan. Returns the flow's parameters, which Prefect stores, and the library with its credentials."""
    checked = Build(plan, library, choice, time_limit=time_limit).plan
    parameters: dict[str, str | int | None] = {
        "plan": str(checked.path.absolute()),
        "library": None if library is None else str(checked.archive),
        "workers": choice.workers,
        "scheduler": choice.address,
        "time_limit": time_limit,
    }
    return parameters, "" if library is None else checked.archive.location


def _name(name: str | None, plan: Path) -> str:
    """The deployment's name: as given, or else the plan's, less what Prefect forbids."""

    def allowed(character: str) -> bool:
        return character.isprintable() and character not in _NOT_IN_NAMES

    if name is None:
        name = "".join(character if allowed(character) else "-" for character in plan.stem)[:MAX_NAME_LENGTH]
    if not (name.strip(". ") and len(name) <= MAX_NAME_LENGTH and all(map(allowed, name))):
        raise InputError(
            f"{name!r} cannot name a schedule. Give --name 1 to {MAX_NAME_LENGTH} printable characters, "
            f"none of them {' '.join(_NOT_IN_NAMES)}."
        )
    return name
