"""The two interfaces of `scipy.stats`, frozen and new-style, behind one."""

import copyreg
import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from .large_lattices import LARGE, LOG_PROBABILITIES


@dataclass(frozen=True)
class Description:
    """The distribution of loc + scale·y, where y has the distribution `standard`."""

    standard: Any
    name: str
    is_discrete: bool
    family: str = ""
    """SciPy's name for it, if it is one of SciPy's own whose `shapes` are known."""
    shapes: tuple[Any, ...] = ()
    loc: float = 0.0
    scale: float = 1.0

    @property
    def support(self) -> tuple[float, float]:
        """The ends of the support of y. A density on the circle is taken over one turn."""
        a, b = (-np.pi, np.pi) if self.family == "vonmises" else self.standard.support()
        return float(a), float(b)

    def logs(self, y: Array) -> Array:
        """The logarithm of the density, or of the probabilities."""
        with _quietly():
            if self.family in LOG_PROBABILITIES and max(*self.shapes, self.standard.mean()) > LARGE:
                (a, b), logs = self.support, LOG_PROBABILITIES[self.family](y, *self.shapes)
                if not np.isnan(logs := np.where((a <= y) & (y <= b), logs, -np.inf)).any():
                    return logs
            call = self.standard.logpmf if self.is_discrete else self.standard.logpdf
            try:
                return np.asarray(call(y), float)
            except ArithmeticError:  # Some of SciPy's densities raise for all points if one overflows.
                return np.concatenate([*map(self.logs, np.array_split(y, 2))]) if len(y) > 1 else np.full(1, np.nan)
            except Exception as error:
                raise InputError(
                    f"{self.name} raised {type(error).__name__} for x from {y.min()} to {y.max()}: {error}"
                ) from error

    def quantiles(self, shares: Array) -> Array:
        """The distinct finite quantiles of y, or those of each part of a mixture."""
        parts = getattr(self.standard, "components", [self.standard])
        try:
            with _quietly():
                found = np.concatenate([(part.icdf if hasattr(part, "icdf") else part.ppf)(shares) for part in parts])
        except Exception as error:
            raise InputError(f"The quantiles of {self.name} raised {type(error).__name__}: {error}") from error
        if not np.isfinite(found).any():
            raise InputError(f"The quantiles of {self.name} are not finite. Check its parameters.")
        return np.unique(found[np.isfinite(found)])

    @property
    def median(self) -> float:
        """That of y, or of one part of a mixture."""
        return float(self.quantiles(np.array([0.5]))[0])

    def content(self) -> tuple[Any, ...]:
        """SciPy's own are known by their parameters, and others by rounded values."""
        if self.family:
            return self.family, self.shapes, self.loc, self.scale
        y = self.quantiles(np.arange(0.5, 64) / 64)
        values = " ".join(f"{value:.8g}" for value in np.r_[y, np.exp(self.logs(y))].tolist())
        return hashlib.sha256(values.encode()).hexdigest(), self.support, self.loc, self.scale


def describe(distribution: Any) -> Description:
    """The description of one distribution on the real line."""
    from scipy import stats

    if isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
        if distribution.shapes:
            raise InputError(
                f"{distribution.name} needs its parameters, as in {distribution.name}({distribution.shapes})."
            )
        distribution = distribution()
    is_frozen = isinstance(getattr(distribution, "dist", None), stats.rv_continuous | stats.rv_discrete)
    if not (is_frozen or all(hasattr(distribution, name) for name in ("icdf", "logpdf", "support"))):
        raise InputError(
            "from_distribution takes a scipy.stats distribution of one variable, such as stats.gamma(2) or "
            f"stats.Normal(), not a {type(distribution).__name__}. Give a density to from_function."
        )
    if isinstance(distribution, type):
        raise InputError(f"{distribution.__name__} is a class of distributions. Call it with its parameters.")
    with _quietly():
        ends = np.array(distribution.support(), float)
    if ends.size != 2:
        raise InputError(f"The parameters are arrays, and give {ends.size // 2} distributions. Take one at a time.")
    if np.isnan(ends).any():
        raise InputError("SciPy does not accept the parameters of this distribution: its support is NaN.")
    return _frozen(distribution) if is_frozen else _new_style(distribution)


def _frozen(distribution: Any) -> Description:
    from scipy import stats

    generic = distribution.dist
    names = [name.strip() for name in (generic.shapes or "").split(",") if name]
    given = dict(zip([*names, "loc", "scale"], distribution.args, strict=False)) | distribution.kwds
    loc, scale = (float(np.squeeze(given.get(name, default))) for name, default in (("loc", 0), ("scale", 1)))
    shapes = tuple(np.squeeze(given[name]).tolist() if np.size(given[name]) == 1 else given[name] for name in names)
    is_own = type(generic) is type(getattr(stats, str(generic.name), None))
    family, name = (generic.name, generic.name) if is_own else ("", "distribution")
    listed = tuple(np.asarray(shape, float).tolist() for shape in shapes)
    return Description(generic(*shapes), name, isinstance(generic, stats.rv_discrete), family, listed, loc, scale)


def _new_style(distribution: Any) -> Description:
    from scipy import stats

    kind = type(distribution).__name__ if type(distribution).__module__.startswith("scipy.stats") else ""
    if kind in ("Normal", "StandardNormal"):
        return _frozen(stats.norm(distribution.mu, distribution.sigma))
    if kind == "Uniform":
        return _frozen(stats.uniform(distribution.a, distribution.b - distribution.a))
    if kind == "Binomial":
        return _frozen(stats.binom(distribution.n, distribution.p))
    # Both kinds have a pmf, and SciPy does not export their base classes.
    is_discrete = any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)
    copyreg.pickle(stats.Normal, _of_its_own_class)
    return Description(distribution, "distribution", is_discrete)


def _of_its_own_class(normal: Any) -> tuple[Any, ...]:
    """How to pickle a `Normal`. Left to itself, one in a mixture comes back as the standard normal distribution."""
    return object.__new__, (type(normal),), vars(normal)


@contextmanager
def _quietly() -> Iterator[None]:
    """SciPy warns of overflow and slow integrals far out in the tails, where the values are judged anyway."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
