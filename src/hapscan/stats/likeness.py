"""Whether relatives or ancestry would inflate a trait's tests, from one pass over a few thousand markers.

With K the markers' kinship matrix less its diagonal, and r the trait's residuals, r'Kr / r'r is the markers' mean
chi-square less 1. A trait's own causes raise that too, but each only near itself. Ancestry and relatives are the same
all over the genome, so they alone make Kr agree between the matrices of two parts of it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.stats.projection import Projection

# Random traits. Their evidence grows with their number times the samples', and a cross's few markers need much.
_FEWEST_PROBES, _MOST_PROBES, _PROBES_TIMES_SAMPLES, _SEED = 24, 256, 250_000, 2018
# The parts of a genome are two sets of chromosomes. A lone chromosome has more, to tell relatives from LD.
PARTS_OF_ONE_CHROMOSOME = 10
# From parts that are two or three apart to a chromosome's ends, LD keeps about 0.3 of itself and siblings 0.6.
# The second limit is for where that share is rough: in a single trait, and on a short chromosome.
_LASTING, _SURELY_LASTING = 0.45, 0.7
_RAISED_Z, _AGREEING_Z = 2.5, 4.0
# Of the mean chi-square. Less does no harm; and from the second, no trait is trusted to escape it.
_HARMLESS, _STRONG = 0.02, 0.1


@dataclass(frozen=True)
class Likeness:
    mean_chi_square: float
    is_raised: bool  # beyond chance
    # How far the parts of the genome agree, or 0 if they may do so by chance. The first is of this trait. The second is
    # of random traits, and about the rise in the mean chi-square of a trait that is wholly heritable.
    of_trait: float
    of_samples: float
    n_independent: float  # the markers' worth, in unlinked ones

    @property
    def inflates_trait(self) -> bool:
        return self.is_raised and max(self.of_trait, self.of_samples) > _HARMLESS

    @property
    def needs_mixed_model(self) -> bool:
        # The mean of a few thousand linked markers is too rough to clear a trait of samples that are plainly related.
        return self.inflates_trait or self.of_samples > _STRONG


def _images(parts: Sequence[Iterable[Floats]], projection: Projection, vectors: Floats) -> tuple[Floats, Floats]:
    """(parts, vectors, samples): each part's K times the vectors; and each part's share of the markers' variance."""
    free = 1 - np.einsum("ij,ij->j", projection.covariates, projection.covariates)
    free -= 0 if projection.groups is None else projection.shares
    single, images, traces = vectors.astype(np.float32), np.zeros((len(parts), *vectors.shape)), np.zeros(len(parts))
    for part, blocks in enumerate(parts):
        diagonal = np.zeros(len(free))
        for block in blocks:
            left = projection.residuals(block).astype(np.float32)
            images[part] += (single @ left.T) @ left
            diagonal += np.einsum("ij,ij->j", left, left)
        # The covariates give even independent samples' entries a mean, which goes with the diagonal.
        own = projection.residuals(vectors * diagonal / np.maximum(free, 1e-6))
        traces[part] = max(diagonal.sum(), 1e-30)
        images[part] = (images[part] - own) * projection.df / traces[part]
    return images, traces / traces.sum()


def _ends(images: Floats) -> Floats:
    """Of the first third of the parts, and of the last."""
    count = max(len(images) // 3, 1)
    return np.array([images[:count].mean(axis=0), images[-count:].mean(axis=0)])


def _agreement(images: Floats, sizes: Floats, lasting: float) -> float:
    """From the (parts, vectors, samples) images of vectors of length 1. `sizes` are each sample's usual products."""
    by_sample = _ends(images).prod(axis=0).mean(axis=0)
    # Or a few samples of unusual ancestry would be all the evidence, and too few to count.
    evened, far = by_sample / sizes, float(by_sample.sum())
    if evened.sum() <= _AGREEING_Z * np.linalg.norm(evened):
        return 0.0
    if len(images) == 2:
        return far
    near = np.mean([np.vecdot(images[:-apart], images[apart:]).mean() for apart in (2, 3)])
    # A likeness of the ends alone comes from a few SNPs that are misplaced, or in LD from afar.
    return far if lasting * near < far < near / _LASTING else 0.0


def likeness_of(
    parts: Sequence[Iterable[Floats]], projection: Projection, residuals: Floats, ranks: Ints, is_short: bool = False
) -> list[Likeness]:
    """For each of the (traits, samples) `residuals`, whose covariates are those of the unweighted `projection`.

    Each part gives blocks of (markers, samples) standardised calls. `ranks` put the samples in order of ID.
    """
    n_probes = min(max(_PROBES_TIMES_SAMPLES // len(ranks), _FEWEST_PROBES), _MOST_PROBES)
    probes = 2.0 * np.random.default_rng(_SEED).integers(0, 2, (n_probes, len(ranks)))[:, ranks] - 1
    vectors = projection.residuals(np.vstack([probes, residuals]))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    images, shares = _images(parts, projection, vectors)
    whole = np.tensordot(shares, images, 1)
    n_independent = projection.df / max(float(np.vecdot(whole, whole)[:n_probes].mean()), 1e-9)
    sizes = np.maximum(np.linalg.norm(_ends(images[:, :n_probes]), axis=1).prod(axis=0), 1e-12 / len(ranks))
    of_samples = _agreement(images[:, :n_probes], sizes, _SURELY_LASTING if is_short else _LASTING)
    bar, found = max(_RAISED_Z * np.sqrt(2 / n_independent), _HARMLESS), []
    for k in range(n_probes, len(vectors)):
        rise, of_trait = float(vectors[k] @ whole[k]), _agreement(images[:, [k]], sizes, _SURELY_LASTING)
        found.append(Likeness(1 + rise, bool(rise > bar), of_trait, of_samples, n_independent))
    return found
