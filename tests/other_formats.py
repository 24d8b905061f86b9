"""A study's genotypes as BGEN and as HapMap."""

import numpy as np
from bgen import BgenWriter

# By call: the probabilities of the three genotypes, and those of each allele on each haplotype.
UNPHASED_ROWS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [np.nan] * 3])
PHASED_ROWS = np.array([[1, 0, 1, 0], [np.nan] * 4, [0, 1, 0, 1], [np.nan] * 4, [1, 0, 0, 1], [0, 1, 1, 0]])
HAPMAP_HEADER = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode".split()  # noqa: SIM905


def write_bgen(path, study, has_ids=True, compression="zlib", chromosome=None):
    is_phased, names = study.calls.max() > 3, list(study.table.IID)
    with BgenWriter(path, len(names), names if has_ids else [], compression) as writer:
        for v, calls in zip(study.variants.itertuples(), study.calls, strict=True):
            rows = (PHASED_ROWS if is_phased else UNPHASED_ROWS)[calls]
            name = v.chrom if chromosome is None else chromosome
            writer.add_variant("own", v.id, name, v.pos, [v.ref, v.alt], rows, phased=bool(is_phased))
    return path


def hapmap_text(rows, names):
    lines = [[*HAPMAP_HEADER, *names], *([*row[:4], "+", *["NA"] * 6, *row[4:]] for row in rows)]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


def as_hapmap(letters, study):
    cells = np.array(letters)[study.calls]
    rows = [[v.id, "A/G", v.chrom, v.pos, *row] for v, row in zip(study.variants.itertuples(), cells, strict=True)]
    return hapmap_text(rows, study.table.IID)
