"""Sets of joint assignments of the ambiguous samples to clusters: all of them, or a sample."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hapscan.arrays import Floats, Ints
from hapscan.models.ecm.candidates import Candidates

MAX_ASSIGNMENTS = 2**16


@dataclass(frozen=True)
class Assignments:
    """A block is a cluster together with the ambiguous samples that an assignment puts in it.

    The first blocks are the clusters with no ambiguous sample. The matrices cover only the later ones.
    """

    block_cluster: Ints
    members: sparse.csr_array  # (later blocks, entries)
    blocks: sparse.csr_array  # (assignments, later blocks)
    component: Ints  # of each assignment, ascending; one assignment from each component makes a whole one

    @property
    def n_clusters(self) -> int:
        return len(self.block_cluster) - self.members.shape[0]

    def block_weights(self, probabilities: Floats) -> Floats:
        """The probability of each block, from those of the assignments."""
        later = probabilities @ self.blocks
        taken = np.bincount(self.block_cluster[self.n_clusters :], later, self.n_clusters)
        return np.concatenate([np.maximum(1 - taken, 0), later])

    def changes(self, of_blocks: Floats) -> Floats:
        """What each later block adds to a sum over clusters, beside its cluster without ambiguous samples."""
        return of_blocks[self.n_clusters :] - of_blocks[self.block_cluster[self.n_clusters :]]


def _indicator(rows: Ints, columns: Ints, n_rows: int, n_columns: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n_rows, n_columns))


def _enumerate_component(candidates: Candidates, owners: Ints) -> tuple[Ints, sparse.csr_array, sparse.csr_array]:
    entries = np.indices(tuple(candidates.widths[owners])).reshape(len(owners), -1).T + candidates.first_entry[owners]
    clusters = candidates.entry_cluster[entries]
    # Assignments share most of their blocks, which are recognised by the cluster and a bit for each member.
    masks = np.zeros_like(clusters)
    for bit in range(len(owners)):
        masks |= (clusters == clusters[:, [bit]]) << bit
    row, leader = np.nonzero(masks & -masks == 1 << np.arange(len(owners)))
    keys = clusters[row, leader] << len(owners) | masks[row, leader]
    keys, example, block = np.unique(keys, return_index=True, return_inverse=True)
    holder, member = np.nonzero(keys[:, None] >> np.arange(len(owners)) & 1)
    members = _indicator(holder, entries[row[example[holder]], member], len(keys), len(candidates.entry_slot))
    return keys >> len(owners), members, _indicator(row, block, len(entries), len(keys))


def all_assignments(candidates: Candidates) -> Assignments:
    """The set that Foulkes et al. sum over, factored into independent components."""
    bare = np.arange(candidates.n_clusters)
    if len(candidates.ambiguous) == 0:
        return Assignments(bare, sparse.csr_array((0, 0)), sparse.csr_array((0, 0)), bare[:0])
    order = np.argsort(candidates.components, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(candidates.components))[:-1])
    clusters, members, blocks = zip(*(_enumerate_component(candidates, owners) for owners in groups), strict=True)
    return Assignments(
        np.concatenate([bare, *clusters]),
        sparse.vstack(members, format="csr"),
        sparse.block_diag(blocks, format="csr"),
        np.repeat(np.arange(len(blocks)), [part.shape[0] for part in blocks]),
    )


def drawn_assignments(candidates: Candidates, entries: Ints) -> Assignments:
    """`entries` is (draws, ambiguous samples)."""
    n_draws, n_clusters = len(entries), candidates.n_clusters
    keys = (candidates.entry_cluster[entries] + n_clusters * np.arange(n_draws)[:, None]).ravel()
    occupied = np.bincount(keys) > 0
    draw, cluster = np.divmod(np.flatnonzero(occupied), n_clusters)
    return Assignments(
        np.concatenate([np.arange(n_clusters), cluster]),
        _indicator(np.cumsum(occupied)[keys] - 1, entries.ravel(), len(draw), len(candidates.entry_slot)),
        _indicator(draw, np.arange(len(draw)), n_draws, len(draw)),
        np.zeros(n_draws, dtype=np.intp),
    )


def impute(candidates: Candidates, frequencies: Floats, n_draws: int, rng: np.random.Generator) -> Ints:
    """(draws, ambiguous samples) entries, drawn without regard to the trait."""
    n_ambiguous = len(candidates.ambiguous)
    # Each sample's priors sum to 1, so sample i owns the stretch from i to i + 1 of their running total.
    points = np.arange(n_ambiguous) + rng.random((n_draws, n_ambiguous))
    entries = np.searchsorted(np.cumsum(candidates.entry_priors(frequencies)), points)
    return np.clip(entries, candidates.first_entry, candidates.first_entry + candidates.widths - 1)
