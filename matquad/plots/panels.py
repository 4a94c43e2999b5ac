"""The picture of a rule: panels for W, for its point masses and for the rule's weights, over one x axis."""

import textwrap
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.common.log_scaled import scaled
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.specs.kinds import KIND_TABLE

from .curves import LARGEST_P_IN_FULL, Curves, curves_of, density_curves, poles, running_sums, span
from .scales import Scale

Panel = Callable[[Axes], None]

SIZE = (7.5, 5.0)
# With more points than this, stems and large markers would run together.
_FEW = 150
# A vector file holds more points than this as an image.
_MANY = 5000


def draw(rule: Rule, origin: Weight | None, figure: Figure | None) -> Figure:
    """Draw into `figure`, or into a new one that pyplot can show."""
    panels: list[Panel] = [*_weight_panels(rule, origin), partial(_draw_rule, rule)]
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE)
    figure.set_layout_engine("constrained")
    column = figure.subplots(len(panels), sharex=True, height_ratios=[3] + [2] * (len(panels) - 1))
    for panel, axes in zip(panels, column, strict=True):
        panel(axes)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.92")
        axes.set_axisbelow(True)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    left, right = span(rule)
    column[-1].set(xlabel="x", xlim=(left - 0.02 * (right - left), right + 0.02 * (right - left)))
    figure.suptitle(_title(rule), parse_math=False, usetex=False, fontsize="medium")
    figure.align_ylabels()
    return figure


def _title(rule: Rule) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in rule.weight)
    kind = KIND_TABLE[rule.kind].title if rule.kind in KIND_TABLE else "Quadrature"
    lines = textwrap.wrap(name, 70, max_lines=3, placeholder=" …")
    return "\n".join([*lines, f"{kind} rule, n = {rule.n:,}, p = {rule.p}"])


def _weight_panels(rule: Rule, origin: Weight | None) -> list[Panel]:
    if origin is None:
        return [partial(_draw_running_sums, rule)]
    panels: list[Panel] = []
    density, (points, masses) = density_curves(rule, origin), _point_masses(rule, origin)
    if np.isfinite(density.log_sizes()).any():
        panels.append(partial(_draw_density, rule, density, poles(rule, origin)))
    if len(points):
        panels.append(partial(_draw_point_masses, rule, curves_of(points, scaled(masses))))
    return panels or [partial(_draw_running_sums, rule)]


def _point_masses(rule: Rule, origin: Weight) -> tuple[Array, Array]:
    """Those within the plot. A lattice may have too many to list, and then it has too many to draw."""
    left, right = span(rule)
    with suppress(InputError):
        if (points := origin.as_points((left, right))) and (inside := points.part(left, right)):
            return inside.runs[0].plain()
    return np.empty(0), np.empty((0, rule.p, rule.p))


def _draw_density(rule: Rule, curves: Curves, singular: Array, axes: Axes) -> None:
    """The scale is linear unless that would hide W over half its range, or hide one of its diagonal entries."""
    x, sizes = curves.x, curves.log_sizes()
    calm = np.abs(x[:, None] - singular).min(axis=1, initial=np.inf) > 0.015 * np.ptp(x)
    seen = np.isfinite(sizes).any(axis=1)
    seen = seen & calm if (seen & calm).any() else seen
    envelope, peaks = sizes[seen].max(axis=1), sizes[seen].max(axis=0)
    typical = np.quantile(envelope, 0.5, weights=np.gradient(x)[seen], method="inverted_cdf")
    diagonal = [peak for peak, (i, j) in zip(peaks, curves.entries, strict=True) if i == j and peak > -np.inf]
    scale = Scale.showing(min([typical, *diagonal]), envelope.max())
    _draw_entries(axes, curves, scale, "W")
    scale.label(axes, "|W(x)|" if scale.is_log and rule.p > 1 else "W(x)")

    # Poles and, on a log scale, zeros would stretch the axis by however close the samples happen to come to them.
    heights = scale.heights(sizes, np.sign(curves.values))[seen]
    if scale.is_log:
        low = min(np.quantile(column[np.isfinite(column)], 0.02) for column in heights.T if np.isfinite(column).any())
        high = np.nanmax(heights)
    else:
        low, high = min(0, heights.real.min(), heights.imag.min()), max(heights.real.max(), heights.imag.max())
    axes.set_ylim(low - 0.05 * (high - low or 1), high + 0.08 * (high - low or 1))
    if len(rule.nodes) <= _FEW:
        axes.vlines(rule.nodes, 0, 1, transform=axes.get_xaxis_transform(), color="0.88", linewidth=0.6, zorder=0)
    places = ", ".join(f"{place:.6g}" for place in singular[:4]) + (", …" if len(singular) > 4 else "")
    _note(axes, rule, f"W is unbounded at x = {places}" if places else "")


