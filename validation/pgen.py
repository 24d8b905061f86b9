"""Simulated calls as a PGEN file set, for the validations and the benchmarks."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np
import pgenlib


def write_pgen(
    stem: Path,
    blocks: Iterable[np.ndarray],
    n_samples: int,
    n_snps: int,
    per_chromosome: int | np.ndarray,
    spacing: int | np.ndarray,
) -> None:
    """`blocks` are (SNPs, samples) calls, or (SNPs, samples, 2) phased alleles.

    `per_chromosome` may list every SNP's chromosome, and `spacing` every position.
    The .psam comes last, so a set that has one is whole.
    """
    blocks = iter(blocks)
    first = next(blocks)
    is_phased = first.ndim == 3
    path = bytes(stem.with_suffix(".pgen"))
    with pgenlib.PgenWriter(path, n_samples, n_snps, False, hardcall_phase_present=is_phased) as writer:
        for block in chain([first], blocks):
            if is_phased:
                writer.append_alleles_batch(block.reshape(len(block), -1).astype(np.int32), all_phased=True)
            else:
                writer.append_biallelic_batch(block)
    positions = spacing * (1 + np.arange(n_snps) % per_chromosome) if np.isscalar(spacing) else spacing
    numbers = 1 + np.arange(n_snps) // per_chromosome if np.isscalar(per_chromosome) else per_chromosome
    rows = (f"{numbers[k]}\t{position}\trs{k}\tA\tG\n" for k, position in enumerate(positions))
    stem.with_suffix(".pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + "".join(rows))
    stem.with_suffix(".psam").write_text("#IID\n" + "".join(f"S{k}\n" for k in range(n_samples)))
