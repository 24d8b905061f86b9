"""Fit the haplotype GLM to one region."""

import numpy as np

from hapscan.errors import FitError, InputError
from hapscan.models.formula import covariates as formulas
from hapscan.models.formula.expression import Expression
from hapscan.models.formula.parse import ParsedFormula, parse_formula
from hapscan.models.formula.response import read_outcome
from hapscan.models.glm import expected, joint, nested, output, substitution
from hapscan.models.glm.inference import wald_table
from hapscan.models.glm.options import GlmOptions
from hapscan.models.glm.pairs import SamplePairs, sample_pairs, well_called
from hapscan.models.glm.result import GlmResult
from hapscan.models.glm.terms import POOLED, DesignMaker, HaplotypeTerms, ModelDesign, haplotype_terms
from hapscan.models.region import RegionData
from hapscan.stats.families.table import family_named


def fit(region: RegionData, formula: str | None, family: str, options: GlmOptions) -> GlmResult:
    """`formula` None means: the first column ~ all other columns and every haplotype term but the baseline."""
    kind = family_named(family)
    parsed = parse_formula(formula)
    trait = parsed.response or formulas.first_column(region)
    reduced = _reduced_formula(options, trait)
    pairs, warnings = _usable_pairs(region, trait, [parsed, reduced or parsed], options)
    outcome, recoding = read_outcome(region, trait, pairs.rows, kind)
    maker = DesignMaker(region, pairs, haplotype_terms(pairs, options))
    model = maker.from_formula(parsed, trait)
    warnings += recoding + model.warnings + _check_terms(model, maker.haplotypes, parsed)

    null_basis = nested.null_basis(model, maker.without_haplotypes(model))
    if region.background:
        covariates = formulas.design_of_terms(region, trait, *maker.covariate_terms(model), family)
        found, global_test = expected.estimate(covariates.under(region.background), model, null_basis)
    else:
        estimate = joint.estimate if kind.is_glm else substitution.estimate
        found, global_test = estimate(outcome, model, null_basis, options)
    coefficients = wald_table(found.coefficients.to_numpy(), found.variances, kind.name, options.confidence)
    terms = maker.haplotypes.of_haplotype
    return GlmResult(
        formula=output.formula_text(formula, trait.label),
        trait=trait.label,
        family=kind.name,
        **output.sample_counts(region, pairs),
        snps=region.snps,
        coefficients=coefficients.set_axis(found.coefficients.index),
        covariance=found.covariance,
        frequencies=output.frequency_table(
            region, pairs, estimate=found.frequencies, se=found.frequency_errors, term=terms
        ),
        posteriors=output.posterior_table(region, pairs, found.posteriors),
        haplotype_coefficients=[
            name for name in model.names[model.design.n_covariates :] if name in found.coefficients
        ],
        baseline=_left_out(model, maker.haplotypes),
        pooled=[name for name, term in zip(pairs.names, terms, strict=True) if term == POOLED],
        global_test=global_test,
        comparison=found.against_nested(maker.from_formula(reduced, trait)) if reduced else None,
        dispersion=found.dispersion,
        loglik=found.loglik,
        firth=found.firth,
        iterations=found.iterations,
        options=options,
        warnings=warnings + found.warnings,
        further=found.further,
        _outcome=outcome,
        _estimates=found,
    )


def _reduced_formula(options: GlmOptions, trait: Expression) -> ParsedFormula | None:
    if options.compare is None:
        return None
    reduced = parse_formula(options.compare)
    if reduced.response and reduced.response.label != trait.label:
        raise InputError(f"compare: its trait is '{reduced.response.label}', but the model's is '{trait.label}'.")
    return reduced


def _usable_pairs(
    region: RegionData, trait: Expression, parsed: list[ParsedFormula], options: GlmOptions
) -> tuple[SamplePairs, list[str]]:
    # The table's columns decide the complete cases, and those decide which haplotypes there are.
    others = formulas.other_columns(region, trait)
    factors = [factor for formula in dict.fromkeys(parsed) for factor in formula.terms(others)[1].values()]
    used = [name for factor in factors for name in factor.variables if name in region.table.columns]
    usable, uncalled = well_called(region, options)
    rows, incomplete = formulas.complete_cases(region, [*trait.variables, *used], usable)
    pairs = sample_pairs(region, rows, options)
    return pairs, [*region.notes, *uncalled, *incomplete, *pairs.warnings]


def _check_terms(model: ModelDesign, haplotypes: HaplotypeTerms, parsed: ParsedFormula) -> list[str]:
    design = model.design
    if design.width == 0:
        raise InputError("formula: it has no terms. Write 'y ~ 1' for the intercept alone.")
    formulas.require_samples(design.pairs.n_samples, design.width)
    if "." in parsed.right and not haplotypes.dot:
        raise FitError(
            f"No haplotype but {haplotypes.baseline} has enough copies (min_count), so there are none to compare."
        )
    notes = []
    too_rare = [name for name in haplotypes.too_rare if name in _left_out(model, haplotypes)]
    if too_rare and "." in parsed.right:
        notes.append(f"Counted with the baseline, for too few copies (min_count): {', '.join(too_rare)}.")
    if design.width == design.n_covariates:
        notes.append("The model has no haplotype term. Add some by name, or all of them with '.'.")
    carriers = np.bincount(design.kind, design.pairs.weights, len(design.genetic)) @ (design.genetic != 0)
    if few := [name for name, n in zip(model.names[design.n_covariates :], carriers, strict=True) if n < 5 - 1e-6]:
        notes.append(f"Fewer than 5 samples bear on these terms, so their p-values are unreliable: {', '.join(few)}.")
    return notes


def _left_out(model: ModelDesign, haplotypes: HaplotypeTerms) -> list[str]:
    used = {name for factor in model.factors.values() for name in factor.variables}
    return [name for name in haplotypes.names if name not in used]
