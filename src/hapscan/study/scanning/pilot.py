"""The windows on which an approximate V among relatives is fitted and checked."""

from itertools import cycle

import numpy as np

from hapscan.scan.engine.approximate import Pilot
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.variant_qc import VariantQc, open_genome, segment_places
from hapscan.study.null.fitted_trait import FittedTrait

_WINDOWS = 24
# With fewer, the sketch itself costs little.
_FEWEST_SAMPLES, _FEWEST_VARIANTS = 300, 200
# A window's SNPs are the first to pass QC among so many variants.
_VARIANTS_SEARCHED = 64
# Stands for the windows that are not given in SNPs.
_TYPICAL_SNPS = 12


def _first_passing(qc: VariantQc, snps: np.ndarray, chromosome: str, count: int) -> np.ndarray:
    for searched in (snps[: 2 * count], snps):
        passing = searched[qc.check(searched, chromosome)["reason"] == 0]
        if len(passing) >= count:
            break
    return passing[:count]


def pilot_for(fitted: FittedTrait, chromosome: str) -> Pilot | None:
    """Evenly over the chromosomes with this one's null model, whatever part of them is scanned. None if too few."""
    store, scan, n_samples = fitted.store, fitted.scan, len(fitted.samples)
    if n_samples < _FEWEST_SAMPLES:
        return None
    group = fitted.solver.left_out(chromosome)
    runs = [run for run in layout.chromosomes(store) if fitted.solver.left_out(run.chromosome) == group]
    ends = np.cumsum([len(run) for run in runs])
    if ends[-1] < _FEWEST_VARIANTS:
        return None
    qc = VariantQc(open_genome(store, fitted.samples), n_samples, store.qc)
    wanted = scan.window_sizes + [_TYPICAL_SNPS] * (len(scan.window_kinds) > len(scan.window_sizes))
    windows = []
    for anchor, size in zip(np.arange(_WINDOWS) * ends[-1] // _WINDOWS, cycle(wanted)):
        index = int(np.searchsorted(ends, anchor, "right"))
        first = int(anchor - ends[index]) + len(runs[index])
        snps = segment_places(runs[index].between(first, first + size + _VARIANTS_SEARCHED), store.parts)
        passing = _first_passing(qc, snps, runs[index].chromosome, size)
        if len(passing):
            windows.append(qc.genome.calls(passing, scan.use_phase and scan.needs_phase))
    if 2 * len(windows) < _WINDOWS:
        return None
    return Pilot(np.concatenate(windows), np.array([len(calls) for calls in windows]))
