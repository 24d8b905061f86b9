"""Does a lead act additively, recessively or dominantly?

It is additive unless a test of two copies, given the number of copies, rejects that. It then takes whichever of the
three codings has the largest score.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hapscan.arrays import Calls, Floats
from hapscan.errors import FitError
from hapscan.haplotypes.likeliest import has_heterozygote
from hapscan.io.chromosomes import is_pseudoautosomal
from hapscan.io.results.region import Effect, EffectForm, Form
from hapscan.scan.every_haplotype.profile import ADDITIVE, Coding
from hapscan.scan.model import Model
from hapscan.stats.spectrum import NOISE
from hapscan.study.genotypes.scanned import Genotypes, Haplotype

# Many regions are tested, so the level is strict. Only what passes the second without a new fit gets one.
_REJECTED_MLOG10P, _SUGGESTED_P = 3.0, 0.02
_FEWEST_OF_EACH = 5  # samples with no copy, with one, and with two
# A region's best SNP is part of a signal that accounts for this much of it.
SAME_R2 = 0.3
# Of one copy and of two.
CODINGS: dict[Form, Coding] = {"additive": ADDITIVE, "recessive": (0.0, 1.0), "dominant": (1.0, 1.0)}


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


def _one_and_two(copies: Floats) -> Floats:
    return np.array([copies - 2 * has_two(copies), has_two(copies)])


def _joint_test(model: Model, copies: Floats, calls: Calls, snp: str | None) -> _Genotypes | None:
    """None where one of the three genotypes is too rare, as heterozygotes are among inbred lines."""
    whole = copies.round().astype(int).clip(0, 2)
    # One copy that rests on a missing call alone is only a mean of none and two.
    is_seen = (whole != 1) | has_heterozygote(calls)
    if np.bincount(whole[is_seen], minlength=3).min() < _FEWEST_OF_EACH:
        return None
    scores, variance = model.scores(_one_and_two(copies))
    if not np.linalg.eigvalsh(variance)[0] > NOISE + 1e-6 * variance.trace():
        return None
    return _Genotypes(copies, snp, scores, variance)


def _mlog10p_not_additive(model: Model, best: _Genotypes) -> float:
    """A large effect that is additive in log odds is not so in risk, so the model is fitted again with it.

    Where the copies all but determine a binary trait, any steep enough slope fits, and only the risks tell the form.
    """
    unfitted = max(best.chi_square - best.chi_square_of("additive"), 0)
    given = model.given_if_possible([best.copies]) if special.chdtrc(1, unfitted) < _SUGGESTED_P else None
    if given is None or given.is_nearly_determined:
        return float(-(special.log_ndtr(-np.sqrt(unfitted)) + np.log(2)) / np.log(10))
    return float(np.nan_to_num(given.mlog10p(has_two(best.copies))))


def judged_form(
    genotypes: Genotypes, model: Model, haplotypes: list[Haplotype], strongest: Haplotype, best_snp: int
) -> tuple[EffectForm, list[Floats]]:
    """Of a lead with these haplotypes. Also the covariates that its signal needs for that form, beside its copies."""
    chromosome, copies = genotypes.chromosomes[genotypes.chromosome_of(best_snp)], strongest.copies
    # Elsewhere a male's single copy is stored as two.
    if not (genotypes.genome.is_autosome(chromosome) or is_pseudoautosomal(chromosome)):
        return EffectForm(form=strongest.form, untested="sex chromosome"), []
    model = model.along(strongest.column)
    tests, counts = [_joint_test(model, copies, genotypes.calls(strongest.rows), None)], genotypes.counts([best_snp])[0]
    # A typed cause may lie on several haplotypes, and then only its own genotypes show the form.
    if r_squared(counts, np.array([each.copies for each in haplotypes])) >= SAME_R2:
        is_alt = bool(counts @ (copies - copies.mean()) > 0)
        name = f"allele {genotypes.described([best_snp])[0].alleles[is_alt]} of {genotypes.names([best_snp])[0]}"
        tests.append(_joint_test(model, counts if is_alt else 2 - counts, genotypes.calls([best_snp]), name))
    if (best := max(filter(None, tests), key=lambda each: round(each.chi_square, 4), default=None)) is None:
        return EffectForm(form=strongest.form, untested="too few"), []
    try:
        fit = model.fit(_one_and_two(best.copies), is_exact=False)
    except FitError:
        return EffectForm(form=strongest.form, untested="too few"), []
    mlog10p = _mlog10p_not_additive(model, best)
    is_rejected = mlog10p >= _REJECTED_MLOG10P
    form: Form = max(CODINGS, key=best.chi_square_of) if is_rejected else "additive"
    effects = [
        Effect(beta=beta, standard_error=error) for beta, error in zip(fit.beta, fit.standard_error, strict=True)
    ]
    facts = EffectForm(form=form, is_rejected=is_rejected, snp=best.snp, mlog10p=mlog10p, effects=effects)
    return facts, [has_two(best.copies)] if is_rejected else []
