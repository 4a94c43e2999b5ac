"""Verifying, repairing and compacting a library while others use it.

One law keeps rules safe without locks or clocks: a pack is removed only by a process that saw it committed, and then
committed its whole rules to a new pack. So nobody removes the last pack to have been committed with a given rule.
"""

from .compaction import Compaction, compact
from .verification import Verification, verify

__all__ = ["Compaction", "Verification", "compact", "verify"]
