"""Does a region's signal hang on one SNP whose calls disagree with the haplotypes around it?"""

from collections.abc import Collection

import numpy as np

from hapscan.scan.model import Model
from hapscan.scan.regions import Candidate
from hapscan.study.genotypes.scanned import Genotypes, Haplotype
from hapscan.study.regions.doubts.rescan import Remainder, remainders
from hapscan.study.regions.search import Lead, Search, most_associated
from hapscan.study.regions.surroundings import Surroundings

# True leads are mostly above 0.85, and false ones below 0.4.
_LEAST_COHESION = 0.65
# A second miscalled SNP nearby marks the same samples, and so lends them cohesion. A true signal of so many times the
# threshold outlives the loss of one SNP, so for it the bar is higher, and the rescan decides.
_LEAST_IF_STRONG, _STRONG = 0.9, 2
# Unless half of the nearest SNPs' own alleles have this much cohesion, LD is too weak for calls to disagree with.
_NEIGHBOURS, _LEAST_OF_NEIGHBOURS, _NEIGHBOURS_QUERIES = 6, 0.4, 60
_MOST_SUSPECTS = 5
# A signal is not gone if a haplotype so like its lead keeps this share of its -log10 p.
_SAME_R2, _KEPT_SHARE = 0.2, 0.7


def _has_telling_ld(genotypes: Genotypes, row: int, without: Collection[int]) -> bool:
    neighbours, n_telling = np.setdiff1d(genotypes.around(row, row, _NEIGHBOURS // 2), [row, *without]), 0
    for neighbour in neighbours[:, None]:
        rarer = np.array([genotypes.phased(neighbour).alleles().mean() <= 0.5], np.uint8)
        cohesions = Surroundings(genotypes, neighbour, rarer, [row, *without]).cohesions(_NEIGHBOURS_QUERIES)
        n_telling += any(value >= _LEAST_OF_NEIGHBOURS for value in cohesions.values())
        if 2 * n_telling >= len(neighbours):
            return True
    return False


def suspect_in(
    search: Search, model: Model, haplotypes: list[Haplotype], without: Collection[int] = (), is_strong: bool = False
) -> int | None:
    """The row of a SNP that makes carriers of chromosomes with no common ancestor, for the first haplotype with one."""
    for haplotype in haplotypes if search.genotypes.settings.haplotypes else ():
        cohesions = Surroundings(search.genotypes, haplotype.rows, haplotype.alleles, without).cohesions()
        row = min(cohesions, key=cohesions.__getitem__, default=None)
        if row is None:
            continue
        # A typed cause does not outlive its own loss.
        least = _LEAST_IF_STRONG if is_strong and not search.is_significant_snp(row) else _LEAST_COHESION
        if cohesions[row] < least and _has_telling_ld(search.genotypes, row, without):
            return row
    return None


def _is_same_signal(remainder: Remainder, lead: Haplotype, mlog10p: float) -> bool:
    if not remainder.is_significant and remainder.mlog10p < _KEPT_SHARE * mlog10p:
        return False
    return bool(np.corrcoef(remainder.haplotypes[0].copies, lead.copies)[0, 1] ** 2 >= _SAME_R2)


def check_miscalls(search: Search, model: Model, region: Candidate) -> tuple[bool, list[int]]:
    """A true signal can lie behind a miscall, so the region is scanned again without each suspect."""
    lead, strong_from = search.lead_of(region), _STRONG * search.threshold_of(is_haplotype=True)
    haplotypes, mlog10p = most_associated(model, search.haplotypes_of(lead)), search.mlog10p_of(lead)
    # Wrong calls also thin out a true haplotype, and in a window that may be the strongest.
    if not lead.is_haplotype and region.haplotype is not None and search.found_by(region) == "both":
        haplotypes += search.haplotypes_of(Lead(True, region.haplotype))
    suspect = suspect_in(search, model, haplotypes, is_strong=mlog10p >= strong_from)
    suspects, same = list[int](), list[Remainder]()
    while suspect is not None and len(suspects) < _MOST_SUSPECTS:
        suspects.append(suspect)
        left = remainders(search, model, region, suspects)
        same = [each for each in left if _is_same_signal(each, haplotypes[0], mlog10p)]
        standing = same or [each for each in left if each.is_significant]
        if not standing:
            return True, suspects
        behind = [own for each in left if each.mlog10p >= _KEPT_SHARE * standing[0].mlog10p for own in each.haplotypes]
        suspect = suspect_in(search, model, behind, suspects, is_strong=not same and standing[0].mlog10p >= strong_from)
    return False, [] if same else suspects
