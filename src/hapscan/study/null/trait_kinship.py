"""A trait's kinship while its null model is fitted, as each solver holds it and stores it."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats
from hapscan.haplotypes.calls import allele_counts
from hapscan.io.results.scan_tables import IterativeErrors
from hapscan.io.samples import Samples
from hapscan.progress import tracked
from hapscan.scan.engine.minor_alleles import code_minor_alleles
from hapscan.scan.engine.relatives import copies_by_sample
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.mixed.interacting import loaded
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.iterative.null_models import fit_chromosome
from hapscan.stats.mixed.polygenic import Polygenic
from hapscan.study.genotypes.markers import Markers
from hapscan.study.null import stored
from hapscan.study.null.marker_store import MarkerStore
from hapscan.study.null.shared import SharedArrays
from hapscan.study.null.solvers import iterative_likelihood

# On each chromosome, the sketch is checked at so many places: by a SNP, a common haplotype and a rarer one.
_PLACES = 9
_LEAST_COPIES = 20


def _n_kindreds(fit: Polygenic) -> int:
    return 0 if fit.kindreds is None else int((np.bincount(fit.kindreds) > 1).sum())


class TraitKinship(ABC):
    matrix: Floats | MarkerKinship
    loadings: Floats | None = None

    def load(self, loadings: Floats) -> None:
        """Make the matrix that of polygenes which interact with a modifier."""
        self.matrix, self.loadings = loaded(self.matrix, loadings), loadings

    @abstractmethod
    def store(self, fit: Polygenic, outcome: Outcome, design: Floats, folder: Path) -> stored.MixedFacts:
        """What its `Solver` reads, beside the fit itself."""


class DenseKinship(TraitKinship):
    matrix: Floats

    def __init__(self, matrix: Floats, markers: Markers | None, shared: SharedArrays, leaves_out: bool) -> None:
        """`markers` are those that the matrix was built from, unless it is the user's."""
        self.matrix, self._markers, self._shared, self._leaves_out = matrix, markers, shared, leaves_out
        self._as_shared = matrix

    def store(self, fit: Polygenic, outcome: Outcome, design: Floats, folder: Path) -> stored.MixedFacts:
        self._shared.store(stored.KINSHIP, self._as_shared, folder / stored.KINSHIP)
        if markers := self._markers:
            np.save(folder / stored.MARKERS, markers.chosen)
        return stored.MixedFacts(
            heritability=float(fit.heritability),
            n_kindreds=_n_kindreds(fit),
            n_markers=len(markers.chosen) if markers else None,
            groups=markers.groups if markers and self._leaves_out else {},
        )


class IterativeKinship(TraitKinship):
    matrix: MarkerKinship

    def __init__(self, markers: Path, samples: Samples) -> None:
        self._store = MarkerStore(markers, samples)
        self.matrix = self._store.kinship(None)

    def _checked_columns(self, group: int) -> Floats:
        columns = []
        for calls in self._store.runs_of_calls(group, _PLACES):
            counts = allele_counts(calls[0])
            copies = copies_by_sample(code_minor_alleles(np.ascontiguousarray(calls)).calls)
            sizes = np.vecdot(copies, copies).round(6)
            by_size = [place for place in np.argsort(sizes, kind="stable") if sizes[place] >= _LEAST_COPIES]
            columns += [np.nan_to_num(counts - np.nanmean(counts)), *copies[by_size[:1] + by_size[1:][-1:]]]
        return np.array(columns)

    def store(self, fit: Polygenic, outcome: Outcome, design: Floats, folder: Path) -> stored.MixedFacts:
        facts, errors = self._store.facts, [np.zeros(0)]
        groups = [None, *sorted(set(facts.groups.values()))]
        for group in tracked(groups, "mixed models solved", start=0.3):
            kinship = self.matrix if group is None else self._store.kinship(group, self.loadings)
            columns = np.empty((0, len(design))) if group is None else self._checked_columns(group)
            own = fit_chromosome(iterative_likelihood(outcome, design, kinship), fit, columns)
            stored.save_arrays(folder / stored.CHROMOSOME_FIT.format(group=group), **vars(own))
            if len(own.variance_ratios):
                errors.append(np.abs(own.variance_ratios.mean() / own.variance_ratios - 1))
        all_errors = np.concatenate(errors)
        return stored.MixedFacts(
            heritability=float(fit.heritability),
            n_kindreds=_n_kindreds(fit),
            n_markers=facts.n_markers,
            groups=facts.groups,
            iterative=IterativeErrors(
                heritability=float(fit.heritability_error),
                n_checked=len(all_errors),
                variance_95=float(np.quantile(all_errors, 0.95)) if len(all_errors) else 0,
                worst_variance=float(all_errors.max(initial=0)),
            ),
        )
