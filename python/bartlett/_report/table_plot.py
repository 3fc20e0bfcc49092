"""Draws a paper's table as a forest plot, with its labels and numbers beside it."""

from typing import TYPE_CHECKING

import numpy as np

from bartlett._errors import require
from bartlett._io.numeric import Floats
from bartlett._report.table import ResultsTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FONT = 9  # All sizes are in points.
_GAP = 12
_INDENT = 9
_LINE = 16
_PLOT_WIDTH = 190


def _width(texts: list[str]) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=_FONT, weight="bold")
    return max(text_to_path.get_text_width_height_descent(t, font, False)[0] for t in texts if t)


def _range(numbers: Floats, is_ratio: bool) -> tuple[float, float]:
    """Covers no effect and the estimates, and the limits unless they are far beyond the rest."""
    points = np.r_[0, numbers[:, 0][np.isfinite(numbers[:, 0])]]
    finite = np.r_[0, numbers[np.isfinite(numbers)]]
    reach = np.log(20) if is_ratio else np.inf
    low, high = max(finite.min(), points.min() - reach), min(finite.max(), points.max() + reach)
    margin = 0.06 * ((high - low) or 10)
    ends = (
        np.clip([low - margin, high + margin], -100, 100)
        if is_ratio
        else [low - margin, high + margin]
    )
    return ends[0], ends[1]


def _label_ratios(ax: "Axes", decades: float) -> None:
    from matplotlib import ticker

    if decades < 0.7:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 5) if decades < 2.8 else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=subs, numticks=6))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def draw_table(table: ResultsTable, ax: "Axes | None") -> "Axes":
    layout, is_ratio = table._layout, table._is_ratio
    header, *grid = layout.grid("")
    labels = ["", *(row[0][:60] + "…" * (len(row[0]) > 60) for row in grid)]
    counts, effects, pvalues = ([row[j] for row in (header, *grid)] for j in (1, -2, -1))
    pvalues = [text.rstrip("†‡§¶") for text in pvalues]  # The marks refer to the table's footnote.
    left = _width(labels) + _INDENT + _width(counts) + 2 * _GAP
    right = _width(effects) + _width(pvalues) + 2 * _GAP
    if ax is None:
        size = (left + _PLOT_WIDTH + right + _GAP) / 72, (_LINE * (len(grid) + 1) + 40) / 72
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")[1]

    # Each column's texts, the edge of the axes that it is measured from, its offset and alignment.
    columns = (
        (labels, 0, -left, "left"),
        (counts, 0, -_GAP, "right"),
        (effects, 1, _GAP, "left"),
        (pvalues, 1, right, "right"),
    )
    for texts, edge, offset, alignment in columns:
        for row, text in enumerate(texts, -1):
            indented = texts is labels and row >= 0 and layout.lines[row].indented
            ax.annotate(
                text,
                (edge, row),
                (offset + _INDENT * indented, 0),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                annotation_clip=False,
                parse_math=False,
                ha=alignment,
                va="center",
                fontsize=_FONT,
                fontweight="bold" if row < 0 or (texts is labels and not indented) else "normal",
            )

    y = np.array([i for i, line in enumerate(layout.lines) if line.place is not None])
    with np.errstate(divide="ignore"):
        numbers = table._numbers[["estimate", "lower", "upper"]].to_numpy(float)
        numbers = np.log(numbers) if is_ratio else numbers
    low, high = _range(numbers, is_ratio)
    shown = np.exp if is_ratio else np.asarray
    ax.vlines(float(is_ratio), -0.5, len(grid), color="#777777", linewidth=0.8)
    ax.hlines(y, *shown(np.clip(numbers[:, 1:], low, high)).T, color="black", linewidth=1.2)
    reference = (table._numbers["method"] == "reference").to_numpy()
    inside = (numbers[:, 0] >= low) & (numbers[:, 0] <= high)
    for chosen, x, marker, fill in (
        (inside & ~reference, numbers[:, 0], "s", "black"),
        (reference, numbers[:, 0], "s", "white"),
        (numbers[:, 1] < low, np.full(len(y), low), "<", "black"),
        (numbers[:, 2] > high, np.full(len(y), high), ">", "black"),
    ):
        ax.plot(shown(x[chosen]), y[chosen], marker, color="black", mfc=fill, ms=5, clip_on=False)
    ax.set(xscale="log" if is_ratio else "linear", xlim=shown([low, high]), yticks=[])
    ax.set_ylim(len(grid) - 0.4, -1.6)
    if is_ratio:
        _label_ratios(ax, (high - low) / np.log(10))
    ax.set_xlabel(header[-2], fontsize=_FONT)
    ax.tick_params(labelsize=_FONT)
    ax.spines[["left", "top", "right"]].set_visible(False)
    return ax
