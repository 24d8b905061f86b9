"""One variant's genotypes on their way into the store, whatever format they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.haplotypes.calls import HET, MISSING, REF_ALT
from hapscan.io.genotypes.variants import Site

# As in PLINK 2, a dosage this near a whole number is also a hard call.
HARD_CALL_DISTANCE = 0.1
# Calls that a file gives but that are read as missing, and what the user is told of them.
DOUBTS = {
    "no_reads": "had no reads: a depth of 0, or the same likelihood for every genotype. If they were imputed, "
    "keep only the calls with `bcftools annotate -x ^FORMAT/GT`",
    "low_probability": "had probabilities that add up to less than 0.9",
    "three_bases": "were B, D, H or V, which name no one genotype of their SNP",
}


@dataclass(frozen=True)
class Decoded:
    calls: Calls
    half_calls: int = 0
    haploid_calls: int = 0
    dosages: Floats | None = None
    phase_sets: Ints | None = None
    doubts: dict[str, int] = field(default_factory=dict)  # calls that were made missing, by a key of DOUBTS


def doubt_warnings(name: str, doubts: dict[str, int]) -> list[str]:
    return [f"{name}: {count:,} calls were read as missing. They {DOUBTS[key]}." for key, count in doubts.items()]


def hard_calls(dosages: Floats) -> Calls:
    nearest = dosages.round()
    return np.where(np.abs(dosages - nearest) <= HARD_CALL_DISTANCE + 1e-6, nearest, MISSING).astype(np.int8)


def calls_of_allele(first: Ints, second: Ints, is_phased: Bools, alt: int) -> Calls:
    """One ALT against all the other alleles, from the numbers of each sample's two. A negative one is missing."""
    in_first = (first == alt).view(np.int8)
    counts = in_first + (second == alt)
    calls = np.where((counts == HET) & is_phased, REF_ALT + in_first, counts)
    calls[(first < 0) | (second < 0)] = MISSING
    return calls


def by_allele(site: Site, decoded: Sequence[Decoded] | str) -> list[tuple[Site, Decoded | str]]:
    """Each ALT of a record, with its calls or the reason to skip it. `decoded` has those of each ALT, or one reason."""
    if isinstance(decoded, str):
        return [(each, decoded) for each in site.by_allele()]
    if len(decoded) == 1:
        return [(site, decoded[0])]
    return [(each, each.skip_reason() or own) for each, own in zip(site.by_allele(), decoded, strict=True)]
