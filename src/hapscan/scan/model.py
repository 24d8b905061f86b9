"""A trait's model, which tests, conditions on and fits any columns. No caller needs to know its solver.

Columns are given as (columns, samples). The iterative solver's scan has approximate variances, and exact ones are dear.
So a model has a quick `screen` beside its exact tests, and can `prepare` many exact tests at once.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from hapscan.arrays import Calls, Floats
from hapscan.errors import FitError
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS, allele_counts
from hapscan.scan.engine.calibration import FROM_Z, calibrated_by_sample
from hapscan.scan.engine.minor_alleles import code_minor_alleles
from hapscan.scan.engine.nulls import Nulls, side_by_side
from hapscan.scan.engine.relatives import copies_by_sample
from hapscan.scan.engine.scanner import Scanner
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.methods.stepwise import forward_selection
from hapscan.scan.methods.table import WINDOW_TESTS
from hapscan.scan.several_scanners import AnyHaplotypeScanner
from hapscan.stats.conditional import NullFit, design_with
from hapscan.stats.effects import Effects, FullFit
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.iterative.null_models import sharpened
from hapscan.stats.mixed.low_rank import with_columns_given
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.projection import Projection
from hapscan.stats.pvalues.residual_shape import calibration_of
from hapscan.stats.pvalues.tails import Tail
from hapscan.stats.spectrum import NOISE

_WINDOWS_AT_ONCE, _LIKELIEST = 16, 3
_MOST_IN_RANKING = 64  # of the further covariates, in the rough variances by which windows are ranked


class Tests(NamedTuple):
    """How the scan tests."""

    saddlepoint: bool
    of_windows: Sequence[str]
    tail: Tail


class Window(NamedTuple):
    calls: Calls
    dosages: Floats | None = None


class ColumnTests(NamedTuple):
    """By column. All but the last two are NaN where the covariates leave it no variance."""

    beta: Floats
    standard_error: Floats
    mlog10p: Floats
    score: Floats  # U and V, scaled so that U / V is the first step towards `beta`
    variance: Floats


def centred(columns: np.ndarray) -> Floats:
    """A missing value gets the others' mean, and so adds nothing to a score."""
    columns = np.array(columns, float)
    is_missing = np.isnan(columns)
    columns[is_missing] = 0
    columns -= columns.sum(axis=1, keepdims=True) / np.maximum((~is_missing).sum(axis=1, keepdims=True), 1)
    columns[is_missing] = 0
    return columns


def column_tests(scores: Floats, variances: Floats, fair: Floats, effect_scale: float) -> ColumnTests:
    """From U, V and the calibrated z, which is NaN where there is no test."""
    roots = np.sqrt(np.where(np.isnan(fair), np.nan, variances))
    z, errors = scores / roots, effect_scale / roots
    # The effect over its error then agrees with the p-value.
    widened = errors * np.divide(z, fair, out=np.ones(len(z)), where=(fair != z) & (fair != 0))
    mlog10p = -(special.log_ndtr(-np.abs(fair)) + np.log(2)) / np.log(10)
    return ColumnTests(z * errors, widened, mlog10p, scores / effect_scale, variances / effect_scale**2)


def within_normal_scores(residuals: Floats) -> Floats:
    """In standard deviations from their median. Past one, none is further out than its rank's normal score."""
    values = ((residuals - np.median(residuals)) / (residuals.std() or 1)).round(9)
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    limits = np.maximum(np.abs(special.ndtri(ranks / len(values))), 1)
    return np.clip(values, -limits, limits)


