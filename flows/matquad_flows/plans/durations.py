"""Lengths of time, written as Slurm writes them."""

import math
import re
from datetime import time, timedelta

from matquad_pipeline.common.errors import InputError

# Sockets cannot wait much longer, and no job should.
_LONGEST = timedelta(days=3650)


def parse_duration(text: str) -> timedelta | None:
    """The meaning of "HH:MM:SS" or "D-HH:MM:SS", or None for any other text."""
    if not (match := re.fullmatch(r"(?:(\d{1,8})-)?(\d{1,8}):([0-5]\d):([0-5]\d)", text, re.ASCII)):
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


def format_duration(seconds: float) -> str:
    """As "HH:MM:SS", rounded up."""
    minutes, second = divmod(math.ceil(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour:02}:{minute:02}:{second:02}"


def time_limit_seconds(value: object) -> float | None:
    """Check a `time_limit`. A bare number is refused, since Slurm reads it as minutes and Python as seconds."""
    if value is None:
        return None
    # TOML takes 00:30:00 without quotes for a time of day.
    written = value.isoformat() if isinstance(value, time) else value
    limit = parse_duration(written) if isinstance(written, str) else written
    if not isinstance(limit, timedelta):
        raise InputError(f'time_limit must be written like "00:30:00" or "1-12:00:00", not {written!r:.60}.')
    if limit <= timedelta(0):
        raise InputError(f"time_limit = {written} leaves a job no time. To have no limit, leave it out.")
    return min(limit, _LONGEST).total_seconds()
