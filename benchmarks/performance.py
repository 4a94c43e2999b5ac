"""Rewrite the tables of docs/performance.md: `python benchmarks/performance.py [SECTION ...]`, by default all."""

import sys
import tempfile
from pathlib import Path

import libraries
import operators
import own_weights
import scalars
import solver
import starting
import tables
from harness import Row, in_new_process, machine, markdown_table, rewrite_page

import baths
from matquad_flows.dispatch.batches import LONGEST_SECONDS


def thousand_workers():
    with tempfile.TemporaryDirectory() as folder:
        task, pack, files = libraries.unit_costs(Path(folder))
    rate = 1000 / LONGEST_SECONDS
    return (
        f"A batch is at most about {LONGEST_SECONDS:g} s of work, so 1,000 workers finish {rate:.0f} batches a second. "
        f"The busier of\nscheduler and driver spends {1e3 * task:.1f} ms on a task, which would be {rate * task:.0%} "
        f"of its one core; it would be full at\nabout {round(LONGEST_SECONDS / task, -2):,.0f} workers. Each batch "
        f"commits a pack of at least {files} files, in {1e3 * pack:.0f} ms on this disk, so the\nstore must create "
        f"{rate * files:,.0f} files a second."
    )


def table_of(rows):
    return lambda: markdown_table(Row._fields, rows())


SECTIONS = {
    "machine": machine,
    "starting": table_of(starting.rows),
    "libraries": table_of(libraries.sweep_rows),
    "families": solver.family_table,
    "wide": solver.wide_table,
    "solver": table_of(solver.rows),
    "vanishing": table_of(solver.vanishing_rows),
    "scalars": table_of(scalars.rows),
    "archives": table_of(libraries.archive_rows),
    "own": own_weights.table,
    "baths": baths.table,
    "traces": table_of(operators.trace_rows),
    "tables": lambda: in_new_process(tables.table),
    "operators": operators.table,
    "workers": thousand_workers,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        rewrite_page("performance.md", section, SECTIONS[section]())
