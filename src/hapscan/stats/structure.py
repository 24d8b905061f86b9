"""The relationship matrix and principal components, from blocks of standardised genotypes."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from hapscan.arrays import Bools, Calls, Floats, Ints

MAX_R2 = 0.2
_EXTRA_VECTORS, _PASSES = 20, 12
_MIRRORED_ROWS = 128
_TIE_BREAK = 1e-3  # of an eigenvalue


def standardised_codes(calls: Calls, counts_of_calls: Floats) -> Floats:
    """(SNPs, codes) allele counts, centred and scaled by sqrt(2p(1 - p)), with 0 for NaN (Yang et al. 2011).

    `counts_of_calls` gives the allele count for each code of a call.
    """
    is_known = ~np.isnan(counts_of_calls)
    tallies = np.array([np.bincount(row, minlength=len(is_known)) for row in calls])[:, is_known]
    means = (tallies @ counts_of_calls[is_known] / np.maximum(tallies.sum(axis=1), 1))[:, None]
    deviations = np.sqrt(np.maximum(means * (1 - means / 2), 1e-30))
    return np.nan_to_num((counts_of_calls - means) / deviations).astype(np.float32)


def standardised(calls: Calls, counts_of_calls: Floats) -> Floats:
    """The same for each of the (SNPs, samples) calls."""
    values = standardised_codes(calls, counts_of_calls)
    return np.array([own.take(row) for own, row in zip(values, calls, strict=True)])


def mirror_lower_triangle(matrix: Floats) -> None:
    """In place, some rows at a time, as a second n by n matrix might not fit."""
    for start in range(0, len(matrix), _MIRRORED_ROWS):
        rows = slice(start, start + _MIRRORED_ROWS)
        matrix[:start, rows] = matrix[rows, :start].T
        matrix[rows, rows] = np.tril(matrix[rows, rows]) + np.tril(matrix[rows, rows], -1).T


def add_products(matrix: Floats, blocks: Iterable[Floats], scale: float) -> None:
    """Add scale * Z'Z to a C-ordered symmetric float32 matrix, in place."""
    for block in blocks:
        blas.ssyrk(scale, block.T, 1.0, matrix.T, lower=False, overwrite_c=True)
    mirror_lower_triangle(matrix)


def unlinked(block: Floats, earlier: Floats) -> Bools:
    """Keep each SNP that is in little LD with those kept before it, the rows of `earlier` among them."""
    rows = np.concatenate([earlier, block])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    linked = (rows[len(earlier) :] @ rows.T) ** 2 > MAX_R2 + 10 / rows.shape[1]
    kept = np.arange(len(rows)) < len(earlier)
    for snp, partners in enumerate(linked):
        kept[len(earlier) + snp] = not (partners & kept).any()
    return kept[len(earlier) :]


def principal_components(blocks: Callable[[], Iterable[Floats]], n_samples: int, count: int) -> Floats:
    """(samples, count), by subspace iteration. It starts from SNPs, so the order of the samples plays no part."""
    rng, width = np.random.default_rng(2006), min(count + _EXTRA_VECTORS, n_samples)
    basis = sum(block.T @ rng.standard_normal((len(block), width), np.float32) for block in blocks())
    for _ in range(_PASSES):
        vectors = linalg.qr(basis, mode="economic")[0]
        basis = sum(block.T @ (block @ vectors) for block in blocks())
    rotation = np.linalg.eigh((vectors.T @ basis).astype(float))[1]
    return vectors @ rotation[:, ::-1][:, :count] * np.sqrt(n_samples)


def leading_components(kinship_times: Callable[[Floats], Floats], ranks: Ints, count: int) -> Floats:
    """(samples, count), by subspace iteration. `ranks` put the samples in an order that no file's layout changes."""
    width = min(count + _EXTRA_VECTORS, len(ranks) - 1)
    images: Floats = np.random.default_rng(2021).standard_normal((len(ranks), width))[ranks]
    for _ in range(_PASSES // 2):
        vectors = linalg.qr(images - images.mean(axis=0), mode="economic")[0]
        images = kinship_times(vectors)
    within = vectors.T @ images
    # Families of one size in a pedigree have equal eigenvalues, among which rounding would otherwise choose.
    within += np.diag(np.linspace(_TIE_BREAK, 0, width) * np.diag(within))
    return vectors @ np.linalg.eigh(within)[1][:, ::-1][:, :count]
