"""The haplotypes that resemble one which lacks homozygotes: where its cause lies, and whether they bear a SNP out."""

from collections.abc import Callable

import numpy as np
from scipy import special

from hapscan.arrays import Calls, Floats, Ints
from hapscan.io.results.region import Cause
from hapscan.scan.every_haplotype.profile import UNKNOWN, Target
from hapscan.study.genotypes.cause_interval import Profiler, interval_of, rows_around
from hapscan.study.missing_homozygotes.chunk import limits_for
from hapscan.study.missing_homozygotes.genome import Counted, DeficitGenome, Homozygotes
from hapscan.study.missing_homozygotes.matings import Matings

# Some hundreds of haplotypes are tried, which are much alike.
_BORNE_OUT_MLOG10P = 4.0


def _profile(genome: DeficitGenome, lead: Counted, rows: Ints, statistic: Callable[[Counted], float]) -> Floats:
    """With the lead's own copies for a trait, the haplotype most like it is taken at each SNP."""

    def of_each(copies: Calls) -> Floats:
        counted = (genome.with_copies(lead, own.clip(0).view(np.uint8), own != UNKNOWN) for own in copies)
        return np.array([statistic(each) for each in counted])

    target = Target(np.ones(len(lead.copies)), 1.0 * lead.copies, 1.0 * lead.copies)
    profiler = Profiler(target, limits_for(genome.max_snps), of_each, exact_from=0)
    return profiler.profile(genome.phased(rows), rows, lead.rows)


def _rows_around(genome: DeficitGenome, lead: Counted) -> Ints:
    chromosomes = genome.snps["chromosome"]
    own = chromosomes[lead.rows[0]]
    return rows_around(lead.rows, slice(*np.searchsorted(chromosomes, [own, own + 1])))


def is_borne_out(genome: DeficitGenome, matings: Matings, snp: Counted) -> bool:
    """Whether something like this SNP lacks homozygotes without it. A young lethal may have no other perfect marker."""
    rows = np.setdiff1d(_rows_around(genome, snp), snp.rows)
    return len(rows) > 0 and bool(_profile(genome, snp, rows, matings.evidence).max() >= _BORNE_OUT_MLOG10P)


def _deviance(homozygotes: Homozygotes) -> float:
    observed, expected = homozygotes
    return 2 * float(special.kl_div(observed, expected)) if observed < expected else 0.0


def located(genome: DeficitGenome, matings: Matings, lead: Counted) -> Cause | None:
    """By the expectation that gives the lead's stronger evidence."""
    test = int(np.argmax([each.mlog10p for each in matings.fair_counts(lead)]))
    rows = _rows_around(genome, lead)
    profile = _profile(genome, lead, rows, lambda each: _deviance(matings.fair_counts(each)[test]))
    return interval_of(profile, genome.snps["position"][rows])
