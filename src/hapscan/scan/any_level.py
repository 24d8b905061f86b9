"""An interaction with a column of several categories: does the effect at any level differ from that at the rest?

Each level is compared with the others under a model of its own, and the smallest p-value is corrected for their number.
A sum of their chi-squares would need their correlations, which differ from one haplotype to the next, and which
polygenes that interact leave unknown. The smallest holds whatever they are.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import linalg

from hapscan.arrays import Floats, Ints
from hapscan.scan import codes
from hapscan.scan.engine.scanner import ScanResults
from hapscan.scan.every_haplotype.scanner import HaplotypeResults
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.model import ColumnTests, Model, Window
from hapscan.scan.regions import LEAST_WRITTEN, normal_z
from hapscan.scan.several_scanners import SeveralHaplotypeScanners, among
from hapscan.stats.effects import Effects
from hapscan.stats.pvalues.combine import best_of

_Answer = TypeVar("_Answer")


def _strongest(mlog10p: Floats) -> Ints:
    """Along the last axis. Rounded, so that the last bits settle no tie."""
    return np.asarray(np.nan_to_num(mlog10p, nan=-1).round(6).argmax(axis=-1))


def _at(values: np.ndarray, levels: Ints) -> np.ndarray:
    """Each row's value at its own level."""
    return np.asarray(values[np.arange(len(values)), levels])


def at_any_level(results: ScanResults) -> ScanResults:
    """From results with the levels as their traits, those of one trait. A SNP has its strongest level's effect."""
    n_levels, snps = results.snps.shape[2], results.snps
    windows, of_windows = best_of(np.fmax.reduce(results.windows, axis=2), n_levels), _strongest(results.windows[:, -1])
    levels, of_genotypes = _strongest(snps[:, codes.ADDITIVE]), _strongest(snps[:, codes.GENOTYPIC])
    joint = snps[np.arange(len(snps)), :, levels]
    for result in (codes.GENOTYPIC, codes.GENOTYPIC_DF):
        joint[:, result] = _at(snps[:, result], of_genotypes)
    joint[:, [codes.ADDITIVE, codes.GENOTYPIC]] = best_of(joint[:, [codes.ADDITIVE, codes.GENOTYPIC]], n_levels)
    return ScanResults(windows[..., None], _at(results.statuses, of_windows)[:, None], joint[..., None], levels)


def best_at_any_level(by_level: np.ndarray) -> np.ndarray:
    """From a scanner's (SNPs, levels) best haplotypes, the best at each SNP."""
    best = _at(by_level, _strongest(by_level["mlog10p"]))
    best["mlog10p"] = best_of(best["mlog10p"], by_level.shape[1])
    return best


def haplotypes_at_any_level(by_level: list[np.ndarray]) -> np.ndarray:
    """From each level's rows of the haplotypes' table, the best that ends at each SNP, if it is still strong enough."""
    rows = np.concatenate(by_level)
    rows["level"] = np.repeat(np.arange(len(by_level)), [len(own) for own in by_level])
    rows = rows[np.argsort(-rows["mlog10p"].round(6), kind="stable")]
    rows = rows[np.unique(rows["first"] + rows["n_snps"], return_index=True)[1]]
    rows["mlog10p"] = best_of(rows["mlog10p"], len(by_level))
    rows["z"] = np.sign(rows["z"]) * [normal_z(value) for value in rows["mlog10p"]]
    return rows[rows["mlog10p"] >= LEAST_WRITTEN]


def pooled_over_levels(results: HaplotypeResults) -> HaplotypeResults:
    """As one trait's: the random sample holds tests of every level, and the level with most tests gives their count."""
    return replace(results, sampled=results.sampled.reshape(-1, 1), n_tested=results.n_tested.max(keepdims=True))


class Level(NamedTuple):
    label: str
    samples: Ints  # those that it compares, as places among the trait's
    model: Model

    def own(self, tested: Floats | Window) -> Floats | Window:
        if isinstance(tested, Window):
            return Window(among(tested.calls, self.samples), among(tested.dosages, self.samples))
        return among(tested, self.samples)


