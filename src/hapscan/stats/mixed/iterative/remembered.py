"""Exact variances for the columns that decide regions, with no column solved twice.

A region's tests ask about the same few columns, and about sums of them, again and again. So the span of all that has
been solved is kept, as a basis that is orthonormal under the guide. Only the part of a column outside it is solved.
With x and r the solution and leftover of z, z'Pz* is z'x* + x'r* up to the product of their errors, so a loose
tolerance gives precise variances.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hapscan.arrays import Floats
from hapscan.stats.covariance import Covariance, Products
from hapscan.stats.mixed.iterative.sizes import MOST_REMEMBERED
from hapscan.stats.mixed.iterative.solves import VARIANCE_TOLERANCE, Solved

# A part with less than this share of one carrier's variance is too small to matter.
_NEGLIGIBLE = 1e-4
_ROUNDING = 1e-9


def _whitener(variance: Floats, least: float = 0) -> Floats:
    """Rows that combine some columns into an orthonormal basis of their span, but for parts under `least`."""
    sizes, rotation = np.linalg.eigh(variance)
    kept = sizes > least + _ROUNDING * sizes.max(initial=0)
    return (rotation[:, kept] / np.sqrt(sizes[kept])).T


def _hashed(columns: Iterable[Floats]) -> list[tuple[int, Floats]]:
    return [(hash(column.tobytes()), column) for column in columns]


class Span:
    def __init__(self, solved: Solved) -> None:
        self.solved = solved
        self.least_size = _NEGLIGIBLE * float(solved.guide.diagonal().mean())
        self._clear()

    def _clear(self) -> None:
        none: Floats = np.empty((0, len(self.solved.weights)))
        self._basis = self._guided = self._projected = none
        self.variance: Floats = np.empty((0, 0))  # of the basis
        self._known: dict[int, Floats] = {}  # the coordinates of columns, by their contents' hash

    def forget_if_full(self) -> None:
        if len(self._basis) > MOST_REMEMBERED:
            self._clear()

    def _outside(self, columns: Floats) -> Floats:
        """An orthonormal basis for what the span lacks of them."""
        guide = self.solved.guide
        rest = guide.projection.residuals(columns)
        rest -= (rest @ self._guided.T) @ self._basis
        rest = rest[np.vecdot(rest * guide.precision.diagonal, rest) > self.least_size]
        if not len(rest):
            return rest
        new = _whitener(guide.variance(rest), self.least_size) @ rest
        # Scaling up a small part scales up its rounding errors too.
        return new - (new @ self._guided.T) @ self._basis

    def _add(self, columns: Floats) -> None:
        if not len(new := self._outside(columns)):
            return
        projected, leftovers = self.solved.solve(new, VARIANCE_TOLERANCE)
        # Made exactly dual to the basis, so that a column of the span has exact coordinates.
        guided = self.solved.guide.project(new)
        guided -= (guided @ self._basis.T) @ self._guided
        self._guided = np.vstack([self._guided, np.linalg.inv(guided @ new.T) @ guided])
        across = self._basis @ projected.T + self._projected @ leftovers.T
        among = new @ projected.T + projected @ leftovers.T
        self.variance = np.block([[self.variance, across], [across.T, (among + among.T) / 2]])
        self._basis = np.vstack([self._basis, new])
        self._projected = np.vstack([self._projected, projected])

    def coordinates(self, columns: Sequence[tuple[int, Floats]]) -> Floats:
        """Each comes with a hash of its contents, as one test after another asks for the same ones."""
        if new := {key: column for key, column in columns if key not in self._known}:
            self._add(unknown := np.array(list(new.values())))
            self._known |= dict(zip(new, unknown @ self._guided.T, strict=True))
        found = np.zeros((len(columns), len(self._basis)))
        for row, (key, _) in zip(found, columns, strict=True):
            # The basis may have grown since.
            row[: len(self._known[key])] = self._known[key]
        return found

    def products_with(self, vector: Floats) -> Floats:
        """Of the basis."""
        return self._basis @ vector

    def guided(self, coordinates: Floats) -> Floats:
        """The guide's P times each."""
        return coordinates @ self._guided

    def project(self, coordinates: Floats) -> Floats:
        """P times each. Its products with the span's own columns are as precise as `variance`."""
        projected = coordinates @ self._projected
        return projected + (coordinates @ self.variance - projected @ self._basis.T) @ self._guided


@dataclass(frozen=True)
class Remembered(Covariance):
    """The solver's P times `scale`, with the `given` columns as further covariates."""

    span: Span
    scale: float
    scores: Floats  # P times the trait, without the further covariates
    given: Mapping[int, Floats] = field(default_factory=dict)  # by a hash of their contents

    def with_covariates(self, columns: Iterable[Floats]) -> "Remembered":
        return replace(self, given={**self.given, **dict(_hashed(columns))})

    @property
    def _no_columns(self) -> Floats:
        return np.empty((0, len(self.scores)))

    def _coordinates(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the columns, and of an orthonormal basis of the given ones under P. Also that basis's scores."""
        self.span.forget_if_full()
        given, own = np.split(self.span.coordinates([*self.given.items(), *_hashed(columns)]), [len(self.given)])
        given = _whitener(given @ self.span.variance @ given.T, self.span.least_size) @ given
        return own, given, given @ self.span.products_with(self.scores)

    def lost_by_guide(self) -> Floats:
        """The rows E for which the given columns take E'E from the guide's P. One for each that adds anything."""
        given = self._coordinates(self._no_columns)[1]
        return self.span.guided(_whitener(given @ given.T) @ given)

    def scores_for(self, columns: Floats) -> tuple[Floats, float]:
        """P times the trait, at its most precise for these columns; and the sum of squares that the given explain."""
        _, given, z = self._coordinates(columns)
        return self.scores - self.span.project(z @ given), float(z @ z)

    def project(self, columns: Floats) -> Floats:
        own, given, _ = self._coordinates(columns)
        return self.scale * self.span.project(own - own @ self.span.variance @ given.T @ given)

    def products(self, columns: Floats) -> Products:
        own, given, _ = self._coordinates(columns)
        left = own - own @ self.span.variance @ given.T @ given
        return Products(left, self.scale * left @ self.span.variance, np.empty((len(columns), 0)))

    def times(self, columns: Floats) -> Floats:
        return self.span.solved.times(columns) / self.scale

    def diagonal(self) -> Floats:
        _, given, _ = self._coordinates(self._no_columns)
        return self.scale * (self.span.solved.diagonal() - np.sum(self.span.project(given) ** 2, axis=0))
