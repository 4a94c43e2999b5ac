"""How the fingerprints, pickles and exports in v0_2/ were written, by version 0.2. They must never be written again.

The data are short binary fractions where it matters, so that no fingerprint depends on how a machine rounds.
"""

import hashlib
import json
import pickle
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse, stats

import matquad as mq
from matquad_flows.plans.plan import read_plan

FOLDER = Path(__file__).with_name("v0_2")


def weights():
    """Every kind, on x > 0."""
    x, ones, A = np.array([0.5, 1, 2, 4]), np.ones(4), np.diag([1.0, 2, 3, 4])
    points, family = mq.from_points(x, x * x), mq.weight("jacobi(0.5, 1.5)").affine(1, 2)
    table = mq.from_table(x, x)
    return {
        "family": mq.weight("laguerre(1.5)"),
        "named family": mq.weight("laguerre(1.5)").named("mine"),
        "matrix family": mq.weight("matrix_laguerre(1)", 2),
        "gegenbauer": mq.weight("matrix_gegenbauer(1.5)", 2).affine(1, 2),
        "chebyshev": mq.weight("matrix_chebyshev", 2).affine(0.25, 2),
        "function": mq.from_function(np.square, (0.5, 4), exponents=(0.5, 0), vectorized=True),
        "factor": mq.from_factor(np.positive, [(0.5, 1), (2, 4)], vectorized=True, log_factor=np.negative),
        "table": table,
        "points": points,
        "matrix points": mq.from_points(
            x, [np.diag([4.0, 0]), np.diag([0, 1.0]), np.diag([1.0, 0]), np.diag([0, 16.0])]
        ),
        "moments": mq.from_moments([int(ones @ (2 * x) ** k) for k in range(8)]),
        "operator": mq.from_operator(A, ones),
        "sparse operator": mq.from_operator(sparse.csr_array(A), ones, reorthogonalise=False),
        "classical distribution": mq.from_distribution(stats.gamma(2.5, scale=0.5)),
        "distribution": mq.from_distribution(stats.triang(0.25, 0.5, 3)),
        "lattice": mq.from_distribution(stats.poisson(2, loc=1)),
        "finite lattice": mq.from_distribution(stats.betabinom(5, 2, 3, loc=1)),
        "listed distribution": mq.from_distribution(stats.rv_discrete(values=(x, ones / 4))(loc=0.25)),
        "multiples": 0.1 * (3.0 * (0.7 * family)),
        "sum": family + 0.1 * (0.3 * (0.7 * (table + 0.9 * family))),
        "sum of points": points + 0.25 * table + 4.0 * mq.from_points([1, 3], [0.75, 4]),
        "only points": points + mq.from_points([1, 3], [3, 4]),
    }


def changes():
    def another_point(weight):
        return weight + mq.from_points([1], [3 * np.eye(weight.p)])

    return {
        "none": lambda weight: weight,
        "named": lambda weight: weight.named("other"),
        "multiple": lambda weight: 0.25 * weight,
        "sum": another_point,
        "affine": lambda weight: weight.affine(2, 0.5),
        "reflected": lambda weight: weight.affine(-1, 9).affine(0.5),
        "restricted": lambda weight: weight.restricted(0.75, 2.5),
        "not restricted": lambda weight: weight.restricted(0.25, 10_000),
        "times": lambda weight: weight.times(np.abs, vectorized=True, source="|x|"),
        "thermal": lambda weight: mq.thermal(weight, 2),
        "cold": lambda weight: mq.thermal(weight, np.inf),
        "composite": lambda weight: mq.composite(weight, [0.5, 1.5, 3], 2),
    }


def changed(pairs):
    """The weights under these sequences of changes, where that is allowed."""
    found, all_changes = {}, changes()
    for (name, weight), sequence in product(weights().items(), pairs):
        try:
            for change in sequence:
                weight = all_changes[change](weight)
        except mq.InputError:
            continue
        found[", ".join([name, *sequence])] = weight
    return found


# A sum after a change is left out: its fingerprint holds computed masses, whose last bits differ between machines.
SEQUENCES = [
    *([change] for change in changes()),
    *product(["multiple", "sum", "affine", "restricted", "not restricted"], ["affine", "not restricted", "times"]),
]


def fingerprints(sequences=SEQUENCES):
    plan = read_plan(FOLDER / "plan" / "plan.toml", None)
    from_plan = {f"plan: {series.weight.name}": series.weight.fingerprint for series in plan.jobs}
    return from_plan | {name: weight.fingerprint[:16] for name, weight in changed(sequences).items()}


def rules():
    """Rules of every sort, alone and in lists."""
    complex_points = mq.from_points([0, 1, 3], [[[2, 1j], [-1j, 1]], np.eye(2), np.diag([1, 0])]).named('a "bath", =1')
    floats = [mq.gauss("hermite", 3), mq.lobatto("matrix_gegenbauer", 3, 2), mq.gauss(complex_points, 3)]
    decimals = [mq.precise("laguerre", n, 2, 40) for n in (1, 2)] + [mq.precise(complex_points, 2, digits=20)]
    return [*floats, floats[:1], floats, *decimals, decimals[:1], decimals[:2], decimals[2:], decimals]


def exports(all_rules):
    """The digest of each file that can be written. Zips and MATLAB files hold the time, so they are left out."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for (i, some), ending in product(enumerate(all_rules), ("txt", "json", "csv", "h", "f90")):
            try:
                mq.save(some, path := Path(folder, f"{i}.{ending}"))
            except mq.InputError:
                continue
            found[path.name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return found


if __name__ == "__main__":
    objects = {"weights": changed([[change] for change in changes()]), "rules": rules()}
    (FOLDER / "objects.pickle").write_bytes(pickle.dumps(objects))
    record = {"fingerprints": fingerprints(), "exports": exports(objects["rules"])}
    (FOLDER / "digests.json").write_text(json.dumps(record, indent=0) + "\n")