class AnyLevelModel(Model):
    """Its tests are of any level. What needs one set of scores is asked of the model `along` a column."""

    def __init__(self, levels: Sequence[Level], n_samples: int, n_counted: int) -> None:
        """P-values are corrected for `n_counted` levels."""
        self._levels, self._n_samples, self._n_counted = levels, n_samples, n_counted
        self.family, self.level = levels[0].model.family, levels[0].label if len(levels) == 1 else None

    def _by_level(self, ask: Callable[[Model, Floats], _Answer], columns: np.ndarray) -> list[_Answer]:
        return [ask(level.model, columns.take(level.samples, axis=-1)) for level in self._levels]

    def _of_any(self, by_level: Sequence[Floats] | Sequence[float]) -> Floats:
        return best_of(np.fmax.reduce(by_level), self._n_counted)

    def _with_models(self, models: Iterable[Model]) -> "AnyLevelModel":
        levels = [level._replace(model=model) for level, model in zip(self._levels, models, strict=True)]
        return AnyLevelModel(levels, self._n_samples, self._n_counted)

    def _strongest_levels(self, columns: np.ndarray) -> Ints:
        self.prepare(columns)
        return _strongest(np.transpose(self._by_level(lambda model, own: list(map(model.mlog10p, own)), columns)))

    def along(self, column: Floats) -> Model:
        return AnyLevelModel([self._levels[self._strongest_levels(column[None])[0]]], self._n_samples, self._n_counted)

    def at(self, label: str | None) -> Model:
        chosen = [level for level in self._levels if level.label == label]
        return AnyLevelModel(chosen, self._n_samples, n_counted=1) if chosen else self

    @property
    def _only(self) -> Level:
        (level,) = self._levels
        return level

    @property
    def screens_exactly(self) -> bool:
        return all(level.model.screens_exactly for level in self._levels)

    @property
    def is_nearly_determined(self) -> bool:
        return any(level.model.is_nearly_determined for level in self._levels)

    @property
    def by_sample(self) -> tuple[Floats, Floats]:
        weights, residuals = np.zeros((2, self._n_samples))
        weights[self._only.samples], residuals[self._only.samples] = self._only.model.by_sample
        return weights, residuals

    @property
    def trait_variance(self) -> float:
        """0 for several levels, whose effects cannot be added up."""
        return 0.0 if self.level is None else self._only.model.trait_variance

    def scores(self, columns: Floats) -> tuple[Floats, Floats]:
        return self._only.model.scores(columns.take(self._only.samples, axis=1))

    def select(self, columns: Floats, least_z: float, most: int) -> list[int]:
        return self._only.model.select(columns.take(self._only.samples, axis=1), least_z, most)

    def prepare(self, tested: Iterable[Floats | Window]) -> None:
        kept = [] if self.screens_exactly else list(tested)
        for level in self._levels:
            level.model.prepare(map(level.own, kept))

    def screen(self, columns: np.ndarray) -> Floats:
        return self._of_any(self._by_level(lambda model, own: model.screen(own), columns))

    def mlog10p(self, tested: Floats | Window, is_snp: bool = False) -> float:
        return float(self._of_any([level.model.mlog10p(level.own(tested), is_snp) for level in self._levels]))

    def test(self, columns: np.ndarray) -> ColumnTests:
        """Each column's effect is that of its strongest level."""
        by_level = ColumnTests(*np.stack(self._by_level(lambda model, own: np.array(model.test(own)), columns), axis=2))
        tests = ColumnTests(*(_at(values, _strongest(by_level.mlog10p)) for values in by_level))
        return tests._replace(mlog10p=best_of(tests.mlog10p, self._n_counted))

    def fit(self, columns: np.ndarray, is_exact: bool = True) -> Effects:
        """Each has its effect at its own strongest level, beside all the others' effects at that level."""
        strongest = self._strongest_levels(columns) if self.level is None else np.zeros(len(columns), int)
        betas, covariances = [], []
        for place in np.unique(strongest):
            level, is_own = self._levels[place], strongest == place
            beta, covariance = level.model.fit(columns.take(level.samples, axis=1), is_exact)
            betas.append(beta[is_own])
            covariances.append(covariance[np.ix_(is_own, is_own)])
        order = np.argsort(np.argsort(strongest, kind="stable"))
        return Effects(np.concatenate(betas)[order], linalg.block_diag(*covariances)[np.ix_(order, order)])

    def _of_windows(self, ask: Callable[[Model, list], Floats], windows: Sequence[Window]) -> Floats:
        return self._of_any([ask(level.model, list(map(level.own, windows))) for level in self._levels])

    def test_windows(self, windows: Sequence[Window]) -> Floats:
        return self._of_windows(lambda model, own: model.test_windows(own), windows)

    def screen_windows(self, windows: Iterable[Window]) -> Floats:
        return self._of_windows(lambda model, own: model.screen_windows(own), list(windows))

    def best_window(self, count: int, window: Callable[[int], Window]) -> tuple[int, float]:
        mlog10p = np.nan_to_num(self.screen_windows(map(window, range(count)))).round(6)
        return int(mlog10p.argmax()), float(mlog10p.max())

    def haplotype_scanner(self, limits: Limits) -> SeveralHaplotypeScanners:
        """It has the levels as its traits."""
        scanners = [(level.samples, level.model.haplotype_scanner(limits)) for level in self._levels]
        return SeveralHaplotypeScanners(scanners)

    def given(self, columns: Sequence[Floats] | Floats) -> Model:
        if not len(columns):
            return self
        return self._with_models(self._by_level(lambda model, own: model.given(own), np.array(columns)))

    @cached_property
    def tamed(self) -> Model | None:
        models = [tamed for level in self._levels if (tamed := level.model.tamed)]
        return self._with_models(models) if models else None

    def forget(self) -> None:
        for level in self._levels:
            level.model.forget()
