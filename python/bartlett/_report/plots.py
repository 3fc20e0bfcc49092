"""Plots. Each draws on `ax`, or on a new figure, and returns the matplotlib Axes."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.inference.bootstrap import BootstrapTest
from bartlett._api.inference.contrast import Contrast
from bartlett._api.inference.hypotheses import Coefficients, hypothesis_of
from bartlett._api.inference.intervals import estimates
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._errors import counted, listing, require
from bartlett._io.numeric import Floats
from bartlett._report.table import ResultsTable
from bartlett._report.table_plot import draw_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {
    "wald": "#999999",
    "profile": "#0072B2",
    "bartlett": "#D55E00",
    "moolgavkar-venzon": "#009E73",
    "auto": "#CC79A7",
}
_LABELS = {
    "wald": "Wald",
    "profile": "Profile",
    "bartlett": "Bartlett",
    "moolgavkar-venzon": "Moolgavkar–Venzon",
    "auto": "Automatic",
}


class _Style(TypedDict):
    color: str
    clip_on: bool


def _axes(ax: "Axes | None", height: float = 4.2) -> "Axes":
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(
            figsize=(7.5, height), layout="constrained"
        )[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _label(name: str, width: int = 32) -> str:
    """Wraps a label, and escapes dollar signs, which matplotlib would read as mathematics."""
    return textwrap.fill(name, width, max_lines=3, placeholder="…").replace("$", r"\$")


def _axis_limits(values: Floats) -> tuple[float, float]:
    """Axis limits that cover zero and the finite values, with a margin."""
    finite = np.asarray(values)[np.isfinite(values)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    margin = 0.12 * ((high - low) or 8)
    return low - margin, high + margin


def plot_forest(
    fit: Fit | ResultsTable,
    terms: Coefficients | None = None,
    *,
    methods: Sequence[str] | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a forest plot of a `results_table`, or of a fit's limits by several methods.

    Effects are shown as ratios, on a log scale, if the link gives ratios. An arrow marks a limit
    beyond the axis. Like the other plots, this needs matplotlib.

    Parameters
    ----------
    fit : Fit or ResultsTable
        The fitted model, or a table. A table's adjusted effects are drawn with its labels, counts
        and numbers, and it takes no `terms`, `methods` or `level`.
    terms : str, int, Contrast, list of these, or None, default None
        What to show, as in `confint`. None is every coefficient but a formula's intercept.
    methods : str, sequence of str or None, default None
        Methods of `confint`. None is those of "wald", "profile" and "bartlett" that apply.
    level : float, default 0.95
        The confidence level.
    ax : matplotlib.axes.Axes or None, default None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> bt.plot_forest(fit).get_xlabel()
    'odds ratio, with 95% limits'
    """
    require("matplotlib", "plot")
    if isinstance(fit, ResultsTable):
        if terms is not None or methods is not None or level != 0.95:
            raise ValueError(
                "a table has its own terms, methods and level; give them to results_table"
            )
        return draw_table(fit, ax)
    fitted = unwrap_fit(fit)
    design = fitted.design
    if terms is None:
        terms = [j for term in design.terms if term.factors for j in term.columns]
    terms = list(terms) if isinstance(terms, Iterator) else terms
    if methods is None:
        methods = ["wald", *filter(fitted.supports, ["profile", "bartlett"])]
    methods = [methods] if isinstance(methods, str) else list(methods)
    tables = [estimates(fitted, terms, method, level) for method in methods]
    numbers = np.array([table[["estimate", "lower", "upper"]].to_numpy(float) for table in tables])
    left, right = _axis_limits(numbers.ravel())
    name, ratio = fitted.effect()
    ratio = ratio and max(-left, right) < 300
    transform = np.exp if ratio else np.asarray

    rows = len(tables[0])
    ax = _axes(ax, 1.5 + rows * max(0.2 * len(methods), 0.55))
    for k, method in enumerate(methods):
        points, ends = numbers[k, :, 0], numbers[k, :, 1:]
        y = np.arange(rows) + 0.6 * ((k + 0.5) / len(methods) - 0.5)
        style: _Style = {"color": _COLOURS[method], "clip_on": False}
        ax.hlines(
            y, *transform(np.clip(ends, left, right)).T, label=_LABELS[method], linewidth=2, **style
        )
        ax.plot(
            transform(points[np.isfinite(points)]),
            y[np.isfinite(points)],
            "o",
            markersize=5,
            **style,
        )
        for side, (edge, marker) in enumerate(((left, "<"), (right, ">"))):
            unbounded = y[np.isinf(ends[:, side])]
            ax.plot(transform(np.full(len(unbounded), edge)), unbounded, marker, **style)
    ax.axvline(1.0 if ratio else 0.0, color="black", linewidth=0.8, linestyle=":")
    labels = [
        _label(label) + ("" if math.isfinite(b) else f"\n(estimate {b:+})".replace("+nan", "none"))
        for label, b in tables[0]["estimate"].items()
    ]
    ax.set(
        xscale="log" if ratio else "linear",
        xlim=transform([left, right]),
        ylim=(rows - 0.5, -0.5),
    )
    ax.set_yticks(range(rows), labels)
    ax.set_xlabel(
        f"{name if name and ratio == fitted.effect()[1] else 'coefficient'}, with {100 * level:g}%"
        " limits"
    )
    ax.legend(ncols=len(methods), loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def plot_profile(
    fit: Fit, term: str | int | Contrast, *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Plot the profile likelihood ratio statistic against one coefficient.

    The confidence limits are where the curve crosses a cut-off. The plain cut-off is drawn and,
    for a maximum likelihood fit, so is its product with the Bartlett factor at each value.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    term : str, int or Contrast
        A term of one column, a coefficient's name or position, or a `Contrast` of one row.
    level : float, default 0.95
        The confidence level.
    ax : matplotlib.axes.Axes or None, default None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If `term` is unknown, has several columns, or has no estimate.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> bt.plot_profile(fit, "induced").get_legend_handles_labels()[1][1:]
    ['plain cut-off: 0.0159 to 0.825', 'corrected cut-off: 0.013 to 0.828']
    """
    require("matplotlib", "plot")
    hypothesis = hypothesis_of(unwrap_fit(fit), term)
    fitted, label, column = hypothesis.fitted, hypothesis.label, hypothesis.column("plot_profile")
    if math.isnan(hypothesis.estimate):
        raise ValueError(f"{label!r} has no estimate, so its profile is flat")
    curve = fitted.analysis().profile_curve(column, level)
    critical = top = curve.cutoffs[0].critical[0]

    ax = _axes(ax)
    ax.plot(curve.values, curve.lr, color="black", label="LR statistic")
    for cutoff, name, method in zip(
        curve.cutoffs, ("plain", "corrected"), ("profile", "bartlett"), strict=False
    ):
        (lower, upper), colour = cutoff.limits, _COLOURS[method]
        text = f"{name} cut-off: {lower:.3g} to {upper:.3g}"
        ax.plot(curve.values, cutoff.critical, "--", color=colour, label=text)
        for end, lr in zip(cutoff.limits, cutoff.lr, strict=True):
            if math.isfinite(end):
                ax.plot([end, end], [0, lr], ":", color=colour)
                top = max(top, lr)
    left_side = label.partition(" = ")[0] if fitted.estimates.origin else label
    ax.set(
        xlabel=f"coefficient of {_label(left_side, 70)}",
        ylabel="likelihood ratio statistic",
        xlim=(curve.values.min(), curve.values.max()),
        ylim=(0, 1.7 * min(top, 10 * critical)),
    )
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def plot_bootstrap(test: BootstrapTest, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the bootstrap null distribution of the likelihood ratio statistic against χ².

    Upper tail probabilities are drawn on a log scale, before and after Bartlett's correction. A
    curve above that of χ² belongs to a test that rejects too often.

    Parameters
    ----------
    test : BootstrapTest
        The result of `bootstrap_test`.
    ax : matplotlib.axes.Axes or None, default None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.bootstrap_test(fit, "induced", n_resamples=999, rng=1)
    >>> bt.plot_bootstrap(test).get_xlabel()
    'statistic for induced'
    """
    if not isinstance(test, BootstrapTest):
        raise TypeError(f"expected the result of bootstrap_test, not {type(test).__name__}")
    ax = _axes(ax)
    count = test.n_resamples
    right = 1.1 * max(float(test.resamples["lr"].quantile(0.999)), test.statistic, 4.0 * test.df)
    for column, name, colour in (
        ("lr", "LR", "profile"),
        ("corrected", "corrected LR", "bartlett"),
    ):
        values = np.sort(test.resamples[column].fillna(0))
        label = f"{name}: level {test.levels[column]:.1%}"
        ax.step(
            values,
            np.arange(count, 0, -1) / count,
            where="pre",
            color=_COLOURS[colour],
            label=label,
        )
    grid = np.linspace(0, right, 200)
    ax.plot(
        grid,
        _core.chi_square_tail(grid.tolist(), test.df),
        "--",
        color="black",
        label=f"χ²({test.df})",
    )
    ax.axhline(0.05, color="#999999", linewidth=0.8)
    ax.axvline(test.statistic, color="black", linestyle=":", label="observed LR")
    ax.set(
        yscale="log",
        xlim=(0, right),
        ylim=(max(0.5 / count, 2e-4), 1.1),
        ylabel="chance of a larger value under the null",
        xlabel=f"statistic for {_label(test.term, 70)}",
    )
    ax.legend()
    return ax


def _minus_log10_tail(chi_square: pd.Series) -> Floats:
    """−log₁₀ of the p-value of χ² on one degree of freedom, without underflow."""
    from scipy.special import log_ndtr

    log_tail: Floats = log_ndtr(-np.sqrt(np.asarray(chi_square, float)))
    return -(math.log(2) + log_tail) / math.log(10)


def plot_scan(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the QQ plot of a scan's p-values, on the −log₁₀ scale.

    It shows the Wald, likelihood ratio, corrected and automatic tests. The band is a pointwise
    95% range for independent, continuous tests of true null hypotheses.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `scan`.
    ax : matplotlib.axes.Axes or None, default None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the table has no p-value.

    Examples
    --------
    >>> import bartlett as bt
    >>> cohort = bt.datasets.load("synthetic_ncds")
    >>> table = bt.scan(bt.glm("death ~ birthweight", cohort), cohort.filter(like="measure"))
    >>> bt.plot_scan(table).get_legend().get_title().get_text()
    '12 exposures'
    """
    from scipy.special import betaincinv

    needed = ("estimate", "se", "lr", "factor", "statistic", "pvalue", "auto_log10")
    if not set(needed) <= set(getattr(table, "columns", ())):
        raise TypeError(f"expected the table that scan returns, with the columns {listing(needed)}")
    corrected = table["statistic"].where(table["factor"].notna())
    tests = (
        ("Wald", "wald", _minus_log10_tail((table["estimate"] / table["se"]) ** 2)),
        ("LR", "profile", _minus_log10_tail(table["lr"])),
        ("corrected LR", "bartlett", _minus_log10_tail(corrected)),
        ("automatic", "auto", -table["auto_log10"].to_numpy(float)),
    )
    count = int(table["lr"].notna().sum())
    if count == 0:
        raise ValueError("the table has no p-value to plot")
    # Draw the 300 smallest p-values, and only some of the rest, whose points would overlap.
    ranks = np.unique(np.r_[1 : min(count, 300) + 1, np.geomspace(1, count, 1500).round()]).astype(
        int
    )
    expected = -np.log10((ranks - 0.5) / count)
    band = (-np.log10(betaincinv(ranks, count + 1 - ranks, share)) for share in (0.025, 0.975))
    ax = _axes(ax, 5.5)
    ax.fill_between(expected, *band, color="#EEEEEE")
    ax.plot(expected[[0, -1]], expected[[0, -1]], color="black", linewidth=0.8)
    for name, colour, heights in tests:
        # A missing p-value, such as Wald's under separation, is drawn as 1.
        if np.isfinite(heights).any():
            ordered = -np.sort(-np.nan_to_num(heights, nan=0))[ranks - 1]
            ax.plot(expected, ordered, ".", markersize=4, color=_COLOURS[colour], label=name)
    ax.set(xlabel="expected −log₁₀ p", ylabel="observed −log₁₀ p")
    ax.legend(title=counted(count, "exposure"), frameon=False, markerscale=2)
    return ax
