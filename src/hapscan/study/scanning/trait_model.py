"""A fitted trait's model on each chromosome, testing as its scan did."""

from functools import cache, partial

from hapscan.scan.engine.approximate_sketch import rough_low_rank
from hapscan.scan.interactions import InteractionModel
from hapscan.scan.model import Model, Tests, TraitModel
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.pvalues.tails import tail_method
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.pilot import pilot_for
from hapscan.study.scanning.window_scan import approximation_for


def _low_rank(fitted: FittedTrait, chromosome: str | None, null: NullModel) -> LowRank | None:
    """That of the dense solver's scan, or a rougher one for the iterative solver."""
    if chromosome is None:
        return None
    if null.solved:
        pilot = pilot_for(fitted, chromosome)
        return None if pilot is None else rough_low_rank(null, pilot, fitted.ranks)
    approximation = approximation_for(fitted, chromosome, null)
    return None if approximation is None else approximation.low_rank


def trait_model(fitted: FittedTrait) -> TraitModel:
    scan, solver, mixed = fitted.scan, fitted.solver, fitted.facts.mixed
    tests = Tests(scan.saddlepoint, scan.tests, tail_method(scan.tail, scan.simulations))

    def model_on(chromosome: str | None) -> Model:
        base = fitted.null_fit(chromosome)
        low_rank = cache(partial(_low_rank, fitted, chromosome, base.null))
        return (InteractionModel if fitted.modifier else Model)(
            base, tests, low_rank, fitted.further_covariates(chromosome)
        )

    return TraitModel(
        model_on,
        fitted.model_key,
        n_kept=solver.n_kept(len(fitted.samples)),
        near_miss=mixed.iterative.near_miss if mixed and mixed.iterative else 1.0,
        has_polygenes=bool(mixed and mixed.groups),
    )
