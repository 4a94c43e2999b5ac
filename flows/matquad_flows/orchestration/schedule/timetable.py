"""When the runs are due."""

import asyncio
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

from tzlocal import get_localzone_name

from matquad_pipeline.common.errors import InputError

_EXAMPLE = 'Give minute, hour, day, month and weekday in quotes, such as "0 2 * * *" for 02:00 every night.'


@dataclass(frozen=True)
class Timetable:
    """A cron expression and its time zone."""

    cron: str
    timezone: str

    def next_time(self) -> datetime:
        """The first time that is still to come."""
        from prefect.server.schemas.schedules import CronSchedule

        # Prefect counts the second that has just begun.
        start = datetime.now(UTC) + timedelta(seconds=1)
        (first,) = asyncio.run(CronSchedule(cron=self.cron, timezone=self.timezone).get_dates(n=1, start=start))
        return first.astimezone(ZoneInfo(self.timezone))

    def __str__(self) -> str:
        return f'"{self.cron}" in {self.timezone}, next at {self.next_time():%Y-%m-%d %H:%M:%S}'


def read_timetable(cron: str, timezone: str | None) -> Timetable:
    """Check an expression with the code that Prefect's server will run on it. The default zone is this machine's."""
    zone = _zone(timezone)
    from prefect.server.schemas.schedules import CronSchedule

    cron = " ".join(cron.split())
    try:
        CronSchedule(cron=cron, timezone=zone)
    except ValueError:
        raise InputError(f"{cron!r} is not a cron expression. {_EXAMPLE}") from None
    timetable = Timetable(cron, zone)
    try:
        timetable.next_time()
    except ValueError:
        raise InputError(f"The cron expression {cron!r} names a date that never comes. {_EXAMPLE}") from None
    return timetable


def _zone(name: str | None) -> str:
    advice = "Give --timezone a name such as Europe/Brussels or UTC."
    if name is None:
        try:
            name = get_localzone_name() or "UTC"
        except (LookupError, ValueError, OSError):
            raise InputError(f"This machine's time zone has no name that Prefect knows. {advice}") from None
    if name not in available_timezones():
        raise InputError(f"{name!r} is not a time zone. {advice}")
    return name
