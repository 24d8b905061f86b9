"""The test of each listed haplotype in this study, and its meta-analysis with the cohorts that list it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import isclose
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.haplotypes.lengthening import lengthened
from hapscan.haplotypes.phasing.block import BLOCK_SNPS, FLANK_SNPS, phase_block
from hapscan.haplotypes.unknown_calls import unknown_calls, with_mean_where_unknown
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.results.lead_haplotypes import LeadHaplotype
from hapscan.private import FEWEST_SHOWN
from hapscan.progress import tracked
from hapscan.scan.model import TraitModel
from hapscan.stats.pvalues.meta_analysis import MetaAnalysis, meta_analysis
from hapscan.study.genotypes.scanned import coded_copies
from hapscan.study.replication.cohort import share_samples
from hapscan.study.replication.matching import Match, Matcher, StoredVariants, strandless

OTHER_HAPLOTYPE, SAME_SAMPLES = "other_haplotype", "same_samples"
SERIES, MEMBERS_LEFT_OUT = "series", "members_left_out"
OTHER_SCALE, OLD_EFFECT = "other_scale", "old_effect"
# The odds of a match here, over those of the haplotype where it was found. Where SNPs are lost, the effect is diluted
# by about that ratio. A whole haplotype may well be commoner in another population, but not beyond all measure.
_ODDS_IN_PART, _ODDS_WHOLE = (1 / 2, 1.5), (1 / 20, 20)
_LEAST_PURITY = 2 / 3
_FEWEST_COINCIDENCES = 3


class _Counted(NamedTuple):
    copies: Floats
    is_unknown: Bools  # the samples whose calls do not tell, and whose copies are the others' mean
    n_added: int  # SNPs
    purity: float


def _is_same_haplotype(ours: float, theirs: float | None, purity: float, is_whole: bool) -> bool:
    """From the two frequencies."""
    if theirs is None:
        return is_whole
    low, high = _ODDS_WHOLE if is_whole else _ODDS_IN_PART
    return purity >= _LEAST_PURITY and low * theirs * (1 - ours) <= ours * (1 - theirs) <= high * theirs * (1 - ours)


@dataclass(frozen=True)
class Replication:
    source: str
    theirs: LeadHaplotype
    ours: LeadHaplotype  # the same haplotype, with this study's figures
    flags: tuple[str, ...]
    match: Match
    n_added: int = 0  # SNPs, in the place of those that were left out
    meta: MetaAnalysis | None = None
    n_cohorts: int | None = None  # in the meta-analysis, this one included

    @property
    def status(self) -> str:
        return ";".join(self.flags) or "ok"

    @property
    def is_pooled(self) -> bool:
        has_effects = self.ours.beta is not None and self.theirs.beta is not None
        # A series' haplotypes were chosen for their effects, which pooling would take at their word.
        return has_effects and self.is_replication and {OTHER_SCALE, OLD_EFFECT, SERIES}.isdisjoint(self.flags)

    @property
    def is_replication(self) -> bool:
        return OTHER_HAPLOTYPE not in self.flags and SAME_SAMPLES not in self.flags

    @property
    def identity(self) -> tuple:
        """The same for one haplotype, whatever the strand, the REF allele and the chromosome's name in its file."""
        spelling = sorted(map(strandless, self.theirs.alleles))
        return chromosome_key(self.match.chromosome), *spelling, *self.match.alleles.items(), self.theirs.form


def _is_own_result(rows: list[Replication]) -> bool:
    """Whether a file's figures are this study's own. That shows where its signature cannot, as in an older file."""
    n_same_frequency = 0
    for ours, theirs in ((row.ours, row.theirs) for row in rows if row.ours.n == row.theirs.n):
        n_same_frequency += isclose(ours.frequency or -1, theirs.frequency or -2, rel_tol=2e-5)
        pairs = (ours.beta, theirs.beta), (ours.standard_error, theirs.standard_error)
        if all(isclose(one or -1, other or -2, rel_tol=1e-3) for one, other in pairs):
            return True
    return n_same_frequency >= max(_FEWEST_COINCIDENCES, len(rows) / 3)


