"""A signal's row and carriers, and what the user must be told of the search."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hapscan.errors import examples
from hapscan.io.results.haplotype_table import spelled
from hapscan.io.results.missing_homozygotes import LackingHaplotype
from hapscan.io.results.small_tables import write_columns
from hapscan.private import private
from hapscan.study import paths
from hapscan.study.genotypes.genes import Stretch
from hapscan.study.genotypes.zygosity import INBRED_RATIO
from hapscan.study.missing_homozygotes.genome import DeficitGenome
from hapscan.study.missing_homozygotes.matings import Matings
from hapscan.study.missing_homozygotes.signals import Signal
from hapscan.study.missing_homozygotes.stored import Families
from hapscan.study.sequence.choice import Carried, Chooser, ranks_of
from hapscan.study.sequence.ranking import Query

ANY_ALLELE = "N"
_TYPE_THE_PARENTS = "Typed parents avoid this: name them in `pedigree`, or in the .fam or .psam."


def described(genome: DeficitGenome, signal: Signal) -> LackingHaplotype:
    haplotype, snps = signal.haplotype, genome.snps[signal.haplotype.rows]
    chrom, (start, end) = genome.chromosomes[snps["chromosome"][0]], snps["position"][[0, -1]].tolist()
    names, refs, alts = (genome.genome.strings(snps, field) for field in ("id", "ref", "alt"))
    at_random, from_parents = haplotype.by_random_mating, haplotype.from_parents if len(genome.trios) else None
    letters = dict(zip(haplotype.rows.tolist(), np.where(haplotype.alleles, alts, refs).tolist(), strict=True))
    spanned = range(haplotype.rows[0], haplotype.rows[-1] + 1)
    return LackingHaplotype(
        signal=paths.file_name(f"{chrom}_{start}_{end}"),
        chrom=chrom,
        start=start,
        end=end,
        first_snp=names[0],
        last_snp=names[-1],
        n_snps=len(spanned),
        alleles=spelled([letters.get(row, ANY_ALLELE) for row in spanned]),
        frequency=float(haplotype.copies[haplotype.is_known].mean() / 2),
        carriers=int(np.count_nonzero(haplotype.copies)),
        expected=at_random.expected,
        observed=at_random.observed,
        mlog10p=at_random.mlog10p,
        expected_from_parents=from_parents.expected if from_parents else None,
        observed_from_parents=from_parents.observed if from_parents else None,
        mlog10p_parents=from_parents.mlog10p if from_parents else None,
        significant=signal.is_significant,
        doubt=signal.doubt,
        cause_start=signal.cause.start if signal.cause else None,
        cause_end=signal.cause.end if signal.cause else None,
    )


def query_for(genome: DeficitGenome, row: LackingHaplotype, signal: Signal) -> Query:
    """In all the samples, as any of a set of clones may be the one that was sequenced."""
    snps = genome.snps[genome.snps["chromosome"] == genome.chromosomes.index(row.chrom)]
    copies = signal.haplotype.copies_or_nan[genome.stand_ins]
    return Query(1, Stretch(row.chrom, row.start, row.end, signal.cause), copies, snps)


def write_carriers(path: Path, genome: DeficitGenome, signal: Signal) -> None:
    """Also those whose calls do not tell, as they cannot be cleared."""
    haplotype, n_samples, chosen = signal.haplotype, len(genome.samples), None
    if signal.cause:
        chooser = Chooser(genome.genome, genome.snps, genome.phased, np.arange(n_samples))
        chosen = chooser.chosen(Carried(haplotype.rows, haplotype.alleles, haplotype.copies_or_nan, signal.cause))
    ranks = ranks_of(None if chosen is None else genome.distinct[chosen], len(genome.everyone))
    copies = haplotype.copies_or_nan[genome.stand_ins]
    rows = np.flatnonzero(copies != 0)
    cells = {
        "copies": [None if np.isnan(count) else int(count) for count in copies[rows]],
        "to_sequence": [ranks[row] for row in rows],
    }
    write_columns(path, genome.everyone.subset(rows).columns() | cells)


def warnings_of(families: Families, matings: Matings, n_snps: int, n_tests: int) -> Iterator[str]:
    if families.excluded:
        named = examples(f"{each.role} {each.parent} of {each.offspring}" for each in families.excluded)
        yield (
            f"The genotypes exclude {len(families.excluded):,} of the parents, which were not used"
            + private(f": {named}", {each.offspring for each in families.excluded}, "the genotypes exclude a parent")
            + private(samples={each.parent for each in families.excluded}, reason="excluded as a parent")
            + f". All are in {paths.MISSING_FOLDER}/{paths.EXCLUDED_PARENTS}."
        )
    if not n_snps:
        yield "No autosomal SNP passed QC, so missing homozygotes could not be sought."
    elif families.heterozygosity < INBRED_RATIO:
        yield "Nearly all samples are homozygous, as inbred lines are, so no lethal can show as missing homozygotes."
    elif not n_tests:
        yield "The samples are too few for any haplotype's missing homozygotes to reach the threshold."
    elif matings.is_crossbred:
        yield (
            f"The samples have {families.heterozygosity - 1:.0%} more heterozygotes than random mating gives, as "
            f"crossbreds do, so it cannot tell which homozygotes are missing. {_TYPE_THE_PARENTS}"
        )
    elif matings.raised_threshold() > 2 * matings.threshold:
        yield (
            "Homozygotes are lacking all along the genome, as in crossbreds or the offspring of a few sires, so the "
            f"test by random mating was held to a far stricter threshold, and may miss lethals. {_TYPE_THE_PARENTS}"
        )
