"""What is still wrong with a function once its panels are final: a reason to refuse it, or a doubt and its cause."""

import math

import numpy as np

from ...common.arrays import Array
from ...common.errors import AccuracyError, InputError
from ...core.parts.density import Density
from ..discretisation.panels import PanelErrors
from .cancelled_tails import log_effect_of_cancelled_tails
from .search.bisection import MAX_BISECTIONS, divisible
from .search.panel_records import Flaw, log_effect, log_weight, widths
from .search.sampled import not_finite
from .search.sampling import FAINT, SAMPLES, STRIP, Sampler, is_subnormal

# The effect that all that lies where float64 cannot follow may have.
LOG_UNREACHABLE = math.log(1e-13)
# Where the function is not finite on at most this share of its width, that is put down to rounding.
_NARROW_HOLE = 1e-3
# The mass between a singular end and the first Gauss point is taken to be this many times what its power gives.
_UNSEEN = 10
# The largest errors that are put into a pass, relative to a panel's mass: for a faint component that is plainly
# negative and has been set to zero, which is reported but leaves a rule; and for all else, so that nothing overflows.
_LOG_MOST_IF_INDEFINITE, _LOG_MOST = math.log(0.01), 100

_FINDINGS = {
    Flaw.SINGLE_PRECISION: "{W} has float32 values, with noise of {level:.0e} of their size near x = {x:.6g}.",
    Flaw.NOISE: "{W} has noise of {level:.0e} of its size near x = {x:.6g}. The likely cause is {likely}.",
    Flaw.INDEFINITE: "{W} is negative or not symmetric by {level:.0e} of a component's size near x = {x:.6g}.",
    Flaw.ROUGH: "{W} is still rough, by {level:.0e} of its size near x = {x:.6g}, after {bisections:,} bisections. "
    "It has noise, or too many kinks, jumps or waves.",
    Flaw.SINGULAR: "{W} is singular or jumps at x = {x:.10g}, and float64 cannot come close enough.",
    Flaw.NOT_FINITE: "{W} is NaN or infinite on a narrow stretch at x = {x:.6g}, which was left out. "
    "The likely cause is cancellation or overflow.",
    Flaw.UNDERFLOW: "A component of {W} underflows near x = {x:.6g}.",
}
_ADVICE = {
    Flaw.SINGLE_PRECISION: "Compute it in float64, or set rtol.",
    Flaw.ROUGH: "If it interpolates data, give those to from_table.",
    Flaw.SINGULAR: "If it is integrable there, shift that point to 0.",
    Flaw.UNDERFLOW: "Give a factor of it to from_factor, or reduce n.",
}
_NOISE_SOURCES = "cancellation, as in exp(x) - 1 or 1 + coth(x), a step in float32, or waves without end"


def heavy_components(panels: Array, width: float) -> Array:
    """Whether each component of each panel matters.

    A narrow panel next to a cliff has little mass, so its density is judged over the `width` of the whole weight.
    """
    spread = np.log(np.maximum(width, widths(panels))) - np.log(widths(panels))
    return np.asarray(panels["log_masses"] + panels["log_kernels"] + spread[:, None] > LOG_UNREACHABLE)


def holes(function: Density, panels: Array, width: float) -> list[tuple[int, float]]:
    """For each narrow stretch where the function is not finite, a panel beside it and the effect that is missing.

    A wide one is refused, unless it lies beyond all that matters.
    """
    heavy = np.flatnonzero(heavy_components(panels, width).any(axis=1))
    if not len(heavy):
        raise InputError(f"{function.symbol} is zero except at single points. Use from_points for those.")
    broken, found = np.isfinite(panels["not_finite_at"]), []
    densities = np.where(broken, -np.inf, log_weight(panels) - np.log(widths(panels)))
    for start, stop in np.flatnonzero(np.diff(broken, prepend=False, append=False)).reshape(-1, 2).tolist():
        if stop >= heavy[0] and start <= heavy[-1] + 1:
            beside = max(max(start - 1, 0), min(stop, len(panels) - 1), key=densities.__getitem__)
            span = widths(panels[start:stop]).sum()
            if span > _NARROW_HOLE * width or broken[beside]:
                raise not_finite(function, panels["not_finite_at"][max(start, min(heavy[0], stop) - 1)])
            # A logarithmic singularity holds a little more than its rim shows.
            found.append((beside, densities[beside] + math.log(2 * span)))
    return found


