"""The findings' copies in other samples, which are judged by the study's own phased chromosomes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import InputError, examples
from hapscan.haplotypes.typing import typed_copies, typing_snps
from hapscan.io.results.lead_haplotypes import Allele
from hapscan.io.results.region import Snp
from hapscan.study.acting.copies import Copies, copies_table
from hapscan.study.acting.findings import Finding
from hapscan.study.acting.new_genotypes import NewGenotypes
from hapscan.study.genotypes.panel import panel_of
from hapscan.study.replication.matching import NUMBERED, Match, Matcher

# If this many SNPs show their strand, and all have the study's, so have the A/T and C/G SNPs.
_FEWEST_FOR_STRAND = 12


class Typed(NamedTuple):
    names: list[str]  # of the samples
    columns: dict[str, Floats]
    notes: list[str]


def _alt(snp: Snp) -> Allele:
    ref, alt = map(str.upper, snp.alleles)
    return Allele(snp.position, snp.name.replace("|", "_"), ref, alt, carried=alt)


def _matches(matcher: Matcher, snps: Mapping[Finding, list[Snp]], source: Path) -> dict[Finding, Match]:
    """Of each finding's SNPs, as the haplotype of their ALTs."""
    alts = {each: list(map(_alt, own)) for each, own in snps.items()}
    matches = {each: matcher.match(each.chromosome, own) for each, own in alts.items()}
    found = {(match.chromosome, *each) for match in matches.values() for each in match.found.values()}
    if not found and any(match.left_out[NUMBERED] for match in matches.values()):
        raise InputError(
            f"{source}: alleles named 1 and 2, here or in the study, cannot be matched. Give both their bases, as with "
            "`plink2 --update-alleles`."
        )
    if not found or matcher.is_other_build([each.chromosome for each in matches], list(matches.values())):
        wanted = examples(f"{each.chromosome}:{own[len(own) // 2].position}" for each, own in snps.items())
        raise InputError(
            f"{source}: {'its SNPs disagree with' if found else 'shares no SNP with'} the study's around the findings "
            f"({wanted}). If it is of another genome build, lift it over; and check the chromosomes' names."
        )
    if len(found) < _FEWEST_FOR_STRAND or any(is_flipped for *_, is_flipped in found):
        return matches
    return {each: matcher.match(each.chromosome, own, is_same_strand=True) for each, own in alts.items()}


def _copies(finding: Finding, match: Match, genotypes: NewGenotypes) -> Copies:
    if finding.members:
        # A rare haplotype that is not told is most likely absent.
        each = np.array([_copies(member, match, genotypes).expected for member in finding.members])
        is_told = 2 * np.isnan(each).sum(axis=0) < len(each)
        return Copies(np.where(is_told, np.nansum(each, axis=0).clip(max=2).round(3), np.nan))
    panel = panel_of(finding.genotypes, finding.rows, finding.alleles, finding.is_phased)
    # A member of a series may reach less far than the SNPs that were matched.
    found_at = {place - panel.rows[0]: each for place, each in match.found.items() if place in panel.rows}
    if not found_at or not panel.carries.any():
        return Copies(np.full(len(genotypes.samples), np.nan))
    shared = np.array(list(found_at))
    distances = np.abs(panel.rows[shared, None] - finding.rows).min(axis=1)
    chosen = shared[typing_snps(panel.alleles[shared], panel.carries, panel.is_own[shared], distances)]
    calls = np.array([genotypes.calls(match.chromosome, *found_at[place][:2]) for place in chosen])
    found = typed_copies(calls, panel.alleles[chosen], panel.carries, panel.weights, panel.is_own[chosen])
    return Copies(*found.round(3).astype(np.float32))


def _notes(matches: Mapping[Finding, Match], copies: Mapping[Finding, Copies]) -> list[str]:
    left_out = sum((match.left_out for match in matches.values()), Counter[str]())
    n_found = sum(len(match.found) for match in matches.values())
    reasons = "".join(f"; {reason.replace('_', ' ')}: {count:,}" for reason, count in sorted(left_out.items()))
    notes = [f"SNPs matched in and around the findings: {n_found:,} of {n_found + left_out.total():,}{reasons}."]
    untold = {f"{each.trait}:{each.name}": np.isnan(own.expected).sum() for each, own in copies.items()}
    if named := [f"{name} ({count:,})" for name, count in Counter(untold).most_common() if count]:
        notes.append(f"Samples whose calls cannot tell are NA, for {len(named):,} of the findings: {examples(named)}.")
    return notes


def type_samples(
    findings: list[Finding], has_score: Mapping[str, bool], codes: Mapping[str, str], files: Sequence[Path]
) -> Typed:
    """`codes` give the chromosomes that PLINK's numbers stand for."""
    snps = {each: each.genotypes.described(np.arange(len(each.genotypes.snps))) for each in findings}
    genotypes = NewGenotypes(files, (snp for own in snps.values() for snp in own), codes)
    matches = _matches(Matcher(genotypes.keys, genotypes.chromosome, codes), snps, files[0])
    copies = {each: _copies(each, match, genotypes) for each, match in matches.items()}
    return Typed(
        genotypes.samples.names(), copies_table(has_score, copies, len(genotypes.samples)), _notes(matches, copies)
    )