class Model:
    level: str | None = None  # where it is of one level of a column, against the others

    def __init__(
        self,
        base: NullFit,
        tests: Tests,
        low_rank: Callable[[], LowRank | None] = lambda: None,
        given: Sequence[Floats] = (),
    ) -> None:
        """`given` are covariates beside the base's. `low_rank` gives the base's rough V, where that saves time."""
        self._base, self._tests, self._low_rank, self._given = base, tests, low_rank, given
        self.null = base.given(given)
        self.outcome, self.family = base.outcome, TRAIT_FAMILIES[base.outcome.family]
        self._latest: tuple[set[int], Model] | None = None

    def along(self, column: Floats) -> "Model":
        """Of an interaction with several levels, the model of the one at which this column says most."""
        return self

    def at(self, label: str | None) -> "Model":
        """And that of a level that was chosen beforehand, if it has this one."""
        return self

    @property
    def screens_exactly(self) -> bool:
        """Whether `screen`, and so the scan, gives the p-values of `test`."""
        return self.null.solved is None

    @property
    def is_nearly_determined(self) -> bool:
        """Whether a binary trait is, by the given columns."""
        return self._base.is_nearly_determined(self.null)

    @property
    def by_sample(self) -> tuple[Floats, Floats]:
        """Each sample's weight and residual in a column's test, for rough comparisons of like columns."""
        return self.null.basis[:, 0], self.null.residuals

    @property
    def trait_variance(self) -> float:
        """An effect squared, times its column's variance, is a share of this in a linear model."""
        return float(self.outcome.response.var())

    @cached_property
    def _design(self) -> Floats:
        return design_with(self._base.design, self._given, self.outcome.groups)

    @cached_property
    def _full_fit(self) -> FullFit:
        return FullFit(self.null, self.outcome, self._design)

    @cached_property
    def _screening_fit(self) -> FullFit:
        return (
            self._full_fit
            if self.screens_exactly
            else FullFit(self.null, self.outcome, self._design, self.null.covariance)
        )

    @cached_property
    def _nulls(self) -> Nulls:
        return side_by_side([self.null], [self._tests.saddlepoint])

    @cached_property
    def _calibrates_snps(self) -> bool:
        return calibration_of(self.null, self._tests.saddlepoint).applies

    def _columns_of(self, tested: Floats | Window) -> Floats:
        """All whose variances its test needs."""
        if not isinstance(tested, Window):
            return np.atleast_2d(tested)
        counts = centred(allele_counts(tested.calls) if tested.dosages is None else tested.dosages)
        if len(counts) > MAX_WINDOW_SNPS or not any(WINDOW_TESTS[name].needs_phase for name in self._tests.of_windows):
            return counts
        return np.vstack([counts, copies_by_sample(code_minor_alleles(tested.calls.copy()).calls)])

    def prepare(self, tested: Iterable[Floats | Window]) -> None:
        """Before their exact tests, where one pass over the markers serves many. Elsewhere they stay unread."""
        self._sharpened(tested)

    def _sharpened(self, tested: Iterable[Floats | Window]) -> NullModel:
        columns = [] if self.screens_exactly else [self._columns_of(each) for each in tested]
        return sharpened(self.null, np.vstack(columns)) if columns else self.null

    def _scored(self, columns: Floats, is_exact: bool, are_snps: bool = False) -> ColumnTests:
        """With first steps for effects. The columns are centred."""
        null = self._sharpened([columns]) if is_exact else self.null
        scores = columns @ null.residuals
        variances = (null.solved if is_exact and null.solved else null.covariance).variances(columns)
        fair = scores / np.sqrt(np.where(variances > NOISE, variances, np.nan))
        if self._calibrates_snps if are_snps else self._tests.saddlepoint:
            for row in np.flatnonzero(np.abs(fair) > FROM_Z):
                fair[row] = calibrated_by_sample(fair[row], columns[row], self._nulls, 0)
        return column_tests(scores, variances, fair, null.effect_scale)

    def _each(self, columns: Floats) -> Floats:
        return self._full_fit.each(columns)

    def scores(self, columns: Floats) -> tuple[Floats, Floats]:
        """U, and the whole of the V that the scan can afford."""
        return columns @ self.null.residuals, self.null.covariance.variance(columns)

    def screen(self, columns: np.ndarray) -> Floats:
        """Each column's -log10 p, with the variance that the scan can afford."""
        return self._scored(centred(columns), is_exact=False).mlog10p

    def mlog10p(self, tested: Floats | Window, is_snp: bool = False) -> float:
        """The exact test of one column or window. A SNP gets a normal tail if the trait's residuals look normal."""
        if isinstance(tested, Window):
            return float(self.test_windows([tested])[0, -1])
        return float(self._scored(centred(tested[None]), is_exact=True, are_snps=is_snp).mlog10p[0])

    def test(self, columns: np.ndarray) -> ColumnTests:
        """Each column alone: its exact score test, with a haplotype's tail, and its effect fitted in full."""
        columns = centred(columns)
        tests = self._scored(columns, is_exact=True)
        if not self.family.is_linear and (is_tested := np.isfinite(tests.mlog10p)).any():
            tests.beta[is_tested], tests.standard_error[is_tested] = self._each(columns[is_tested]).T
        return tests

    def fit(self, columns: np.ndarray, is_exact: bool = True) -> Effects:
        """Their joint effects. Raises FitError if one adds nothing to the others and the covariates.

        Unless it `is_exact`, the variances are those of `screen`.
        """
        return (self._full_fit if is_exact else self._screening_fit).joint(centred(columns))

    def _scan_windows(self, null: NullModel, windows: Iterable[Window], is_exact: bool) -> Floats:
        names, found, windows = self._tests.of_windows, [], iter(windows)
        is_calibrated = calibration_of(null, self._tests.saddlepoint).applies
        scanner = Scanner([null], [is_calibrated], names, self._tests.tail, is_exact, tests_genotypes=False)
        while some := list(islice(windows, _WINDOWS_AT_ONCE)):
            sizes, calls = np.array([len(each.calls) for each in some]), np.concatenate([each.calls for each in some])
            dosages = [each.dosages for each in some if each.dosages is not None]
            results = scanner.scan(calls, np.cumsum(sizes) - sizes, sizes, np.concatenate(dosages) if dosages else None)
            found.append(results.windows[..., 0])
        return np.concatenate(found)

    def test_windows(self, windows: Sequence[Window]) -> Floats:
        """(windows, tests) of exact -log10 p, with `combined` last."""
        return self._scan_windows(self._sharpened(windows), windows, is_exact=True)

    def screen_windows(self, windows: Iterable[Window]) -> Floats:
        """Their combined -log10 p, with the variances that the scan can afford."""
        return self._scan_windows(self.null, windows, is_exact=False)[:, -1]

    def best_window(self, count: int, window: Callable[[int], Window]) -> tuple[int, float]:
        """The place and `screen_windows` of the best of `count`. Where that is dear, a rough V picks a few first."""
        places, base = np.arange(count), self._base.null
        if not self.screens_exactly and count > _LIKELIEST and (low_rank := self._low_rank()):
            if len(self._given):
                low_rank = with_columns_given(low_rank, base.basis, np.array(self._given[:_MOST_IN_RANKING]))
            rough = replace(self.null, basis=base.basis, relatives=None, solved=None, low_rank=low_rank)
            mlog10p = self._scan_windows(rough, map(window, places.tolist()), is_exact=False)[:, -1]
            places = np.sort(np.argsort(-np.nan_to_num(mlog10p).round(6), kind="stable")[:_LIKELIEST])
        mlog10p = np.nan_to_num(self.screen_windows(map(window, places.tolist()))).round(6)
        return int(places[mlog10p.argmax()]), float(mlog10p.max())

    def select(self, columns: Floats, least_z: float, most: int) -> list[int]:
        """As `forward_selection`, by a rough V where the scan's is dear."""
        null = self.null
        if not self.screens_exactly and not len(self._given) and (rough := self._low_rank()):
            basis, residuals = np.hstack([null.basis, rough.directions]), null.residuals
            null = replace(null, basis=basis, residuals=residuals / np.sqrt(rough.ratio * rough.snps), relatives=None)
        return forward_selection(null, columns, least_z, most)

    def haplotype_scanner(self, limits: Limits) -> AnyHaplotypeScanner:
        return HaplotypeScanner([self.null], self._tests.saddlepoint, limits, 0.0)

    def given(self, columns: Sequence[Floats] | Floats) -> "Model":
        """With these as covariates too, at the same polygenic variances. Raises FitError if that cannot be fitted."""
        if not len(columns):
            return self
        columns = [*self._given, *(centred(each[None])[0] if np.isnan(each).any() else each for each in columns)]
        # One region after another is tested given the same signals.
        contents = {hash(column.tobytes()) for column in columns}
        if not self._latest or self._latest[0] != contents:
            self.forget()
            self._latest = contents, type(self)(self._base, self._tests, self._low_rank, columns)
        return self._latest[1]

    @cached_property
    def tamed(self) -> "Model | None":
        """With no sample further from its covariates' fit than its normal score. It only screens.

        None for a family whose values cannot be extreme.
        """
        null, weights = self.null, self.null.basis[:, 0]
        if self.family.values != "numbers" or not self.family.is_glm:
            return None
        response: Floats = null.residuals / weights
        if null.relatives:
            response = self.outcome.response if null.working is None else null.working
        projection = Projection(self._design, self.outcome.groups, weights)
        response = within_normal_scores(projection.residuals(response[None])[0] * np.sqrt(weights)) / np.sqrt(weights)
        projected = null.covariance.project(response[None])[0]
        null = replace(null, residuals=projected / np.sqrt(response @ projected / projection.df), solved=None)
        return type(self)(replace(self._base, null=null), self._tests)

    def given_if_possible(self, columns: Sequence[Floats] | Floats) -> "Model | None":
        try:
            return self.given(columns)
        except FitError:
            return None

    def forget(self) -> None:
        """The latest conditional model, which may hold an n by n matrix."""
        self._latest = None


class TraitModel:
    """A trait's model on each chromosome. Among relatives they are dear, so the latest few are kept."""

    def __init__(
        self,
        fit: Callable[[str | None], Model],
        model_key: Callable[[str | None], Hashable] = lambda _: None,
        n_kept: int = 1,
        near_miss: float = 1.0,
        has_polygenes: bool = False,
    ) -> None:
        """Chromosomes with the same `model_key` share a model.

        A screened -log10 p with the share `near_miss` of a threshold may pass it when it is exact, and the reverse. A
        trait `has_polygenes` if its kinship matrix is built from its own SNPs.
        """
        self._fit, self._model_key, self._n_kept = fit, model_key, n_kept
        self.near_miss, self.has_polygenes = near_miss, has_polygenes
        self._kept: dict[Hashable, Model] = {}

    def on(self, chromosome: str | None) -> Model:
        """With None, no chromosome is left out of the kinship matrix."""
        model_key = self._model_key(chromosome)
        for other in self._kept.keys() - {model_key}:
            self._kept[other].forget()
        if model_key not in self._kept:
            if len(self._kept) == self._n_kept:
                del self._kept[next(iter(self._kept))]
            self._kept[model_key] = self._fit(chromosome)
        return self._kept[model_key]
