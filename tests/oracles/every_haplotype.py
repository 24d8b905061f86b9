"""Every haplotype by brute force: list the carriers of each stretch of alleles, and test each with dense algebra."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np


class Tested(NamedTuple):
    n_snps: int
    carriers: frozenset  # of chromosomes
    z: float
    beta: float


def carrier_sets(alleles, last, max_snps):
    """Each set of chromosomes that alone share some haplotype ending at SNP `last`, with its fewest SNPs."""
    shortest = {}
    for length in range(1, min(max_snps, last + 1) + 1):
        groups = defaultdict(set)
        for chromosome, haplotype in enumerate(alleles[last - length + 1 : last + 1].T):
            groups[haplotype.tobytes()].add(chromosome)
        for group in groups.values():
            shortest.setdefault(frozenset(group), length)
    return shortest


def all_tests(alleles, residuals, p, min_copies, max_snps):
    """For each SNP of the (SNPs, chromosomes) alleles, the tests of the sets that the SNP before it lacked."""
    n_chromosomes, earlier, by_snp = alleles.shape[1], {}, []
    for last in range(len(alleles)):
        sets, tests = carrier_sets(alleles, last, max_snps), []
        for carriers, length in sets.items():
            if carriers not in earlier and min_copies <= len(carriers) <= n_chromosomes - min_copies:
                copies = np.bincount([chromosome // 2 for chromosome in carriers], minlength=n_chromosomes // 2)
                score, variance = copies @ residuals, copies @ p @ copies
                if variance > 1e-8:
                    tests.append(Tested(length, carriers, score / np.sqrt(variance), score / variance))
        by_snp.append(tests)
        earlier = sets
    return by_snp


def _known_carriers(alleles, unknown, last, max_snps):
    """Each set of chromosomes known to share a haplotype that ends at `last`, with the shortest such length."""
    shortest = {}
    for length in range(1, min(max_snps, last + 1) + 1):
        span, groups = slice(last - length + 1, last + 1), defaultdict(set)
        for chromosome in np.flatnonzero(~unknown[span].any(axis=0).repeat(2)).tolist():
            groups[alleles[span, chromosome].tobytes()].add(chromosome)
        for group in groups.values():
            shortest.setdefault(frozenset(group), length)
    return shortest


def with_gaps(alleles, unknown, residuals, p, min_copies, max_snps):
    """As `all_tests`, where (SNPs, samples) are `unknown`. Those samples get the others' mean copies."""
    n_samples, earlier, by_snp = unknown.shape[1], set(), []
    everyone = frozenset(range(2 * n_samples))
    for last in range(len(alleles)):
        shortest = _known_carriers(alleles, unknown, last, max_snps)
        # A set that only lost unknown samples is no new test.
        lost = set(np.flatnonzero(unknown[last].repeat(2)).tolist())
        known_before, tests = {each - lost for each in earlier | {everyone}}, []
        for carriers, length in shortest.items():
            is_known = ~unknown[last - length + 1 : last + 1].any(axis=0)
            if carriers not in known_before and min_copies <= len(carriers) <= 2 * is_known.sum() - min_copies:
                copies = np.bincount([chromosome // 2 for chromosome in carriers], minlength=n_samples)
                centred = np.where(is_known, copies - copies[is_known].mean(), 0)
                score, variance = centred @ residuals, centred @ p @ centred
                if variance > 1e-8:
                    tests.append(Tested(length, carriers, score / np.sqrt(variance), score / variance))
        by_snp.append(tests)
        earlier = set(shortest)
    return by_snp


def homozygote_tests(alleles, unknown, residuals, p, min_homozygotes, max_snps):
    """As `with_gaps`, for two copies against fewer. `carriers` are then the homozygous samples."""
    n_samples, earlier, by_snp = unknown.shape[1], set(), []
    for last in range(len(alleles)):
        shortest = {}
        for length in range(1, min(max_snps, last + 1) + 1):
            span, groups = slice(last - length + 1, last + 1), defaultdict(set)
            first, second = alleles[span, 0::2], alleles[span, 1::2]
            for sample in np.flatnonzero((first == second).all(axis=0) & ~unknown[span].any(axis=0)).tolist():
                groups[first[:, sample].tobytes()].add(sample)
            for group in groups.values():
                shortest.setdefault(frozenset(group), length)
        lost = set(np.flatnonzero(unknown[last]).tolist())
        known_before, tests = {each - lost for each in earlier | {frozenset(range(n_samples))}}, []
        for samples, length in shortest.items():
            is_known = ~unknown[last - length + 1 : last + 1].any(axis=0)
            if samples not in known_before and min_homozygotes <= len(samples) <= is_known.sum() - min_homozygotes:
                has_two = np.isin(np.arange(n_samples), list(samples))
                centred = np.where(is_known, has_two - has_two[is_known].mean(), 0)
                score, variance = centred @ residuals, centred @ p @ centred
                if variance > 1e-8:
                    tests.append(Tested(length, samples, score / np.sqrt(variance), score / variance))
        by_snp.append(tests)
        earlier = set(shortest)
    return by_snp


def deficits(alleles, unknown, trios, min_copies, max_snps):
    """For each SNP, (SNPs, observed, expected) of each new set of carriers: by random mating, and by the parents."""
    n_samples, earlier, by_snp = unknown.shape[1], set(), []
    for last in range(len(alleles)):
        shortest = _known_carriers(alleles, unknown, last, max_snps)
        lost = set(np.flatnonzero(unknown[last].repeat(2)).tolist())
        known_before = {each - lost for each in earlier | {frozenset(range(2 * n_samples))}}
        at_random, from_parents = [], []
        for carriers, length in shortest.items():
            if carriers not in known_before and len(carriers) >= min_copies:
                is_known = ~unknown[last - length + 1 : last + 1].any(axis=0)
                copies = np.bincount([chromosome // 2 for chromosome in carriers], minlength=n_samples)
                at_random.append((length, sum(copies == 2), is_known.sum() * (copies[is_known].mean() / 2) ** 2))
                known = [trio for trio in trios if is_known[trio].all()]
                expected = sum(copies[sire] / 2 * copies[dam] / 2 for _, sire, dam in known)
                from_parents.append((length, sum(copies[offspring] == 2 for offspring, _, _ in known), expected))
        by_snp.append((at_random, from_parents))
        earlier = set(shortest)
    return by_snp


def series_sums(alleles, unknown, residuals, p, is_counted, sizes_at, least_copies, longest, max_snps, cut):
    """By SNP and size: the haplotypes that are summed, and each direction's sum and the copies beyond the cut."""
    n_samples, by_snp = unknown.shape[1], []
    for last in range(len(alleles)):
        shortest, by_size = _known_carriers(alleles, unknown, last, max_snps), []
        for size in sizes_at(last):
            small, scores = [each for each in shortest if len(each) <= size], []
            for carriers in small:
                length = shortest[carriers]
                if len(carriers) < least_copies or length > longest[last] or any(carriers < each for each in small):
                    continue
                is_known = ~unknown[last - length + 1 : last + 1].any(axis=0)
                copies = np.bincount([chromosome // 2 for chromosome in carriers], minlength=n_samples)
                column = np.where(is_known, copies, copies[is_known].mean())
                scores.append((column @ residuals / np.sqrt(column @ p @ column), len(carriers), column))
            by_size.append([(z, copies) for z, copies, column in scores if is_counted(column)])
        by_snp.append(
            [
                [
                    (len(own), sum(max(s * z - cut, 0) ** 2 for z, _ in own), sum(n for z, n in own if s * z > cut))
                    for s in (1, -1)
                ]
                for own in by_size
            ]
        )
    return np.array(by_snp)
