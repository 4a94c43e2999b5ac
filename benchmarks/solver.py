"""Time `mq.gauss` on a given recurrence against the dense eigensolver: `python benchmarks/solver.py`."""

from harness import best_time, dense_time, hard_recurrence, machine

import matquad as mq

if __name__ == "__main__":
    recurrence = hard_recurrence(1024, 4)
    mq.gauss(recurrence)
    ours, dense = best_time(lambda: mq.gauss(recurrence)), dense_time(recurrence)
    print(machine())
    print(f"n = 1024, p = 4: {ours:.3f} s against {dense:.1f} s, {dense / ours:.0f} times faster")
