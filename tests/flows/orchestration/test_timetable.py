"""The time that a schedule announces."""

from datetime import UTC, datetime

from matquad_flows.orchestration.schedule.timetable import read_timetable


def test_the_time_announced_is_still_to_come_after_a_slow_start(wait_until):
    timetable = read_timetable("* * * * * *", "UTC")

    def announced():
        return datetime.fromisoformat(str(timetable).partition("next at ")[2]).replace(tzinfo=UTC)

    first = announced()
    wait_until(lambda: datetime.now(UTC) > first)
    now = datetime.now(UTC)
    assert announced() > now
