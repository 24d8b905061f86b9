"""Tests of any columns' interactions with a modifier, each given its own main effect, and the model that makes them."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.scan.engine.calibration import FROM_Z, calibrated_by_sample
from hapscan.scan.engine.interaction_tails import CAREFUL_FROM_Z, with_own_variance
from hapscan.scan.engine.main_effects import given_one, given_several, has_enough
from hapscan.scan.engine.nulls import Nulls, side_by_side
from hapscan.scan.engine.refits import with_main_effects
from hapscan.scan.model import ColumnTests, Model, Window, centred, column_tests
from hapscan.stats.covariance import Covariance, Independent
from hapscan.stats.effects import Effects, FullFit
from hapscan.stats.null import Modifier, NullModel, free_products
from hapscan.stats.pvalues.residual_law import is_binary


def _has_both_sides(column: Floats, modifier: Modifier) -> bool:
    """Any column is judged as if it counted copies, from its least value to its greatest."""
    copies = column - column.min()
    if not 1 - 1e-6 < (most := copies.max()) < 2 + 1e-6:
        copies, most = copies / (most or 1), 1.0
    return all(has_enough(copies[side].sum(), most * side.sum()) for side in (modifier.is_above, ~modifier.is_above))


class Interactions:
    """Under one null model. Columns are (columns, samples), and effects are for one unit of the modifier."""

    def __init__(self, null: NullModel, full_fit: FullFit, saddlepoint: bool, covariance: Covariance) -> None:
        assert null.modifier is not None
        self._null, self._modifier, self._full_fit = null, null.modifier, full_fit
        self._saddlepoint, self._covariance, self.is_linear = saddlepoint, covariance, full_fit.is_linear

    @cached_property
    def _nulls(self) -> Nulls:
        return side_by_side([self._null], [self._saddlepoint])

    def _refitted(self, both: Floats, projected: Floats | None, calibrates: bool) -> tuple[float, float, float]:
        """A binary trait's U, V and calibrated z for one column and its product, on the null model's scale."""
        local = with_main_effects(self._null, both, projected)
        score, variance = both[1] @ local.residuals, Independent(local.basis).variances(both[1:]).item()
        variance -= np.sum((both[1] @ local.low_rank.directions) ** 2) if local.low_rank else 0
        if not variance > 1e-9:
            return 0.0, np.nan, np.nan
        z, ratio = score / np.sqrt(variance), self._null.effect_scale / local.effect_scale
        if calibrates and abs(z) > FROM_Z:
            z = calibrated_by_sample(z, both[1], side_by_side([local], [True]), 0)
        return score * ratio, variance * ratio**2, z

    def scored(self, columns: Floats, residuals: Floats, calibrates: bool, refitted_from: float) -> ColumnTests:
        """With first steps for effects. A binary trait's main effect is fitted in full where |z| is past a bar."""
        null, both, count = self._null, self._modifier.beside_products(columns), len(columns)
        products = self._covariance.products(both)
        mains, others = products[:count], products[count:]
        sums = *np.split(both @ residuals, 2), mains.in_pairs(mains), others.in_pairs(mains), others.in_pairs(others)
        found = [given_one(*map(float, row), float(null.residual_df)) for row in zip(*sums, strict=True)]
        scores, variances, slopes, _ = np.array(found).reshape(count, 4).T
        is_tested = (variances > 0) & np.array([_has_both_sides(column, self._modifier) for column in columns], bool)
        variances[~is_tested] = np.nan
        fair = scores / np.sqrt(variances)

        rows = np.flatnonzero(np.abs(fair) >= (refitted_from if is_binary(null) else FROM_Z))
        if is_binary(null):
            pairs = both.reshape(2, count, -1)[:, rows].swapaxes(0, 1)
            projected = [None] * len(rows)
            if null.relatives and len(rows):
                projected = list(self._covariance.project(pairs.reshape(2 * len(rows), -1)).reshape(pairs.shape))
            for row, pair, own in zip(rows, pairs, projected, strict=True):
                scores[row], variances[row], fair[row] = self._refitted(pair, own, calibrates)
        for row in () if is_binary(null) else rows:
            z, column = fair[row], both[count + row] - slopes[row] * columns[row]
            fair[row] = calibrated_by_sample(z, column, self._nulls, 0) if calibrates else z
            if abs(z) > CAREFUL_FROM_Z:
                fair[row] = with_own_variance(z, fair[row], column, columns[row], self._nulls.by_sample[0])
        return column_tests(scores, variances, fair, null.effect_scale / self._modifier.unit)

    def with_mains(self, columns: Floats) -> Effects:
        """The joint effects of the columns where the modifier has its mean, and then of their products with it."""
        both = self._modifier.beside_products(centred(columns))
        beta, covariance = self._full_fit.joint(both)
        factors = np.repeat([1, 1 / self._modifier.unit], len(columns))
        if not is_binary(self._null):
            # As in the tests, the residual variance is what the main effects leave.
            mains, df = both[: len(columns)], self._null.residual_df
            scores = mains @ self._null.residuals
            explained = scores @ np.linalg.solve(self._covariance.variance(mains), scores)
            covariance = covariance * (df - explained) / (df - len(columns))
        return Effects(beta * factors, covariance * np.outer(factors, factors))

    def each(self, columns: Floats) -> Floats:
        """(columns, 2): each one's own interaction and its standard error, fitted in full. NaN if there is no fit."""
        found = np.full((len(columns), 2), np.nan)
        for column, own in zip(columns, found, strict=True):
            with suppress(FitError):
                effects = self.with_mains(column[None])
                own[:] = effects.beta[1], effects.standard_error[1]
        return found

    def test(self, columns: Floats) -> ColumnTests:
        """As `Model.test`, with this object's covariance."""
        tests = self.scored(centred(columns), self._null.residuals, self._saddlepoint, 0.0)
        if is_binary(self._null) and (is_tested := np.isfinite(tests.mlog10p)).any():
            tests.beta[is_tested], tests.standard_error[is_tested] = self.each(columns[is_tested]).T
        return tests


