"""A fitted trait's model on each chromosome, testing as its scan did."""

from functools import cache, partial

from hapscan.scan.any_level import AnyLevelModel, Level
from hapscan.scan.engine.approximate import rough_low_rank
from hapscan.scan.interactions import InteractionModel
from hapscan.scan.model import Model, Tests, TraitModel
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.pvalues.tails import tail_method
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.pilot import pilot_for


def _low_rank(fitted: FittedTrait, chromosome: str | None, null: NullModel) -> LowRank | None:
    pilot = pilot_for(fitted, chromosome) if null.solved and chromosome is not None else None
    return None if pilot is None else rough_low_rank(null, pilot)


def _model_on(fitted: FittedTrait, chromosome: str | None) -> Model:
    if fitted.levels:
        levels = [
            Level(label, fitted.places_of(own), _model_on(own, chromosome)) for label, own in fitted.levels.items()
        ]
        return AnyLevelModel(levels, len(fitted.samples), len(levels))
    scan, base = fitted.scan, fitted.null_fit(chromosome)
    tests = Tests(scan.saddlepoint, scan.tests, tail_method(scan.tail, scan.simulations))
    low_rank = cache(partial(_low_rank, fitted, chromosome, base.null))
    return (InteractionModel if fitted.modifier else Model)(
        base, tests, low_rank, fitted.further_covariates(chromosome)
    )


def trait_model(fitted: FittedTrait) -> TraitModel:
    mixed, scanned = fitted.facts.mixed, fitted.scanned
    errors = [own.facts.mixed.iterative for own in scanned if own.facts.mixed and own.facts.mixed.iterative]
    return TraitModel(
        partial(_model_on, fitted),
        fitted.model_key,
        n_kept=max(fitted.solver.n_kept(len(fitted.samples)) // len(scanned), 1),
        near_miss=min((each.near_miss for each in errors), default=1.0),
        has_polygenes=bool(mixed and mixed.groups),
    )
