"""Does a region's signal hang on one SNP whose calls disagree with the haplotypes around it?"""

from collections.abc import Collection
from functools import cache
from itertools import accumulate

import numpy as np
from scipy import special

from hapscan.arrays import Floats
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan.model import Model, centred
from hapscan.scan.regions import Candidate
from hapscan.study.genotypes.scanned import Genotypes, Haplotype
from hapscan.study.regions.doubts.rescan import KEPT_SHARE, Remainder, remainders
from hapscan.study.regions.effect_form import has_two
from hapscan.study.regions.search import Lead, Search, most_associated
from hapscan.study.regions.surroundings import Cohesion, Surroundings

# True leads are mostly above 0.85, and false ones below 0.4.
_LEAST_COHESION = 0.65
# A second miscalled SNP nearby marks the same samples, and so lends them cohesion. A true signal of so many times the
# threshold outlives the loss of one SNP, so for it the bar is higher, and the rescan decides.
_LEAST_IF_STRONG, _STRONG = 0.9, 2
# Unless half of the nearest SNPs' own alleles have this much cohesion, LD is too weak for calls to disagree with.
_NEIGHBOURS, _LEAST_OF_NEIGHBOURS = 6, 0.4
# A SNP that says all that a haplotype does is a suspect only if its own allele has next to no cohesion.
_ADDS_P, _SCATTERED = 1e-3, 0.2
# Within fewer SNPs than this, an old haplotype is often not told from its rivals. Only next to no cohesion counts then.
_LONG_FLANKS = 20
_MOST_SUSPECTS = 5
# A signal is not gone if a haplotype so like its lead is left.
_SAME_R2 = 0.2


def _own_cohesion(genotypes: Genotypes, row: int, without: Collection[int]) -> float:
    """Of a SNP's rarer allele. NaN where its flanks tell nothing."""
    rows = np.array([row])
    rarer = np.array([genotypes.phased(rows).alleles().mean() <= 0.5], np.uint8)
    found = Surroundings(genotypes, rows, rarer, without).cohesions()
    return found[row].value if found else np.nan


def _has_telling_ld(genotypes: Genotypes, row: int, without: Collection[int]) -> bool:
    neighbours = np.setdiff1d(genotypes.around(row, row, _NEIGHBOURS // 2), [row, *without]).tolist()
    n_telling = accumulate(
        _own_cohesion(genotypes, each, [row, *without]) >= _LEAST_OF_NEIGHBOURS for each in neighbours
    )
    return any(2 * count >= len(neighbours) for count in n_telling)


def _says_it_all(model: Model, counts: Floats, haplotypes: list[Haplotype]) -> bool:
    """Whether a SNP's genotypes hold most of what these haplotypes say of the trait, and the rest may be chance."""
    of_snp = [counts] + [has_two(counts)] * any(each.form == "recessive" for each in haplotypes)
    columns = centred(np.array(of_snp + [each.column for each in haplotypes]))
    scores, variance = model.along(haplotypes[0].column).scores(columns)
    own, with_them = (scores[:k] @ np.linalg.pinv(variance[:k, :k], 1e-8) @ scores[:k] for k in (len(of_snp), None))
    return bool(with_them - own < min(special.chdtri(len(haplotypes), _ADDS_P), own / 2))


def suspect_in(
    search: Search, model: Model, haplotypes: list[Haplotype], without: Collection[int] = (), is_strong: bool = False
) -> int | None:
    """The row of a SNP that makes carriers of chromosomes with no common ancestor, for the first haplotype with one."""
    genotypes = search.genotypes
    own_cohesion = cache(lambda row: _own_cohesion(genotypes, row, without))
    for haplotype in haplotypes if genotypes.settings.haplotypes else ():
        cohesions = Surroundings(genotypes, haplotype.rows, haplotype.alleles, without).cohesions()
        if not cohesions and len(haplotype.rows) <= MAX_WINDOW_SNPS:
            # It has too few rivals, or leaves no flanks. One of its SNPs may still be scattered at random.
            rows = [row for row in haplotype.rows.tolist() if own_cohesion(row) < _SCATTERED]
            cohesions = {row: Cohesion(own_cohesion(row), 0) for row in rows}
        if (row := min(cohesions, key=lambda row: cohesions[row].value, default=None)) is None:
            continue
        # A typed cause does not outlive its own loss.
        least = _LEAST_IF_STRONG if is_strong and not search.is_significant_snp(row) else _LEAST_COHESION
        if cohesions[row].value >= (least if cohesions[row].n_flanking >= _LONG_FLANKS else _SCATTERED):
            continue
        # A typed cause acts alike on every background. Wrong calls do not, unless nearly all its allele's are wrong.
        if _says_it_all(model, genotypes.counts([row])[0], haplotypes) and not own_cohesion(row) < _SCATTERED:
            continue
        if _has_telling_ld(genotypes, row, without):
            return row
    return None


def _is_same_signal(remainder: Remainder, lead: Haplotype, mlog10p: float) -> bool:
    if not remainder.is_significant and remainder.mlog10p < KEPT_SHARE * mlog10p:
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
        behind = [own for each in left if each.mlog10p >= KEPT_SHARE * standing[0].mlog10p for own in each.haplotypes]
        suspect = suspect_in(search, model, behind, suspects, is_strong=not same and standing[0].mlog10p >= strong_from)
    return False, [] if same else suspects