class InteractionModel(Model):
    """Of a null model with a modifier. A column stands for its interaction, given its own main effect."""

    @property
    def modifier(self) -> Modifier:
        assert self.null.modifier is not None
        return self.null.modifier

    @cached_property
    def _screening(self) -> Interactions:
        return Interactions(self.null, self._screening_fit, self._tests.saddlepoint, self.null.covariance)

    @cached_property
    def exact(self) -> Interactions:
        if self.null.solved is None:
            return self._screening
        return Interactions(self.null, self._full_fit, self._tests.saddlepoint, self.null.solved)

    @property
    def by_sample(self) -> tuple[Floats, Floats]:
        weights, residuals = super().by_sample
        values = self.modifier.values - weights @ self.modifier.values
        return weights * values**2, residuals * values

    @property
    def trait_variance(self) -> float:
        return super().trait_variance / self.modifier.unit**2

    def _columns_of(self, tested: Floats | Window) -> Floats:
        return self.modifier.beside_products(super()._columns_of(tested))

    def _scored(self, columns: Floats, is_exact: bool, are_snps: bool = False) -> ColumnTests:
        calibrates = self._calibrates_snps if are_snps else self._tests.saddlepoint
        if is_exact:
            return self.exact.scored(columns, self._sharpened([columns]).residuals, calibrates, 0.0)
        return self._screening.scored(columns, self.null.residuals, calibrates, CAREFUL_FROM_Z)

    def _each(self, columns: Floats) -> Floats:
        return self.exact.each(columns)

    def scores(self, columns: Floats) -> tuple[Floats, Floats]:
        given = given_several(*super().scores(self.modifier.beside_products(columns)), float(self.null.residual_df))
        return given.scores, given.covariance

    def fit(self, columns: np.ndarray, is_exact: bool = True) -> Effects:
        beta, covariance = (self.exact if is_exact else self._screening).with_mains(columns)
        return Effects(beta[len(columns) :], covariance[len(columns) :, len(columns) :])

    def select(self, columns: Floats, least_z: float, most: int) -> list[int]:
        return super().select(free_products(self.null, centred(columns)), least_z, most)

    def given(self, columns: Sequence[Floats] | Floats) -> Model:
        # Each is followed by its product, as the first covariates count most.
        pairs = (self.modifier.beside_products(centred(column[None])) for column in columns)
        return super().given([column for pair in pairs for column in pair])
