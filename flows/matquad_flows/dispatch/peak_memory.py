"""The most memory that a process has had in use. Linux keeps that figure; elsewhere the present one stands for it."""

import re
from contextlib import suppress
from pathlib import Path

import psutil

# See clear_refs in proc(5).
_RESET_PEAK = "5"


def reset_peak(pid: int) -> None:
    """Count from now."""
    with suppress(OSError):
        Path(f"/proc/{pid}/clear_refs").write_text(_RESET_PEAK)


def peak_of(pid: int) -> int:
    """In bytes, or 0 for a process that has ended."""
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_bytes()):
            return 1024 * int(found[1])
    with suppress(psutil.Error):
        return int(psutil.Process(pid).memory_info().rss)
    return 0
