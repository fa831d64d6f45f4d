"""The picture of a calibration."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from linkwright.calibration.result import Calibration
from linkwright.formats.figures import save_figure
from linkwright.formats.text import PathLike

_PANELS = (("distance (mm)", 1000.0), ("angle (degrees)", 180 / np.pi))


def plot_errors(calibration: Calibration, path: PathLike) -> None:
    """Draw each sample's error before and after."""
    before, after = calibration.errors_before, calibration.errors_after
    places = np.array(calibration.lines or range(len(after)))
    is_outlier, is_held = (
        np.isin(range(len(after)), samples)
        for samples in (calibration.outliers, calibration.held_out)
    )
    figure = Figure(figsize=(7.5, 1.2 + 2.2 * after.shape[1]), layout="constrained")
    panels = figure.subplots(after.shape[1], sharex=True, squeeze=False)[:, 0]
    for column, (panel, (label, scale)) in enumerate(zip(panels, _PANELS, strict=False)):
        for errors, chosen, name, marker, colour in (
            (before, np.ones_like(is_held), "before", ".", "0.6"),
            (after, ~is_held & ~is_outlier, "after, fitted", ".", "C0"),
            (after, is_held & ~is_outlier, "after, held out", "s", "C1"),
            (after, is_outlier, "outlier", "x", "C3"),
        ):
            if chosen.any():
                values = np.maximum(errors[chosen, column], 1e-12) * scale
                size = 4 if marker == "s" else 7
                panel.semilogy(places[chosen], values, marker, color=colour, label=name, ms=size)
        panel.set_ylabel(label)
        panel.grid(alpha=0.25)
    panels[-1].set_xlabel("line of the file" if calibration.lines else "sample")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False)
    save_figure(figure, path)