def require_reach(function: Density, panels: Array, width: float, n: int, degree: int) -> None:
    """Refuse a function that matters where it underflows, or at the end of the grid."""
    heavy = heavy_components(panels, width)
    gone = (panels["faint"] | np.isneginf(panels["log_sizes"])).all(axis=1)
    if (faint := panels[heavy.any(axis=1) & gone]).size:
        x, root = faint[0]["left"], "" if function.is_factor else ", or its square root to from_factor"
        cause = f"the values of {function.symbol} are below {FAINT:g}"
        advice = f"Give the logarithm of its small factor as log_factor{root}, or reduce n"
        if is_subnormal(function.at(np.linspace(x, faint[0]["right"], 50)).logs[None]).all():
            cause, advice = (
                "its logarithm is taken of a number that has underflowed",
                "Simplify log_factor, or reduce n",
            )
        advice = advice if function.is_users else "Reduce n"
        raise AccuracyError(f"{function.name} underflows near x = {x:.6g}, where n = {n} needs it: {cause}. {advice}.")
    for side in (0, -1):
        if np.isinf(function.intervals[side, side]) and heavy[side].any():
            raise AccuracyError(
                f"{function.name} has not decayed enough by x = {panels[side]['left']:.1e}: the moments up to degree "
                f"{degree} depend on what lies beyond the reach of float64. Reduce n, or give a bounded support."
            )


def doubt_of(sampler: Sampler, panels: Array, width: float, allowance: float) -> PanelErrors | None:
    """The errors that are left in the panels, and their cause.

    There is none if the effect of all errors is within `allowance` times rounding.
    """
    harmless = LOG_UNREACHABLE + math.log(allowance)
    faint = panels["faint"] & heavy_components(panels, width)
    effects = {
        Flaw.NOT_FINITE: np.full(len(panels), -np.inf),
        Flaw.SINGULAR: _effects_of_narrowest(sampler, panels, harmless),
        Flaw.UNDERFLOW: np.where(faint, panels["log_masses"] + panels["log_kernels"], -np.inf).max(axis=1),
        Flaw.NONE: log_effect(panels, "doubt"),  # Each of these panels has its own flaw.
    }
    for beside, effect in holes(sampler.function, panels, width):
        effects[Flaw.NOT_FINITE][beside] = effect
    total = np.logaddexp.reduce(list(effects.values()))
    beyond = log_effect_of_cancelled_tails(panels)
    if np.logaddexp.reduce(total, initial=beyond) <= harmless:
        return None
    flaw = max(effects, key=lambda flaw: np.logaddexp.reduce(effects[flaw]))
    cause = _cause(sampler.function, flaw, panels[[effects[flaw].argmax()]])
    most = np.where(panels["flaw"] == Flaw.INDEFINITE, _LOG_MOST_IF_INDEFINITE, _LOG_MOST)
    with np.errstate(invalid="ignore"):
        return PanelErrors(np.exp(np.fmin(total - log_weight(panels), most)), cause, math.exp(min(beyond, 0)))


def _effects_of_narrowest(sampler: Sampler, panels: Array, harmless: float) -> Array:
    """The effects of the errors of panels that cannot be bisected, unless they are likely to be harmless together.

    The error of a Gauss rule is about STRIP times the last coefficients of the series through its points. But where W
    goes as the distance to the power s − 1 < 0, a share of about SAMPLES^(−2s)/s lies before the first point.
    """
    effects, stuck = np.full(len(panels), -np.inf), np.flatnonzero(~divisible(panels))
    s = 1 + sampler.exponents(panels[stuck])[0].min(axis=1).clip(max=0)
    errors, unseen = log_effect(panels[stuck], "inner_error"), np.where(s < 1, _UNSEEN * SAMPLES ** (-2 * s) / s, 0)
    if np.logaddexp.reduce(errors + np.log(STRIP + unseen)) > harmless:
        effects[stuck] = errors + np.log(1 + unseen)
    return effects


def _cause(function: Density, flaw: Flaw, worst: Array) -> str:
    """What is wrong in the `worst` panel, with advice if the formula is the user's."""
    (noise,), (weight,) = log_effect(worst, "doubt"), log_weight(worst)
    level = math.exp(noise - weight) if noise < weight else 1.0
    flaw, x = flaw or Flaw(worst["flaw"][0]), worst["left"][0] + widths(worst)[0] / 2
    finding = _FINDINGS[flaw].format(
        W=function.symbol, x=x, level=level, likely=_NOISE_SOURCES, bisections=MAX_BISECTIONS
    )
    return f"{finding} {_ADVICE.get(flaw, 'Rewrite the formula, or set rtol.')}" if function.is_users else finding
