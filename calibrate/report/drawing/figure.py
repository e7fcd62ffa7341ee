"""Panels as a Matplotlib figure, for notebooks. It leaves pyplot alone."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from calibrate.report.drawing.panel import FAINT, RULE, SOFT, TOP, Panel, Series

_PIXELS, _POINTS = 96, 72  # in an inch
_TITLE, _COLOUR_BAR, _KEY = 28, 66, 20  # pixels
_PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


class Plot(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(panels: list[Panel], columns: int) -> Figure:
    """In a grid with fixed margins: a layout engine would cost more than the drawing."""
    columns = min(len(panels), columns)
    rows = math.ceil(len(panels) / columns)
    cell_width = max(panel.width + _COLOUR_BAR * bool(panel.scale) for panel in panels)
    cell_height = _TITLE + max(sum(part.height for part in panel.stack) for panel in panels)
    cell_height += _KEY * any(panel.scale and panel.key for panel in panels)
    size = np.array([columns * cell_width, rows * cell_height])
    figure, explained = Plot(figsize=size / _PIXELS), set[str]()
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        top = size[1] - row * cell_height - _TITLE - TOP
        for part in panel.stack:
            corner = column * cell_width + part.margins.left, top - part.inside[1]
            axes = figure.add_axes((*corner / size, *part.inside / size), axisbelow=True)
            _frame(axes, part)
            _contents(axes, part)
            top -= part.height
            if not explained >= (labels := {series.label for series in part.key}):
                explained |= labels
                _legend(axes, part, labels)
    return figure


def _legend(axes: Axes, panel: Panel, labels: set[str]) -> None:
    marks = [mark for mark in (*axes.lines, *axes.patches) if mark.get_label() in labels]
    place: dict[str, Any] = {}
    if panel.scale:  # a map fills its axes, so its key goes below them
        corner = 0, -panel.margins.bottom / panel.inside[1]
        place = {"loc": "upper left", "bbox_to_anchor": corner, "ncols": len(marks), "borderaxespad": 0}
    for handle in axes.legend(handles=marks, fontsize=8, frameon=False, **place).get_lines():
        handle.set_linewidth(min(handle.get_linewidth(), 6))


def _contents(axes: Axes, panel: Panel) -> None:
    for series in panel.series:
        if series.kind == "boxes":
            axes.fill(series.x, series.y, color=series.colour, label=series.label, linewidth=0)
        else:
            axes.plot(series.x, series.y, color=series.colour, label=series.label, **_style(series))
    if panel.beside:
        beside = axes.secondary_yaxis("right")
        beside.set_ticks(list(panel.beside), list(panel.beside.values()))
        beside.tick_params(length=0, labelsize=8.5, labelcolor=SOFT)
        beside.spines[:].set_visible(False)
    if scale := panel.scale:
        colours = ScalarMappable(Normalize(-scale.limit, scale.limit), ListedColormap(list(scale.colours)))
        bar = Colorbar(axes.inset_axes((1.02 + panel.margins.right / panel.inside[0], 0, 0.03, 1)), colours)
        bar.ax.tick_params(length=0, labelsize=8)
        bar.ax.spines[:].set_visible(False)


def _frame(axes: Axes, panel: Panel) -> None:
    for name, axis in ("x", panel.x), ("y", panel.y):
        if axis.knee:
            getattr(axes, f"set_{name}scale")("asinh", linear_width=axis.knee)
        elif axis.is_log:
            getattr(axes, f"set_{name}scale")("log")
        axes.set(**{f"{name}lim": (axis.low, axis.high)})
        drawn = getattr(axes, f"{name}axis")
        drawn.set_ticks(list(axis.ticks), list(axis.ticks.values()))
        drawn.set_label_text(axis.label, fontsize=8.5, color=SOFT)
    axes.yaxis.set_label_coords((14 - panel.margins.left) / panel.inside[0], 0.5)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
    axes.tick_params(length=0, labelsize=8.5, labelcolor=SOFT)
    axes.grid(True, color=FAINT)
    axes.set_title(panel.title, loc="left", y=1, fontsize=9, fontweight="bold", **_PLAIN_TEXT)
    axes.set_title(panel.note, loc="right", y=1, fontsize=8, color=SOFT, **_PLAIN_TEXT)


def _style(series: Series) -> dict[str, Any]:
    size = series.size * _POINTS / _PIXELS
    if series.kind == "dots":
        return {"linestyle": "", "marker": "o", "markersize": size, "markeredgewidth": 0}
    if series.kind == "crosses":
        return {"linestyle": "", "marker": "x", "markersize": 5, "markeredgewidth": size}
    return {
        "linestyle": "--" if series.kind == "dashes" else "-",
        "linewidth": size,
        "solid_capstyle": "butt",
    }
