"""Coverage and unwarned misses, cell by cell."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from longcausal.pipeline.context import Context
from longcausal.plots.style import MARKERS
from longcausal.reporting.canvas import canvas
from longcausal.validation.findings import LEAST_COVERAGE, MOST_SILENT_MISSES
from longcausal.validation.section import intervals_of

_PANELS = {
    "coverage": ("Covers (%)", LEAST_COVERAGE),
    "silent_miss": ("Misses unwarned (%)", MOST_SILENT_MISSES),
}


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    table = intervals_of(context).query("judged")
    place, labels = (table["call"] + " (" + table["term"] + "): " + table["world"]).factorize()
    figure, axes = canvas(1, 2, height=1 + 0.22 * len(labels), width=11, sharey=True)
    for ax, (measure, (title, bound)) in zip(axes, _PANELS.items(), strict=True):
        for k, (vcov, rows) in enumerate(table.assign(at=place).groupby("vcov")):
            ax.errorbar(
                100 * rows[measure],
                rows["at"] + 0.3 * (k - 0.5),
                xerr=200 * rows[f"{measure}_mcse"].fillna(0),
                fmt=MARKERS[k],
                markersize=3.5,
                label=vcov,
            )
        ax.axvline(100 * bound, color="#555555", linestyle="--", linewidth=0.8)
        ax.set_xlabel(title)
    axes[0].set_yticks(np.arange(len(labels)), list(labels), fontsize=8)
    axes[0].set_ylim(len(labels) - 0.5, -0.5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    yield "coverage", figure
