"""Further tests of one trait on one chromosome, with or without more covariates.

Under the iterative solver, a test has its exact variance only with `solve`, which is too dear for more than a few.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan import codes
from hapscan.scan.engine.approximate import Approximation
from hapscan.scan.engine.approximate_sketch import rough_low_rank
from hapscan.scan.engine.minor_alleles import code_minor_alleles
from hapscan.scan.engine.relatives import copies_by_sample
from hapscan.scan.engine.scanner import Scanner
from hapscan.stats.mixed.iterative.null_models import sharpened
from hapscan.stats.mixed.low_rank import with_columns_given
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.pvalues.tails import tail_method
from hapscan.study.genotypes.markers import filled_counts
from hapscan.study.genotypes.variant_qc import blocks
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.pilot import pilot_for
from hapscan.study.scanning.trait_scan import Lead, TraitScan
from hapscan.study.scanning.window_scan import approximation_for, scan_snps, scanner_for

_WINDOWS_AT_ONCE, _LIKELIEST = 16, 3
_MOST_IN_RANKING = 64  # of the further covariates, in the rough variances by which windows are ranked


class ColumnTests(NamedTuple):
    """By column; NaN where the covariates leave it no variance."""

    beta: Floats
    standard_error: Floats
    mlog10p: Floats


def column_scanner(model: NullModel, saddlepoint: bool, solve: bool = False) -> Scanner:
    return Scanner([model], [saddlepoint], ["vc_match"], tail_method("exact"), solve)


def column_tests(model: NullModel, columns: np.ndarray, saddlepoint: bool, solve: bool = False) -> ColumnTests:
    """The 1-df test of each row of (columns, samples), with the tail that a single haplotype gets."""
    return scanned_columns(column_scanner(model, saddlepoint, solve), columns)


def scanned_columns(scanner: Scanner, columns: np.ndarray) -> ColumnTests:
    results, none = np.empty((len(columns), codes.SNP_RESULTS)), np.empty(0, np.int64)
    for block in blocks(len(columns), columns.shape[1]):
        # The scanner's test of a dosage is the test of any column.
        dosages = np.array(columns[block], float)
        results[block] = scanner.scan(np.zeros(dosages.shape, np.int8), none, none, dosages).snps[..., 0]
    return ColumnTests(*(results[:, result] for result in (codes.EFFECT, codes.ERROR, codes.ADDITIVE)))


def each_window_test(scan: TraitScan, model: NullModel, windows: Sequence[Ints], solve: bool = False) -> Floats:
    """The (windows, tests) -log10 p of windows that are each given as rows of the SNP array, with `combined` last."""
    scanner = scanner_for([model], scan.settings, solve, tests_genotypes=False)
    mlog10p = np.empty((len(windows), len(scan.settings.tests) + 1))
    for first in range(0, len(windows), _WINDOWS_AT_ONCE):
        some = windows[first : first + _WINDOWS_AT_ONCE]
        snps, sizes = scan.snps[np.concatenate(some)], np.array([len(rows) for rows in some])
        results = scan_snps(scanner, scan.genome, snps, np.cumsum(sizes) - sizes, sizes, scan.settings)
        mlog10p[first : first + len(some)] = results.windows[..., 0]
    return mlog10p


def window_tests(scan: TraitScan, model: NullModel, windows: Sequence[Ints], solve: bool = False) -> Floats:
    """Their combined -log10 p."""
    return each_window_test(scan, model, windows, solve)[:, -1]


def columns_of(scan: TraitScan, lead: Lead, copies: Floats) -> Floats:
    """All whose variances its test needs. `copies` count only if it is a haplotype."""
    if lead.is_haplotype:
        return copies[None]
    snps, settings = scan.snps_of(scan.row_of(lead)), scan.settings
    columns = [filled_counts(scan.genome, snps, settings.dosages)]
    if settings.needs_phase and len(snps) <= MAX_WINDOW_SNPS:
        columns.append(copies_by_sample(code_minor_alleles(scan.genome.calls(snps, settings.use_phase)).calls))
    return np.vstack(columns)


def lead_test(scan: TraitScan, model: NullModel, lead: Lead, copies: Floats) -> float:
    """Its exact -log10 p under another model. `copies` count only if it is a haplotype."""
    if model.solved:
        model = sharpened(model, columns_of(scan, lead, copies))
    if lead.is_haplotype:
        return float(column_tests(model, copies[None], scan.settings.saddlepoint, solve=True).mlog10p[0])
    return float(window_tests(scan, model, [scan.rows_of(scan.row_of(lead))], solve=True)[0])


class ChromosomeModels:
    """A trait's null model on one chromosome, which is dear to fit among relatives and so is kept.

    With None for the chromosome, none is left out of the kinship matrix.
    """

    def __init__(self, fitted: FittedTrait, chromosome: str | None) -> None:
        self.fitted, self.chromosome = fitted, chromosome
        self.base = fitted.null_fit(chromosome)
        self.null = self.base.given(fitted.further_covariates(chromosome))
        self._latest: tuple[set[int], NullModel] | None = None

    @cached_property
    def approximation(self) -> Approximation | None:
        """As the scan had it."""
        return None if self.chromosome is None else approximation_for(self.fitted, self.chromosome, self.null)

    @cached_property
    def _rough(self) -> LowRank | None:
        pilot = None if self.chromosome is None else pilot_for(self.fitted, self.chromosome)
        return None if pilot is None else rough_low_rank(self.null, pilot, self.fitted.ranks)

    @cached_property
    def for_choosing_snps(self) -> NullModel:
        """The chromosome's model. Under the iterative solver, one with a rough V that costs far less."""
        if not self.null.solved or not (rough := self._rough):
            return self.null
        basis, residuals = np.hstack([self.null.basis, rough.directions]), self.null.residuals
        return replace(self.null, basis=basis, residuals=residuals / np.sqrt(rough.ratio * rough.snps), relatives=None)

    def likeliest_windows(self, scan: TraitScan, model: NullModel, windows: Ints, given: Sequence[Floats]) -> Ints:
        """The few that may be the best under `model`, by a rough V. Only the iterative solver's are ever thinned."""
        if not model.solved or len(windows) <= _LIKELIEST or not self._rough:
            return windows
        nearest = np.array(given[:_MOST_IN_RANKING])
        low_rank = with_columns_given(self._rough, self.null.basis, nearest) if len(given) else self._rough
        rough = replace(model, basis=self.null.basis, relatives=None, solved=None, low_rank=low_rank)
        mlog10p = window_tests(scan, rough, [scan.rows_of(window) for window in scan.windows[windows]])
        return np.sort(windows[np.argsort(-np.nan_to_num(mlog10p).round(6), kind="stable")[:_LIKELIEST]])

    def forget_latest(self) -> None:
        self._latest = None

    def polygenic_covariate(self) -> Floats | None:
        """One column that stands for the rest of the genome, for the models that take no kinship matrix."""
        prediction = self.fitted.solver.prediction(self.chromosome)
        return self.null.polygenic_scores if prediction is None else prediction

    def given(self, columns: Sequence[Floats]) -> NullModel | None:
        """With these covariates too. None if that model cannot be fitted."""
        if not len(columns):
            return self.null
        # One region after another is tested given the same signals.
        contents = {hash(column.tobytes()) for column in columns}
        if self._latest and self._latest[0] == contents:
            return self._latest[1]
        self._latest = None
        try:
            model = self.base.given([*self.fitted.further_covariates(self.chromosome), *columns])
        except FitError:
            return None
        self._latest = contents, model
        return model


class KeptModels:
    """The latest chromosomes' models, as many as fit in a little memory. Chromosomes with one model share it."""

    def __init__(self, fitted: FittedTrait) -> None:
        self.fitted = fitted
        self.room = fitted.solver.n_kept(len(fitted.samples))
        self.kept: dict[int | None, ChromosomeModels] = {}

    def on(self, chromosome: str | None) -> ChromosomeModels:
        left_out = self.fitted.model_key(chromosome)
        for other in self.kept.keys() - {left_out}:
            self.kept[other].forget_latest()
        if left_out not in self.kept:
            if len(self.kept) == self.room:
                del self.kept[next(iter(self.kept))]
            self.kept[left_out] = ChromosomeModels(self.fitted, chromosome)
        return self.kept[left_out]
