"""Phase marks that are not phase, as when a program writes | for / and leaves the alleles in a fixed order."""

import math

from hapscan.arrays import Calls
from hapscan.haplotypes.calls import ALT_REF, REF_ALT

# True phase puts so many heterozygotes the same way round once in 500 SNPs, or seldom in a sample outside a cross.
_FEWEST_OF_A_SNP, _FEWEST_OF_A_SAMPLE = 10, 40
_FEWEST_SNPS, _SHARE_OF_SNPS = 3, 0.9
# So many samples, or this share, that all stand one way while none stands the other.
_ENOUGH_SAMPLES, _SHARE_OF_SAMPLES = 8, 0.1
_LEAST_Z = 4


def _count_one_way(calls: Calls, axis: int, fewest: int) -> tuple[int, int, int]:
    """Of the SNPs or samples with enough phased heterozygotes: those with only 0|1, those with only 1|0, and all."""
    forward, backward = (calls == REF_ALT).sum(axis=axis), (calls == ALT_REF).sum(axis=axis)
    is_telling = forward + backward >= fewest
    return int((is_telling & (backward == 0)).sum()), int((is_telling & (forward == 0)).sum()), int(is_telling.sum())


def has_one_way_marks(calls: Calls) -> bool:
    """Of (SNPs, samples) calls. The order may be fixed at each SNP, or in the samples of one merged cohort."""
    forward, backward, telling = _count_one_way(calls, 1, _FEWEST_OF_A_SNP)
    if forward + backward >= max(_FEWEST_SNPS, _SHARE_OF_SNPS * telling):
        return True
    # Where one haplotype is the reference's, true phase stands one way too, but as often either way.
    *counts, telling = _count_one_way(calls, 0, _FEWEST_OF_A_SAMPLE)
    fewer, more = sorted(counts)
    if fewer == 0:
        return more >= min(_ENOUGH_SAMPLES, max(2, _SHARE_OF_SAMPLES * telling))
    return more - fewer >= _LEAST_Z * math.sqrt(more + fewer)


def one_way_warning(name: str) -> str:
    return (
        f"{name}: its phase marks are not used, and phase is estimated instead. Its heterozygotes stand the same way "
        "round, such as always 0|1 and never 1|0, in some or all samples, as in a file that was never phased."
    )
