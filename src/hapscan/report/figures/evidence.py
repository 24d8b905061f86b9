"""How far a lead haplotype's carriers match one another, and near non-carriers, as PNG and PDF files."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import PercentFormatter

from hapscan.io.results.region import Evidence
from hapscan.report.figures.figure_file import figure_file, short

_CARRIERS, _OTHERS, _HAPLOTYPE = "#D55E00", "#0072B2", "#E3E7EC"


def write_evidence(stem: Path, title: str, evidence: Evidence, suspect: str | None) -> None:
    megabases = np.array(evidence.positions) / 1e6
    with figure_file(stem, 7, 3.2) as figure:
        axes = figure.add_axes((0.1, 0.15, 0.87, 0.62), ylim=(0, 1.03), ylabel="Carriers still matching")
        axes.axvspan(*megabases[[evidence.first, evidence.first + evidence.n_snps - 1]], color=_HAPLOTYPE)
        axes.plot(megabases, evidence.with_carriers, color=_CARRIERS, label="another carrier")
        axes.plot(megabases, evidence.with_others, "--", color=_OTHERS, label="a near non-carrier")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel(f"Position (Mb). Shaded: the lead haplotype. {evidence.n_samples:,} samples of each kind")
        figure.legend(loc="upper right", ncols=2, bbox_to_anchor=(0.98, 0.93))
        figure.text(0.1, 0.93, title, fontsize=10)
        if evidence.suspect is not None and suspect:
            axes.text(megabases[evidence.suspect], 1.03, f"{short(suspect, 30)}\n▼", ha="center", va="bottom", size=7)