@dataclass(frozen=True)
class Tester:
    """Of other cohorts' haplotypes, in one trait's samples."""

    stored: StoredVariants
    matcher: Matcher  # among those
    columns: Ints  # the samples' places there
    model: TraitModel
    diploids: Callable[[str], Bools]
    scales: Mapping[str | None, str]  # by level, or under None for the trait as a whole
    use_phase: bool
    cohort: str  # the samples' signature

    def _counted(self, theirs: LeadHaplotype, found: Match, flanks: Match) -> _Counted:
        """The stretch is phased here, as the scan may have left out its variants or not have phased at all."""
        snps, further = self.stored.places(found.chromosome), list(flanks.found.values())
        wanted = [*found.alleles, *(each.row for each in further)]
        first, stop = min(wanted), max(wanted) + 1
        before, after = np.arange(max(first - FLANK_SNPS, 0), first), np.arange(stop, stop + FLANK_SNPS)
        between = np.arange(first, stop, (stop - first) // BLOCK_SNPS + 1)
        rows = np.unique(np.concatenate([before, between, wanted, after[after < len(snps)]]))
        calls = self.stored.genome.calls(snps[rows], self.use_phase)
        places, unknown = np.searchsorted(rows, wanted), unknown_calls(calls)
        alleles = np.array([*found.alleles.values(), *(each.is_alt for each in further)])
        agrees = phase_block(calls)[places].reshape(len(places), -1) == alleles[:, None]
        unknown = np.zeros((len(places), calls.shape[1]), bool) if unknown is None else unknown[places]

        # All the genotyped samples have a say, and no trait has.
        n_own, shares = len(found.alleles), np.array([theirs.flanks[place].share for place in flanks.found])
        known = ~unknown[:n_own].any(axis=0).repeat(2)
        matches = np.asarray(agrees[:n_own].all(axis=0))
        added, purity = lengthened(matches[known], agrees[n_own:, known], shares, theirs.frequency or 1.0)
        used = [*range(n_own), *(n_own + place for place in added)]
        copies = agrees[used].all(axis=0).reshape(-1, 2).sum(axis=1, dtype=float)[self.columns]
        is_unknown = np.asarray(unknown[used].any(axis=0))[self.columns]
        return _Counted(with_mean_where_unknown(copies, is_unknown), is_unknown, len(added), purity)

    def _level_with(self, scale: str) -> str | None:
        """Of an interaction with several, only the level that the other cohort found is tested."""
        return next((level for level, own in self.scales.items() if own == scale), None)

    def _tested(self, untested: LeadHaplotype, chromosome: str, found: _Counted) -> tuple[LeadHaplotype, list[str]]:
        copies, is_unknown = found.copies, found.is_unknown
        counted = replace(untested, frequency=float(copies.mean() / 2))
        if not copies.any():
            return counted, ["haplotype_absent"]
        known, is_diploid = copies[~is_unknown], self.diploids(chromosome)
        # The effect in a few samples would give their trait away.
        if min(np.count_nonzero(known > 0), np.count_nonzero(known < 2)) < FEWEST_SHOWN:
            return counted, ["too_few_copies"]
        if untested.form == "recessive" and np.count_nonzero(copies[~is_unknown & is_diploid] == 2) < FEWEST_SHOWN:
            return counted, ["too_few_homozygotes"]
        model = self.model.on(chromosome).at(self._level_with(untested.scale))
        tests = model.test(coded_copies(copies, untested.form, is_unknown, is_diploid)[None])
        beta, error, mlog10p = (values.item() for values in tests[:3])
        if not np.isfinite([beta, error, mlog10p]).all():
            return counted, ["no_variance"]
        return replace(counted, beta=beta, standard_error=error, mlog10p=mlog10p), []

    def _counted_if_told(self, theirs: LeadHaplotype, found: Match) -> _Counted | None:
        chromosome = self.matcher.chromosome(chromosome_key(found.chromosome))
        flanks = chromosome.match([flank.allele for flank in theirs.flanks] if found.left_out else [])
        counted = self._counted(theirs, found, flanks) if found.found or flanks.found else None
        return counted if counted and (found.found or counted.n_added) else None

    def _of_series(self, untested: LeadHaplotype, chromosome: str) -> tuple[LeadHaplotype, list[str], int]:
        """One test, of the copies of all its members that can be told here. Also its flags, and the SNPs added."""
        told = []
        for member in untested.members:
            found = self.matcher.match(member.chromosome, member.alleles)
            own = self._counted_if_told(member, found)
            if own and _is_same_haplotype(own.copies.mean() / 2, member.frequency, own.purity, not found.left_out):
                told.append(own)
        flags = [SERIES, *[MEMBERS_LEFT_OUT] * (len(told) < len(untested.members))]
        if not told:
            return untested, ["haplotype_absent", *flags], 0
        # With SNPs lost, two members can match one chromosome.
        copies = np.minimum(np.sum([each.copies for each in told], axis=0), 2)
        is_unknown = np.any([each.is_unknown for each in told], axis=0)
        together = _Counted(
            with_mean_where_unknown(copies, is_unknown), is_unknown, sum(each.n_added for each in told), 1
        )
        ours, faults = self._tested(untested, chromosome, together)
        return ours, faults + flags, together.n_added

    def _replication(self, source: str, theirs: LeadHaplotype, found: Match, is_other_build: bool) -> Replication:
        ours = replace(
            theirs, n=len(self.columns), scale=self.scales[self._level_with(theirs.scale)], cohort=self.cohort
        )
        ours = replace(ours, frequency=None, beta=None, standard_error=None, mlog10p=None)
        if is_other_build or found.n_moved > found.n_in_place:
            return Replication(source, theirs, ours, ("other_build",), replace(found, found={}))
        is_whole, flags, n_added = not found.left_out, ["no_snps"], 0
        if theirs.members:
            ours, flags, n_added = self._of_series(ours, found.chromosome)
        elif counted := self._counted_if_told(theirs, found):
            (ours, flags), n_added = self._tested(ours, found.chromosome, counted), counted.n_added
            if not flags and not _is_same_haplotype(ours.frequency or 0, theirs.frequency, counted.purity, is_whole):
                flags.append(OTHER_HAPLOTYPE)
        flags += sorted(found.left_out)
        if theirs.scale != ours.scale:
            flags.append(OTHER_SCALE)
        elif not theirs.cohort and not theirs.scale.startswith("gaussian"):
            # Versions that wrote no signature gave only a first step towards such an effect, which can overshoot.
            flags.append(OLD_EFFECT)
        return Replication(source, theirs, ours, tuple(flags), found, n_added)

    def of_source(self, source: str, haplotypes: list[LeadHaplotype]) -> list[Replication]:
        chromosomes = [each.chromosome for each in haplotypes]
        matches = [self.matcher.match(each.chromosome, each.alleles) for each in haplotypes]
        # On another array, a file's few haplotypes may all be absent. Their flanks then show that the build is ours.
        is_other_build = self.matcher.is_other_build(chromosomes, matches) and self.matcher.is_other_build(
            chromosomes,
            [self.matcher.match(it.chromosome, [*it.alleles, *(f.allele for f in it.flanks)]) for it in haplotypes],
        )
        pairs = tracked(list(zip(haplotypes, matches, strict=True)), "haplotypes tested")
        rows = [self._replication(source, *pair, is_other_build) for pair in pairs]
        is_own = _is_own_result(rows)
        return [
            replace(row, flags=(SAME_SAMPLES, *row.flags))
            if is_own or share_samples(self.cohort, row.theirs.cohort)
            else row
            for row in rows
        ]


def _pooled(row: Replication, alike: list[Replication]) -> Replication:
    # A file may list one haplotype for two regions, and two files may be of the same samples. Each counts once.
    by_source = {row.source: row.theirs}
    for other in alike:
        if not any(share_samples(other.theirs.cohort, each.cohort) for each in by_source.values()):
            by_source.setdefault(other.source, other.theirs)
    cohorts = [row.ours, *by_source.values()]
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
