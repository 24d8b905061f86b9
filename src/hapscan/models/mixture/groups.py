"""Multilocus genotype groups, and the sums over them from which every likelihood follows."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.errors import InputError
from hapscan.haplotypes.calls import ALT_REF, HOM_ALT, MISSING, REF_ALT, allele_counts
from hapscan.models.random_effects import ClusterSums, MixedFit, fit_mixed
from hapscan.models.region import RegionData, Snp
from hapscan.models.standardised import Standardised, standardise

POWER_LIMIT = 3.0


def genotypes_of(calls: Calls) -> Calls:
    """Alternate allele counts without phase; MISSING where either allele is unknown."""
    return np.nan_to_num(allele_counts(calls), nan=MISSING).astype(np.int8)


def distinct_genotypes(genotypes: Calls) -> tuple[Calls, Ints]:
    """(groups, SNPs) genotypes, and each sample's group."""
    rows = np.ascontiguousarray(genotypes.T)
    _, example, group = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return rows[example], group


def _genotype_names(genotypes: Calls, snps: tuple[Snp, ...]) -> list[str]:
    labels = np.array([[f"{a}/{a}", f"{a}/{b}", f"{b}/{b}", "./."] for a, b in (snp.alleles for snp in snps)], object)
    return [" ".join(row) for row in labels[np.arange(len(snps)), genotypes]]


def _carriers(phased: Calls, haplotype: int) -> Bools:
    alleles = (haplotype >> np.arange(len(phased)) & 1)[:, None]
    on_first = (np.isin(phased, (HOM_ALT, ALT_REF)) == alleles).all(axis=0)
    on_second = (np.isin(phased, (HOM_ALT, REF_ALT)) == alleles).all(axis=0)
    return on_first | on_second


def named_groups(region: RegionData, rows: Ints, distinct: Calls, genotype_of_sample: Ints) -> tuple[list[str], Ints]:
    """A group for each genotype, and one for all carriers of the region's focus. Returns each sample's too."""
    names = _genotype_names(distinct, region.snps)
    if region.focus is None:
        return names, genotype_of_sample
    carries = _carriers(region.calls[:, rows], region.focus)
    used, group_of_sample = np.unique(np.where(carries, len(names), genotype_of_sample), return_inverse=True)
    names.append(f"{region.haplotype_name(region.focus)}/*")
    return [names[group] for group in used], group_of_sample


@dataclass(frozen=True)
class GroupSums:
    data: Standardised
    group_of_sample: Ints
    sizes: Floats  # the numbers of samples, or of independent ones that would tell as much
    means: Floats  # (groups, covariates + 1), of [X y]
    within: Floats  # cross-products of [X y] about the groups' means

    @property
    def counts(self) -> Ints:
        return np.bincount(self.group_of_sample)

    def mean_residuals(self, coefficients: Floats) -> Floats:
        return self.means @ np.append(-coefficients, 1)

    def residuals_within(self, coefficients: Floats) -> Floats:
        """About their groups' means, where they show their own shape whatever the shape of the group effects."""
        counts = self.counts[self.group_of_sample]
        centred = (self.data.columns - self.means[self.group_of_sample])[counts > 1] @ np.append(-coefficients, 1)
        return centred / np.sqrt(1 - 1 / counts[counts > 1])

    def one_class(self, reml: bool) -> MixedFit:
        sums = ClusterSums(self.sizes[:, None, None], (self.means * self.sizes[:, None])[:, None, :])
        return fit_mixed(self.data.n, sums, np.ones(len(self.sizes)), reml)


def sum_groups(data: Standardised, group_of_sample: Ints) -> GroupSums:
    sizes = np.bincount(group_of_sample).astype(float)
    means = sparse.csr_array((1 / sizes[group_of_sample], (group_of_sample, np.arange(data.n)))) @ data.columns
    centred = data.columns - means[group_of_sample]
    return GroupSums(data, group_of_sample, sizes, means, centred.T @ centred)


def box_cox(trait: Floats, power: float) -> Floats:
    if trait.min() <= 0:
        raise InputError(f"Box-Cox needs a positive trait, but its least value is {trait.min():g}. Add a constant.")
    return special.boxcox(trait, power)


def best_power(trait: Floats, design: Floats, group_of_sample: Ints) -> float:
    """The Box-Cox power that maximises the one-class likelihood."""
    # With a geometric mean of 1, the transformation's Jacobian is 1 at every power.
    scaled = trait / np.exp(box_cox(trait, 0).mean())

    def loss(power: float) -> float:
        data = standardise(box_cox(scaled, power), design)
        return -data.loglik(sum_groups(data, group_of_sample).one_class(reml=False).loglik, reml=False)

    return float(optimize.minimize_scalar(loss, bounds=(-POWER_LIMIT, POWER_LIMIT), options={"xatol": 1e-4}).x)
