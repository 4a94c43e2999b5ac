"""`mq.integrate` over every distribution of SciPy: `python benchmarks/expectations.py [NAME ...]`.

The integrands are a smooth bounded function, a step and a logarithm. The true values come from `expect` between
quantiles, or from a sum. An error counts if it exceeds the estimate by more than the true value is uncertain.
"""

import math
import sys
import time
import warnings
from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import integrate, stats
from scipy.stats._distr_params import distcont, distdiscrete

import matquad as mq

# SciPy takes milliseconds for each value of their densities.
ONLY_BY_NAME = ["studentized_range", "levy_stable", "kstwo"]
SHARES = [1e-3, 0.05, 0.2, 0.5, 0.8, 0.95, 0.999]


def is_discrete(distribution):
    return isinstance(distribution.dist, stats.rv_discrete)


def integrands(distribution):
    """Each with the place of its feature."""
    step, middle = distribution.ppf([0.3, 0.6]).tolist()
    pole = 0.5 if is_discrete(distribution) else 0.0
    yield "smooth", lambda x: 1 / (1 + (x - middle) ** 2), middle
    yield "step", lambda x: 1.0 * (x <= step), step
    yield "logarithm", lambda x: np.log(np.abs(x - pole)), pole


def true_value(distribution, f, place):
    """The expectation, and how uncertain it is."""
    a, b = (-np.pi, np.pi) if distribution.dist.name == "vonmises" else distribution.support()
    if is_discrete(distribution):
        k = np.arange(max(a, -(10**5)), min(b, 10**5) + 1, dtype=float)
        terms = distribution.pmf(k) * f(k)
        return math.fsum(terms), 1e-14 * np.abs(terms).sum()
    cuts = np.unique(np.r_[a, distribution.ppf(SHARES), place, 0, b].clip(a, b))

    def term(u):
        """With x = sinh u, a heavy tail falls exponentially."""
        x = np.sinh(u)
        return np.nan_to_num(f(x) * distribution.pdf(x) * np.cosh(u), posinf=0, neginf=0)

    # This is `expect`, which would drop the estimate of its own error.
    parts = [integrate.quad(term, *ends, epsabs=1e-15, epsrel=1e-12, limit=100) for ends in pairwise(np.arcsinh(cuts))]
    values, errors = np.transpose(parts)
    return values.sum(), errors.sum()


def outcome(distribution, f, place):
    """What is to be counted of one integral, and the details."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        try:
            value, estimate, _ = mq.integrate(mq.from_distribution(distribution), f)
        except mq.MatquadError as error:
            return {"refused": True}, str(error)
        seconds, told = time.process_time() - start, [str(one.message) for one in caught]
        right, uncertainty = true_value(distribution, f, place)
    error = abs(value.item() - right)
    is_beyond = error > estimate + uncertainty
    counted = {
        "warned": bool(told),
        "error above estimate, with a warning": is_beyond and bool(told),
        "error above estimate, in silence": is_beyond and not told,
        "over a second": seconds > 1,
    }
    return counted, f"{seconds:.1f} s, error {error:.0e} ± {uncertainty:.0e}, estimate {estimate:.0e} {' '.join(told)}"


if __name__ == "__main__":
    counts = Counter()
    for name, shapes in dict(reversed([case for case in distcont + distdiscrete if isinstance(case[0], str)])).items():
        if name in sys.argv[1:] or not (sys.argv[1:] or name in ONLY_BY_NAME):
            distribution = getattr(stats, name)(*shapes)
            for kind, f, place in integrands(distribution):
                counted, details = outcome(distribution, f, place)
                counts.update({"integrals": 1} | {key: int(flag) for key, flag in counted.items()})
                print(f"{name}, {kind}: {[key for key in counted if counted[key]]} {details}", flush=True)
    print(", ".join(f"{count} {key}" for key, count in counts.items()))
