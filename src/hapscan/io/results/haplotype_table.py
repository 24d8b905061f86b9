"""The table of the best haplotypes, and the array in which later steps read the same rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from hapscan.arrays import Bytes
from hapscan.io.results.region import Form
from hapscan.io.results.spreadsheets import as_text

HAPLOTYPE_COLUMNS = [
    *("chrom", "start", "end", "first_snp", "last_snp", "n_snps", "alleles"),
    *("copies", "frequency", "beta", "standard_error", "mlog10p", "effect", "homozygotes"),
]
# One of the random sample. `chi_square` is uncalibrated, so that its mean is 1 under the null for any trait.
SAMPLED_ROW = np.dtype([("frequency", "f4"), ("chi_square", "f4"), ("mlog10p", "f4"), ("is_recessive", "?")])


def haplotype_row(max_snps: int) -> np.dtype:
    """`chromosome` is an index into the stage's list of names, and `first` one into the SNP array."""
    place = [("chromosome", "i4"), ("start", "i8"), ("end", "i8"), ("first", "i4"), ("n_snps", "i4")]
    counts = [("copies", "i4"), ("frequency", "f8"), ("homozygotes", "i4"), ("is_recessive", "?"), ("level", "u1")]
    test = [("z", "f8"), ("beta", "f8"), ("standard_error", "f8"), ("mlog10p", "f8")]
    return np.dtype([*place, *counts, *test, ("alleles", "u1", ((max_snps + 7) // 8,))])


def effect_name(is_recessive: bool) -> Form:
    return "recessive" if is_recessive else "additive"


def alleles_of(row: np.void) -> Bytes:
    """1 for ALT."""
    return np.unpackbits(row["alleles"], count=row["n_snps"])


def spelled(alleles: Sequence[str]) -> str:
    """Indels are set apart, or two haplotypes could be spelled alike."""
    letters = "".join(alleles)
    return letters if len(letters) == len(alleles) else "_".join(alleles)


def haplotype_lines(
    rows: np.ndarray, chromosome: str, first: int, names: np.ndarray, letters: np.ndarray, endings: Sequence[list[str]]
) -> Iterator[str]:
    """`names` and the (SNPs, 2) `letters` of REF and ALT are those of the SNP array from `first` on.

    Each line ends with the cells that `endings` has for its level.
    """
    for row in rows:
        snps = np.arange(row["n_snps"]) + (row["first"] - first)
        cells = [as_text(chromosome), row["start"], row["end"], as_text(names[snps[0]]), as_text(names[snps[-1]])]
        cells += [row["n_snps"], as_text(spelled(letters[snps, alleles_of(row)].tolist())), row["copies"]]
        cells += [f"{value:.6g}" for value in (row["frequency"], row["beta"], row["standard_error"])]
        cells += [f"{row['mlog10p']:.6f}", effect_name(row["is_recessive"]), row["homozygotes"]]
        yield "\t".join(map(str, cells + endings[row["level"]])) + "\n"
