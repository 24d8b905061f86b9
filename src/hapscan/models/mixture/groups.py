"""Multilocus genotype groups, and the sums over them from which every likelihood follows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hapscan.arrays import Calls, Floats, Ints
from hapscan.haplotypes.calls import MISSING, allele_counts
from hapscan.models.random_effects import ClusterSums, MixedFit, fit_mixed
from hapscan.models.region import Snp
from hapscan.models.standardised import Standardised


def genotypes_of(calls: Calls) -> Calls:
    """Alternate allele counts without phase; MISSING where either allele is unknown."""
    return np.nan_to_num(allele_counts(calls), nan=MISSING).astype(np.int8)


def distinct_genotypes(genotypes: Calls) -> tuple[Calls, Ints]:
    """(groups, SNPs) genotypes, and each sample's group."""
    rows = np.ascontiguousarray(genotypes.T)
    _, example, group = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return rows[example], group


def group_names(genotypes: Calls, snps: tuple[Snp, ...]) -> list[str]:
    labels = np.array([[f"{a}/{a}", f"{a}/{b}", f"{b}/{b}", "./."] for a, b in (snp.alleles for snp in snps)], object)
    return [" ".join(row) for row in labels[np.arange(len(snps)), genotypes]]


@dataclass(frozen=True)
class GroupSums:
    data: Standardised
    group_of_sample: Ints
    sizes: Floats
    means: Floats  # (groups, covariates + 1), of [X y]
    within: Floats  # cross-products of [X y] about the groups' means

    def mean_residuals(self, coefficients: Floats) -> Floats:
        return self.means @ np.append(-coefficients, 1)

    def one_class(self, reml: bool) -> MixedFit:
        sums = ClusterSums(self.sizes[:, None, None], (self.means * self.sizes[:, None])[:, None, :])
        return fit_mixed(self.data, sums, np.ones(len(self.sizes)), reml)


def sum_groups(data: Standardised, group_of_sample: Ints) -> GroupSums:
    sizes = np.bincount(group_of_sample).astype(float)
    means = sparse.csr_array((1 / sizes[group_of_sample], (group_of_sample, np.arange(data.n)))) @ data.columns
    centred = data.columns - means[group_of_sample]
    return GroupSums(data, group_of_sample, sizes, means, centred.T @ centred)
