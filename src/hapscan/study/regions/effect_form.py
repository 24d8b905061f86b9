"""Does a lead act additively, recessively or dominantly?

It is additive unless a test of two copies, given the number of copies, rejects that. It then takes whichever of the
three codings has the largest score.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hapscan.arrays import Floats
from hapscan.io.chromosomes import is_pseudoautosomal
from hapscan.io.results.region import Effect, EffectForm, Form
from hapscan.scan.every_haplotype.profile import ADDITIVE, Coding
from hapscan.stats.null import NullModel
from hapscan.stats.spectrum import NOISE
from hapscan.study.genotypes.markers import filled_counts
from hapscan.study.regions.chromosome_tests import ChromosomeModels, column_tests
from hapscan.study.regions.lead_haplotype import LeadHaplotypes
from hapscan.study.scanning.trait_scan import TraitScan

# Many regions are tested, so the level is strict. Only what passes the second without a new fit gets one.
_REJECTED_MLOG10P, _SUGGESTED_P = 3.0, 0.02
_FEWEST_OF_EACH = 5  # samples with no copy, with one, and with two
# A region's best SNP is part of a signal that accounts for this much of it.
SAME_R2 = 0.3
# Of one copy and of two.
CODINGS: dict[Form, Coding] = {"additive": ADDITIVE, "recessive": (0.0, 1.0), "dominant": (1.0, 1.0)}


class JudgedForm(NamedTuple):
    facts: EffectForm
    columns: list[Floats]  # the covariates that a signal needs for it, beside its own copies


class _Genotypes(NamedTuple):
    """The joint test of one copy and of two."""

    copies: Floats
    snp: str | None
    scores: Floats
    variance: Floats

    @property
    def chi_square(self) -> float:
        return float(self.scores @ np.linalg.solve(self.variance, self.scores))

    def chi_square_of(self, form: Form) -> float:
        coding = np.array(CODINGS[form])
        return float((coding @ self.scores) ** 2 / (coding @ self.variance @ coding))


def r_squared(values: Floats, columns: Floats) -> float:
    design = np.column_stack([np.ones(len(values)), columns.T])
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return float(1 - residuals.var() / max(values.var(), 1e-12))


def has_two(copies: Floats) -> Floats:
    return np.maximum(copies - 1, 0)


def _genotypes(model: NullModel, copies: Floats, snp: str | None) -> _Genotypes | None:
    """None where one of the three genotypes is too rare, as heterozygotes are among inbred lines."""
    if np.bincount(copies.round().astype(int).clip(0, 2), minlength=3).min() < _FEWEST_OF_EACH:
        return None
    columns = np.array([copies - 2 * has_two(copies), has_two(copies)])
    variance = model.covariance.variance(columns)
    if not np.linalg.eigvalsh(variance)[0] > NOISE + 1e-6 * variance.trace():
        return None
    return _Genotypes(copies, snp, columns @ model.residuals, variance)


def _candidates(scan: TraitScan, model: NullModel, haplotypes: LeadHaplotypes, best_snp: int) -> list[_Genotypes]:
    """A typed cause may lie on several haplotypes, and then only its own genotypes show the form."""
    copies = haplotypes.strongest.copies
    found = [_genotypes(model, copies, None)]
    snp = scan.snps[[best_snp]]
    counts = filled_counts(scan.genome, snp, scan.settings.dosages)[0]
    if r_squared(counts, haplotypes.copies) >= SAME_R2:
        is_alt = counts @ (copies - copies.mean()) > 0
        allele = scan.genome.strings(snp, "alt" if is_alt else "ref")[0]
        name = f"allele {allele} of {scan.snp_names([best_snp])[0]}"
        found.append(_genotypes(model, counts if is_alt else 2 - counts, name))
    return [each for each in found if each]


def _mlog10p_not_additive(scan: TraitScan, models: ChromosomeModels, genotypes: _Genotypes) -> float:
    """A large effect that is additive in log odds is not so in risk, so the model is fitted again with it.

    Where the copies all but determine a binary trait, any steep enough slope fits, and only the risks tell the form.
    """
    unfitted = max(genotypes.chi_square - genotypes.chi_square_of("additive"), 0)
    model = models.given([genotypes.copies]) if special.chdtrc(1, unfitted) < _SUGGESTED_P else None
    if model is None or models.base.is_nearly_determined(model):
        return float(-(special.log_ndtr(-np.sqrt(unfitted)) + np.log(2)) / np.log(10))
    column = has_two(genotypes.copies)[None]
    return float(np.nan_to_num(column_tests(model, column, scan.settings.saddlepoint, solve=True).mlog10p[0]))


def judged_form(scan: TraitScan, models: ChromosomeModels, haplotypes: LeadHaplotypes, best_snp: int) -> JudgedForm:
    chromosome, model = scan.chromosomes[scan.snps["chromosome"][best_snp]], models.null
    # Elsewhere a male's single copy is stored as two.
    is_diploid = scan.genome.is_autosome(chromosome) or is_pseudoautosomal(chromosome)
    if not is_diploid or not (candidates := _candidates(scan, model, haplotypes, best_snp)):
        as_found: Form = "additive" if haplotypes.strongest.homozygous is None else "recessive"
        return JudgedForm(EffectForm(form=as_found, untested="too few" if is_diploid else "sex chromosome"), [])
    best = max(candidates, key=lambda each: round(each.chi_square, 4))
    mlog10p = _mlog10p_not_additive(scan, models, best)
    is_rejected = mlog10p >= _REJECTED_MLOG10P
    form: Form = max(CODINGS, key=best.chi_square_of) if is_rejected else "additive"
    inverse = np.linalg.inv(best.variance)
    betas, errors = model.effect_scale * inverse @ best.scores, model.effect_scale * np.sqrt(inverse.diagonal())
    effects = [Effect(beta=beta, standard_error=error) for beta, error in zip(betas, errors, strict=True)]
    facts = EffectForm(form=form, is_rejected=is_rejected, snp=best.snp, mlog10p=mlog10p, effects=effects)
    return JudgedForm(facts, [has_two(best.copies)] if is_rejected else [])
