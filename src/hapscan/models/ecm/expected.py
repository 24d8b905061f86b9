"""The ECM under a trait's own model. Each sample counts in its candidate clusters by their prior probabilities."""

from itertools import islice

import numpy as np
import pandas as pd
from scipy import sparse

from hapscan.arrays import Floats
from hapscan.models.background import BackgroundModel
from hapscan.models.cluster_scores import ClusterFit, ClusterScores
from hapscan.models.ecm.assignments import impute
from hapscan.models.ecm.candidates import Candidates
from hapscan.models.ecm.clusters import Clusters
from hapscan.models.ecm.inference import CHECK_BY_PERMUTING, design_cautions
from hapscan.models.ecm.options import EcmOptions
from hapscan.models.ecm.result import Bootstrap, EcmResult, Imputation, RandomSlope, rubins_rules
from hapscan.models.formula.covariates import CovariateDesign
from hapscan.models.region import RegionData
from hapscan.models.results import boundary_test, coefficient_table, departure_from_normal


def _members(candidates: Candidates, entry_probabilities: Floats) -> sparse.csr_array:
    """(samples, clusters)."""
    certain = np.flatnonzero(~candidates.is_ambiguous)
    samples = np.append(certain, candidates.ambiguous[candidates.entry_owner])
    clusters = np.append(candidates.first_cluster[certain], candidates.entry_cluster)
    probabilities = np.append(np.ones(len(certain)), entry_probabilities)
    return sparse.csr_array(
        (probabilities, (samples, clusters)), shape=(len(candidates.is_ambiguous), candidates.n_clusters)
    )


def fit_expected(
    region: RegionData,
    design: CovariateDesign,
    model: BackgroundModel,
    clusters: Clusters,
    random_design: Floats,
    units: Floats,
    options: EcmOptions,
) -> EcmResult:
    """`units` takes the effects of the standardised `random_design` to the covariate's own scale."""
    candidates, rng = clusters.candidates, np.random.default_rng(options.seed)
    frequencies, converged = candidates.null_frequencies(candidates.start)
    priors = candidates.entry_priors(frequencies)

    def scores_at(entry_probabilities: Floats, q: int = len(units)) -> ClusterScores:
        return ClusterScores(model, design.rows, _members(candidates, entry_probabilities), random_design[:, :q])

    def covariance(fit: ClusterFit) -> Floats:
        return units @ fit.effect_covariance @ units.T

    scores = scores_at(priors)
    fit = scores.fit()
    slope = bootstrap = imputation = None
    if options.slope is not None:
        intercepts = scores_at(priors, q=1)
        test = boundary_test(fit.lrt - intercepts.maximum(intercepts.scores)[1], 2)
        slope = RandomSlope(options.slope, float(covariance(fit)[1, 1]), float(covariance(fit)[0, 1]), test)
    if count := options.bootstrap:
        larger = sum(lrt >= fit.lrt - 1e-7 for lrt in islice(scores.null_statistics(options.permute, rng), count))
        bootstrap = Bootstrap(options.bootstrap_kind, count, 0, (1 + larger) / (1 + count))
    if count := options.imputations:
        drawn = impute(candidates, frequencies, count, rng)
        fits = [scores_at(np.bincount(entries, minlength=len(priors)).astype(float)).fit() for entries in drawn]
        imputation = Imputation(
            count,
            rubins_rules(model.names, [each.coefficients for each in fits], [each.coefficient_errors for each in fits]),
            float(np.mean([covariance(each)[0, 0] for each in fits])),
            float(np.mean([each.residual_variance for each in fits])),
            boundary_test(float(np.mean([each.lrt for each in fits])), options.df),
        )
    warnings = [*design.warnings, *clusters.warnings, *design_cautions(candidates)]
    if departure := departure_from_normal(fit.residuals):
        warnings.append(f"{departure}. {CHECK_BY_PERMUTING}")
    return EcmResult(
        trait=design.trait,
        n=len(design.rows),
        n_left_out=len(region.table) - len(design.rows),
        n_ambiguous=len(candidates.ambiguous),
        dropped_pairs=clusters.dropped_pairs,
        snps=region.snps,
        options=options.model_copy(update={"reml": True}),
        method="expected",
        converged=converged,
        iterations=0,
        trace=(),
        loglik=fit.lrt / 2,
        null_loglik=0.0,
        test=boundary_test(fit.lrt, options.df),
        lrt_error=0.0,
        trait_blind=boundary_test(fit.lrt, options.df),
        cluster_variance=float(covariance(fit)[0, 0]),
        residual_variance=fit.residual_variance,
        coefficients=coefficient_table(model.names, fit.coefficients, fit.coefficient_errors),
        frequencies=pd.DataFrame({"estimate": frequencies}, index=clusters.frequency_names).sort_index(),
        clusters=clusters.table(frequencies, priors, fit.effects, fit.errors, units),
        slope=slope,
        bootstrap=bootstrap,
        imputation=imputation,
        warnings=warnings,
        allows_for=model.allows_for,
    )