def _draw_point_masses(rule: Rule, curves: Curves, axes: Axes) -> None:
    scale = Scale.showing(curves.logs.min(), curves.logs.max())
    _draw_entries(axes, curves, scale, "W", marker="D", linestyle="none")
    # Each entry's markers are smaller than those beneath them, so that equal values stay visible.
    sizes = np.linspace(3, 9, len(axes.lines) + 1)[:0:-1] * (1 if len(curves.x) <= _FEW else 0.3)
    for line, size in zip(axes.lines, sizes, strict=True):
        line.set_markersize(size)
    axes.margins(y=0.15)
    if not scale.is_log:
        axes.axhline(0, color="0.6", linewidth=0.6)
    scale.label(axes, "|point masses|" if scale.is_log else "point masses")
    left, right = span(rule)
    beyond = np.count_nonzero((curves.x < left) | (curves.x > right))
    _note(axes, rule, f"{beyond:,} of {len(curves.x):,} points lie beyond the frame" if beyond else "")


def _draw_running_sums(rule: Rule, axes: Axes) -> None:
    curves, largest = running_sums(rule), float(np.log(np.abs(rule.recurrence.mass).max()))
    scale = Scale.showing(largest, largest)
    _draw_entries(axes, curves, scale, "Λ", drawstyle="steps-post")
    scale.label(axes, "sum of the weights up to x")
    _note(axes, rule, "W is not available; these steps come from the rule alone")


def _draw_rule(rule: Rule, axes: Axes) -> None:
    """The trace of each weight at its node. Multiple nodes stand out where not all are alike."""
    scale = Scale.showing(rule.log_scales.min(), rule.log_scales.max())
    x, heights, counts = rule.nodes, scale.heights(rule.log_scales), rule.multiplicities
    floor = heights.min() - 0.08 * np.ptp(heights) if scale.is_log else 0
    if len(x) <= _FEW:
        axes.vlines(x, floor, heights, color="0.7", linewidth=0.8)
    for chosen, marker, colour in ((counts == 1, "o", "0.15"), (counts > 1, "s", "crimson")):
        if chosen.any():
            least, most = counts[chosen].min(), counts[chosen].max()
            span = f"{least} to {most}" if most > least else least
            label = f"multiplicity {span}" if counts.max() > 1 else None
            size = 4 if chosen.sum() <= _FEW else 1.5
            style: dict[str, Any] = {"color": colour, "markersize": size, "rasterized": len(x) > _MANY}
            axes.plot(x[chosen], heights[chosen], marker, label=label, **style)
    axes.set_ylim(floor, heights.max() + 0.08 * (heights.max() - floor))
    scale.label(axes, r"weight $\Lambda_i$" if rule.p == 1 else r"trace $\Lambda_i$")


def _draw_entries(axes: Axes, curves: Curves, scale: Scale, symbol: str, **style: Any) -> None:
    """One colour for each distinct entry. On a linear scale, a complex one has its imaginary part dashed."""
    heights = scale.heights(curves.log_sizes(), np.sign(curves.values))
    for group in curves.distinct():
        names = ["{}[{},{}]".format(symbol, *curves.entries[j]) for j in group]
        name = "\n= ".join(names)
        y, (i, j) = heights[:, group[0]], curves.entries[group[0]]
        look: dict[str, Any] = {"color": f"C{group[0]}", "linewidth": 1.7 if i == j else 1.1, **style}
        look["rasterized"] = len(y) > _MANY
        if i != j and np.nan_to_num(y).imag.any():
            other: dict[str, Any] = {"markerfacecolor": "none"} if "marker" in style else {"linestyle": "--"}
            axes.plot(curves.x, y.real, label=f"Re {name}", **look)
            axes.plot(curves.x, y.imag, label=f"Im {name}", **look | other)
        else:
            axes.plot(curves.x, y.real, label=name if len(curves.entries) > 1 else None, **look)


def _note(axes: Axes, rule: Rule, text: str) -> None:
    """Say above a panel what it leaves out."""
    selection = f"a selection of the {rule.p}×{rule.p} entries" if rule.p > LARGEST_P_IN_FULL else ""
    axes.set_title("; ".join(filter(None, [text, selection])), loc="left", fontsize="small", color="0.35")
