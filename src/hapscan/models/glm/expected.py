"""The haplotype regression under a trait's own model, on each term's expected value given the genotypes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.errors import InputError
from hapscan.models.background import BackgroundModel
from hapscan.models.formula.covariates import distinct_names, redundancy_warnings
from hapscan.models.glm.inference import SAME_MODELS, Estimates, LikelihoodRatio, ratio_test
from hapscan.models.glm.louis import genotype_only_errors
from hapscan.models.glm.terms import ModelDesign
from hapscan.stats.families.table import TRAIT_FAMILIES


@dataclass(frozen=True)
class ExpectedEstimates(Estimates):
    background: BackgroundModel
    n_columns: int  # beside the trait model's covariates

    def against(self, basis: Floats) -> LikelihoodRatio:
        design = self.model.design
        if np.linalg.matrix_rank(np.hstack([basis, np.eye(design.width, design.n_covariates)]), 1e-7) > basis.shape[1]:
            raise InputError(
                "compare: with kinship or weights, the smaller model must keep the covariates. Each has its own test "
                "among the coefficients."
            )
        columns = design.expected_rows() @ basis
        kept = self.background.adding(columns, design.pairs.rows)
        if len(kept) == self.n_columns:
            raise InputError(SAME_MODELS)
        smaller = self.background.fit(columns[:, kept], design.pairs.rows).gain
        return ratio_test(self.loglik - smaller, self.n_columns - len(kept), smaller)


def estimate(
    trait: BackgroundModel, model: ModelDesign, null_basis: Floats
) -> tuple[Estimates, LikelihoodRatio | None]:
    """The fit, and its test against the model within `null_basis` if that is smaller."""
    design, pairs = model.design, model.design.pairs
    columns = design.expected_rows() @ np.linalg.inv(design.unscale)
    kept = trait.adding(columns, pairs.rows)
    fit = trait.fit(columns[:, kept], pairs.rows)
    names = distinct_names([*trait.names, *(model.names[k] for k in kept)])
    # The Cox and proportional-odds models have no intercept.
    first = int(not TRAIT_FAMILIES[trait.outcome.family].is_glm)
    order = [*range(first, len(trait.names)), *(len(trait.names) + kept.index(k) for k in model.order if k in kept)]
    estimates = ExpectedEstimates(
        model=model,
        coefficients=pd.Series(fit.estimates, index=names).iloc[order],
        covariance=pd.DataFrame(fit.covariance, index=names, columns=names).iloc[order, order],
        frequencies=pairs.frequencies,
        frequency_errors=genotype_only_errors(pairs),
        posteriors=pairs.weights,
        loglik=fit.gain,
        dispersion=fit.dispersion,
        firth=False,
        iterations=0,
        further={"allows_for": trait.allows_for},
        warnings=redundancy_warnings(model.names, [*range(design.n_covariates), *kept]),
        background=trait,
        n_columns=len(kept),
    )
    is_tested = len(trait.adding(design.expected_rows() @ null_basis, pairs.rows)) < len(kept)
    return estimates, estimates.against(null_basis) if is_tested else None
