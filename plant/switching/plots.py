"""Figures of converter runs. Import it only when a figure is asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .harmonics import Harmonics
from .results import ConverterRun

# The levels mostly coincide, so each is drawn thinner than the one beneath.
_STYLES = {
    "switching": ("#56B4E9", "-", 3.0),
    "averaged": ("#000000", ":", 1.4),
    "phasor": ("#D55E00", "-", 0.9),
}


def plot_runs(runs: Sequence[ConverterRun]) -> Figure:
    count = len(runs[0].lines)
    figure = Figure(figsize=(8, 1.9 * (count + 1) + 0.6), layout="constrained")
    grid = figure.add_gridspec(count + 1, 2)
    link = figure.add_subplot(grid[count, :], xlabel="Time (s)", ylabel="DC link (kV)")
    panels = [
        [
            figure.add_subplot(grid[k, column], ylabel=f"Line {k + 1}, {label}", sharex=link)
            for column, label in enumerate(("P (MW)", "Q (Mvar)"))
        ]
        for k in range(count)
    ]
    for run in runs:
        colour, dashes, width = _STYLES[run.level]
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": width}
        link.plot(run.t, (run.dc_voltage / 1e3).round(6), label=run.level, **style)
        for (active, reactive), line in zip(panels, run.lines, strict=True):
            active.plot(run.t, line.power_mva.real.round(6), **style)
            reactive.plot(run.t, line.power_mva.imag.round(6), **style)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.ticklabel_format(useOffset=False)
    figure.legend(loc="outside upper center", ncols=len(runs), frameon=False)
    return figure


def plot_harmonics(harmonics: Harmonics) -> Figure:
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="Harmonic order", ylabel="Share of the fundamental (%)")
    last = len(harmonics.rms) - 1
    axes.bar(np.arange(2, last + 1), 100 * harmonics.relative[2:], color="#0072B2")
    axes.set_title(
        f"THD {100 * harmonics.thd_up_to(last):.3g} % to order {last}, "
        f"{100 * harmonics.thd:.3g} % in full"
    )
    axes.grid(axis="y", alpha=0.3)
    return figure
