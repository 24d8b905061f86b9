"""A kinship matrix that is known by its products with vectors, and by its sketch."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hapscan.arrays import Bools, Floats, Ints
from hapscan.stats.mixed.iterative.kindred_pairs import KindredPairs
from hapscan.stats.mixed.iterative.packed import PackedMarkers
from hapscan.stats.mixed.iterative.sketch import Sketch
from hapscan.stats.sparse_low_rank import SparseLowRank


@dataclass(frozen=True)
class MarkerKinship:
    """Of a trait's samples. Vectors are (count, samples).

    The samples' covariance is diag(1 / weights) plus the terms times their ratios. As for the dense model, the terms
    are this matrix, its entries within kindreds, and 1 for each pair in a kindred.
    """

    markers: PackedMarkers
    quads: Bools  # those that are not left out
    places: Ints  # of the samples among the markers' own, which are in order of ID
    pairs: KindredPairs
    sketch: Sketch
    loadings: Floats | None = None  # A, where the matrix is the markers' times A'A, entry by entry

    @classmethod
    def of(
        cls, markers: PackedMarkers, left_out: int | None, pairs: KindredPairs, sketch: Sketch, places: Ints
    ) -> "MarkerKinship":
        """`pairs` and `sketch` are of all the markers' samples."""
        own_pairs, kept = pairs.among(places)
        own_sketch = Sketch(sketch.factor.take(places, axis=1), sketch.within[kept], sketch.remainder[kept])
        return cls(markers, markers.outside(left_out), places, own_pairs, own_sketch)

    def loaded(self, loadings: Floats) -> "MarkerKinship":
        """With these (terms, samples) loadings, where it had none."""
        factor = np.vstack([self.sketch.factor * row.astype(np.float32) for row in loadings])
        factor = factor[np.argsort(-np.vecdot(factor, factor), kind="stable")]
        of_pairs = np.vecdot(loadings.T[self.pairs.rows], loadings.T[self.pairs.columns])
        sketch = Sketch(factor, self.sketch.within * of_pairs, self.sketch.remainder * of_pairs)
        return replace(self, sketch=sketch, loadings=loadings)

    @cached_property
    def _count(self) -> int:
        return self.markers.count(self.quads)

    @cached_property
    def _further_terms(self) -> list[sparse.csr_array]:
        return [self.pairs.matrix(values) for values in (self.sketch.within, np.ones(len(self.pairs.rows)))]

    @property
    def spread(self) -> float:
        """The mean of the diagonal. The markers are centred, so all the entries have a mean of 0."""
        return float(self.sketch.within[self.pairs.rows == self.pairs.columns].mean())

    def signs(self, count: int, seed: int) -> Floats:
        """Random vectors of 1 and -1 that the order of the samples does not change."""
        drawn = np.random.default_rng(seed).integers(0, 2, (count, self.markers.n_samples), np.int8)
        return 2.0 * drawn[:, self.places] - 1

    def times(self, vectors: Floats) -> Floats:
        if self.loadings is None:
            return self._markers_times(vectors)
        images = self._markers_times(np.vstack([row * vectors for row in self.loadings]))
        return np.einsum("ts,tvs->vs", self.loadings, images.reshape(len(self.loadings), *vectors.shape))

    def _markers_times(self, vectors: Floats) -> Floats:
        placed = np.zeros((self.markers.n_samples, len(vectors)), np.float32)
        placed[self.places] = vectors.T
        return np.divide(self.markers.times(placed, self.quads)[self.places].T, self._count, dtype=float, order="C")

    def terms_times(self, vectors: Floats, n_terms: int) -> list[Floats]:
        further = self._further_terms[: n_terms - 1] if n_terms > 1 else []
        return [self.times(vectors), *((term @ vectors.T).T for term in further)]

    def genetic_times(self, vectors: Floats, ratios: Floats) -> Floats:
        """The covariance without the samples' own noise."""
        return np.tensordot(ratios, self.terms_times(vectors, len(ratios)), 1)

    def approximate(self, design: Floats, groups: Ints | None, weights: Floats, ratios: Floats) -> SparseLowRank:
        """P, as it would be if the sketch were the whole matrix."""
        sketch, pairs = self.sketch, self.pairs
        terms = [sketch.remainder, sketch.within, np.ones(len(pairs.rows))][: len(ratios)]
        blocks = pairs.on_diagonal(1 / weights) + ratios @ np.array(terms)
        return SparseLowRank.of(design, groups, pairs.inverse(blocks)).with_factor(sketch.factor, float(ratios[0]))
