"""Groups of close relatives, and the covariance that a mixed model builds from them and a kinship matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse

from hapscan.arrays import Floats, Ints

MOST_MEMBERS = 500
THRESHOLD_RISE = 1.2
_LEAST_RELATIONSHIP = 0.1
_NOISE_DEVIATIONS = 5
_ROWS_IN_CACHE = 16


def _connected(kinship: Floats, threshold: float, most: float) -> Ints | None:
    """Label the groups that entries above the threshold link, or give up at one that is too large."""
    labels = np.full(len(kinship), -1)
    for founder in range(len(kinship)):
        if labels[founder] >= 0:
            continue
        labels[founder], members = founder, [founder]
        for member in members:
            reached = np.flatnonzero((kinship[member] > threshold) & (labels < 0))
            labels[reached] = founder
            members.extend(reached)
            if len(members) > most:
                return None
    return labels


def first_threshold(rows: Floats, mean_diagonal: float) -> float:
    """From which two samples count as close relatives, judged by some rows of the kinship matrix."""
    # Most pairs are not close relatives, so the lower half of a row measures the matrix's noise.
    low, middle = np.median([np.quantile(row, [0.16, 0.5]) for row in rows], axis=0)
    return max(_LEAST_RELATIONSHIP * mean_diagonal, middle + _NOISE_DEVIATIONS * (middle - low))


def most_members(n_samples: int) -> float:
    return min(MOST_MEMBERS, n_samples / 3)


def find_kindreds(kinship: Floats) -> Ints:
    """A label for each sample. In one large pedigree the bar is raised until it falls apart into close families."""
    threshold = first_threshold(kinship, np.diag(kinship).mean())
    while (labels := _connected(kinship, threshold, most_members(len(kinship)))) is None:
        threshold *= THRESHOLD_RISE
    return labels


class Terms:
    """The matrices whose weighted sum is the samples' covariance, less their own noise.

    The first is the kinship matrix. With kindreds, its entries within them are a second, and with `shared`, 1 for each
    pair in a kindred is a third. Entries between kindreds are largely noise when the matrix comes from few SNPs, and
    fitted alone it then makes close relatives less alike than they are (Zaitlen et al. 2013).
    """

    def __init__(self, kinship: Floats, kindreds: Ints | None = None, shared: bool = False) -> None:
        self.kinship, self.kindreds, self.shared = kinship, kindreds, shared

    @cached_property
    def _members(self) -> list[Ints]:
        if self.kindreds is None:
            return []
        order = np.argsort(self.kindreds, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.kindreds[order])) + 1)

    @cached_property
    def _within(self) -> list[sparse.coo_array]:
        """The further terms. Their entries are in the same order: by kindred, and then by row."""
        if not self._members:
            return []
        rows = np.concatenate([members.repeat(len(members)) for members in self._members])
        columns = np.concatenate([np.tile(members, len(members)) for members in self._members])
        values = [self.kinship[rows, columns].astype(float), *[np.ones(len(rows))] * self.shared]
        return [sparse.coo_array((each, (rows, columns)), self.kinship.shape) for each in values]

    def weighted(self, ratios: Floats) -> Floats:
        """In Fortran order."""
        total = np.multiply(self.kinship, ratios[0], dtype=np.float64, order="C")
        if self.kindreds is not None:
            for start in range(0, len(total), _ROWS_IN_CACHE):
                rows = slice(start, start + _ROWS_IN_CACHE)
                further = np.multiply(self.kinship[rows], ratios[1], dtype=np.float64) + ratios[2:].sum()
                total[rows] += further * (self.kindreds[rows, None] == self.kindreds)
        return total.T

    def times(self, vector: Floats) -> Floats:
        """(samples, terms)."""
        # Unlike `@`, einsum does not copy the whole matrix to double precision.
        return np.column_stack([np.einsum("ij,j->i", self.kinship, vector), *(term @ vector for term in self._within)])

    def further_traces(self, whitener: Floats, basis: Floats) -> Floats:
        """Of P times each term but the first, where P = whitener' whitener - basis basis'."""
        if not self._members:
            return np.empty(0)
        blocks = [(whitener[:, own].T @ whitener[:, own] - basis[own] @ basis[own].T).ravel() for own in self._members]
        entries = np.concatenate(blocks)
        return np.array([term.data @ entries for term in self._within])
