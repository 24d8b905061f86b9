"""What the steps of this search leave for one another."""

from pathlib import Path

import numpy as np

from hapscan.arrays import Ints
from hapscan.io.atomic import read_json
from hapscan.io.genotypes.genome import PLACE
from hapscan.io.records import Record
from hapscan.io.samples import Samples

SAMPLES, CLONES, TRIOS, ROWS, SNPS = "samples.json", "clones.npy", "trios.npy", ".rows", ".snps"
# Of an autosomal SNP that passed QC. One that `is_short` of homozygotes has no say in longer haplotypes.
SNP_ROW = np.dtype([*PLACE.descr, ("chromosome", "i4"), ("position", "i8"), ("is_short", "?")])


def deficit_row(max_snps: int) -> np.dtype:
    """The best haplotype that ends at a SNP, by one test. `first` is a place among the SNPs."""
    place = [("first", "i8"), ("n_snps", "i4")]
    return np.dtype([*place, ("test", "i1"), ("mlog10p", "f8"), ("alleles", "u1", ((max_snps + 7) // 8,))])


class ExcludedParent(Record):
    offspring: str
    role: str
    parent: str
    conflicts: int  # SNPs at which the two are opposite homozygotes
    snps: int  # at which both are called


class Families(Record):
    heterozygosity: float  # observed over expected
    excluded: list[ExcludedParent]
    notes: list[str]


class DeficitsScanned(Record):
    chromosomes: list[str]  # by the numbers in its SNPs' rows
    parts: list[str]
    n_snps: int
    n_tests: list[int]  # by what they could reach


def read_clones(folder: Path) -> tuple[Samples, Ints]:
    """All the samples, in order of ID; and for each, the one that stands for its genome."""
    return Samples(**read_json(folder / SAMPLES)), np.load(folder / CLONES)


def read_trios(folder: Path) -> tuple[Samples, Ints]:
    """One sample for each genome; and for each with two typed parents its own place, its sire's and its dam's."""
    everyone, first = read_clones(folder)
    return everyone.subset(np.unique(first)), np.load(folder / TRIOS)
