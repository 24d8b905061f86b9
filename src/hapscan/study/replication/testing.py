"""The test of each listed haplotype in this study, and its meta-analysis with the cohorts that list it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.haplotypes.phasing.block import BLOCK_SNPS, FLANK_SNPS, phase_block
from hapscan.haplotypes.unknown_calls import unknown_calls, with_mean_where_unknown
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.results.lead_haplotypes import LeadHaplotype
from hapscan.private import FEWEST_SHOWN
from hapscan.progress import tracked
from hapscan.scan.model import TraitModel
from hapscan.stats.pvalues.meta_analysis import MetaAnalysis, meta_analysis
from hapscan.study.genotypes.scanned import coded_copies
from hapscan.study.replication.matching import Chromosome, Match, Matcher


@dataclass(frozen=True)
class Replication:
    source: str
    theirs: LeadHaplotype
    ours: LeadHaplotype  # the same haplotype, with this study's figures
    flags: tuple[str, ...]
    match: Match
    meta: MetaAnalysis | None = None
    n_cohorts: int | None = None  # in the meta-analysis, this one included

    @property
    def status(self) -> str:
        return ";".join(self.flags) or "ok"

    @property
    def is_pooled(self) -> bool:
        return self.ours.beta is not None and self.theirs.beta is not None and self.ours.scale == self.theirs.scale

    @property
    def identity(self) -> tuple:
        """The same for one haplotype, whatever the strand, the REF allele and the chromosome's name in its file."""
        positions = sorted(allele.position for allele in self.theirs.alleles)
        place = chromosome_key(self.match.chromosome), *positions
        return *place, *self.match.rows, *self.match.is_alt, self.theirs.form


class Tester:
    """Of other cohorts' haplotypes, in one trait's samples. `columns` are their places among the matcher's."""

    def __init__(
        self,
        matcher: Matcher,
        columns: Ints,
        model: TraitModel,
        diploids: Callable[[str], Bools],
        scale: str,
        use_phase: bool,
    ) -> None:
        self.matcher, self.columns, self.model, self.diploids = matcher, columns, model, diploids
        self.scale, self.use_phase = scale, use_phase

    def _copies(self, chromosome: Chromosome, found: Match) -> tuple[Floats, Bools]:
        """Each sample's copies, and a mask of the samples whose calls do not tell them.

        The stretch is phased here, as the scan may have left out its variants or not have phased at all.
        """
        first, stop = found.rows[0], found.rows[-1] + 1
        before, after = np.arange(max(first - FLANK_SNPS, 0), first), np.arange(stop, stop + FLANK_SNPS)
        between = np.arange(first, stop, (stop - first) // BLOCK_SNPS + 1)
        rows = np.unique(np.concatenate([before, between, found.rows, after[after < len(chromosome.snps)]]))
        calls = chromosome.genome.calls(chromosome.snps[rows], self.use_phase)
        places, unknown = np.searchsorted(rows, found.rows), unknown_calls(calls)
        own = phase_block(calls)[places][:, self.columns]
        copies = (own == np.array(found.is_alt)[:, None, None]).all(axis=0).sum(axis=1, dtype=float)
        is_unknown = (
            np.zeros(len(copies), bool) if unknown is None else unknown[places][:, self.columns].sum(axis=0) > 0
        )
        return with_mean_where_unknown(copies, is_unknown), is_unknown

    def _tested(self, untested: LeadHaplotype, found: Match) -> tuple[LeadHaplotype, list[str]]:
        chromosome = self.matcher.chromosome(chromosome_key(found.chromosome))
        copies, is_unknown = self._copies(chromosome, found)
        counted = replace(untested, frequency=float(copies.mean() / 2))
        if not copies.any():
            return counted, ["haplotype_absent"]
        known, is_diploid = copies[~is_unknown], self.diploids(chromosome.name)
        # The effect in a few samples would give their trait away.
        if min(np.count_nonzero(known > 0), np.count_nonzero(known < 2)) < FEWEST_SHOWN:
            return counted, ["too_few_copies"]
        if untested.form == "recessive" and np.count_nonzero(copies[~is_unknown & is_diploid] == 2) < FEWEST_SHOWN:
            return counted, ["too_few_homozygotes"]
        tests = self.model.on(chromosome.name).test(coded_copies(copies, untested.form, is_unknown, is_diploid)[None])
        beta, error, mlog10p = (values.item() for values in tests[:3])
        if not np.isfinite([beta, error, mlog10p]).all():
            return counted, ["no_variance"]
        return replace(counted, beta=beta, standard_error=error, mlog10p=mlog10p), []

    def _replication(self, source: str, theirs: LeadHaplotype, found: Match, is_other_build: bool) -> Replication:
        ours = replace(theirs, n=len(self.columns), scale=self.scale)
        ours = replace(ours, frequency=None, beta=None, standard_error=None, mlog10p=None)
        if is_other_build or found.n_moved > found.n_in_place:
            return Replication(source, theirs, ours, ("other_build",), replace(found, rows=[], is_alt=[]))
        ours, flags = self._tested(ours, found) if found.rows else (ours, ["no_snps"])
        flags += sorted(found.left_out)
        if theirs.scale != self.scale:
            flags.append("other_scale")
        return Replication(source, theirs, ours, tuple(flags), found)

    def of_source(self, source: str, haplotypes: list[LeadHaplotype]) -> list[Replication]:
        matches = [self.matcher.match(each) for each in haplotypes]
        is_other_build = self.matcher.is_other_build(haplotypes, matches)
        pairs = tracked(list(zip(haplotypes, matches, strict=True)), "haplotypes tested")
        return [self._replication(source, *pair, is_other_build) for pair in pairs]


def _pooled(row: Replication, alike: list[Replication]) -> Replication:
    # A file may list one haplotype for two regions, and still counts once.
    cohorts = [row.ours, *{other.source: other.theirs for other in alike}.values()]
    betas = [each.beta for each in cohorts if each.beta is not None]
    errors = [each.standard_error for each in cohorts if each.standard_error is not None]
    return replace(row, meta=meta_analysis(betas, errors), n_cohorts=len(cohorts))


def replicate(tester: Tester, sources: Mapping[str, list[LeadHaplotype]]) -> list[Replication]:
    """In the order of the files and of their rows."""
    rows = [row for source, haplotypes in sources.items() for row in tester.of_source(source, haplotypes)]
    alike = defaultdict(list)
    for row in rows:
        if row.is_pooled:
            alike[row.identity].append(row)
    return [_pooled(row, alike[row.identity]) if row.is_pooled else row for row in rows]
