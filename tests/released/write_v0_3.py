"""How v0_3/ was written, by version 0.3, for what was new in it. It must never be written again."""

import json
import pickle
from pathlib import Path

import numpy as np

import matquad as mq
from matquad_flows.plans.plan import read_plan
from released.weights_v0_2 import exports

FOLDER = Path(__file__).with_name("v0_3")
Z = np.array([1j, 2j, 4j])


def times_index(v):
    return np.arange(1.0, 5)[:, None] * v if v.ndim == 2 else np.arange(1.0, 5) * v


def weights():
    """The data are short binary fractions, so that no fingerprint depends on how a machine rounds."""
    values, x = mq.from_resolvent(Z, [-2j, -1j, -0.5j]), np.array([-1.0, 0, 1])
    return {
        "values": values,
        "noisy values": mq.from_resolvent(Z, [-2j, -1j, -0.5j], atol=2**-10),
        "changed values": (0.5 * values).affine(2, 1).named("mine"),
        "measured moments": mq.from_moments([2.0, 3, 5, 9], atol=2**-20),
        "states": mq.density_of_states(np.diag([1.0, 2, 3, 4]), probes=4, seed=1),
        "operator as a function": mq.from_operator(times_index, np.ones(4)),
        "imaginary parts": mq.from_table(x, [-1.0, -2, -4], quantity="imaginary"),
    }


def fingerprints():
    plan = read_plan(FOLDER / "plan.toml", None)
    from_plan = {f"plan: {series.weight.name}": series.weight.fingerprint for series in plan.jobs}
    return from_plan | {name: weight.fingerprint for name, weight in weights().items()}


if __name__ == "__main__":
    assert not mq.build(FOLDER / "plan.toml", workers=1, prefect=False).failed
    rules = [mq.rational("legendre", 3, poles=[0.5j]), mq.rational("matrix_gegenbauer", 2, 2, z=Z)]
    kept = {name: weight for name, weight in weights().items() if name != "operator as a function"}
    (FOLDER / "objects.pickle").write_bytes(pickle.dumps({"weights": kept, "rules": rules}))
    record = {"fingerprints": fingerprints(), "exports": exports([*rules, rules])}
    (FOLDER / "digests.json").write_text(json.dumps(record, indent=0) + "\n")
