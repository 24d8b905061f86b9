"""What the report says of missing homozygotes."""

from collections.abc import Iterator
from typing import Any

from hapscan.config.study import Config
from hapscan.io.results.missing_homozygotes import LackingHaplotype, MissingHomozygotes
from hapscan.report.data.deficits import TESTS
from hapscan.report.text import causes
from hapscan.report.text.words import counted, p_value, place

DOUBTS = {
    "miscalls": (
        "One SNP lacks homozygotes, and the haplotypes around it do not. Its homozygotes are probably not called: look "
        "at its cluster plot."
    ),
    "matings": (
        "The way in which the samples were bred can explain it: crosses, a much used sire, or crossovers that break up "
        "a long haplotype."
    ),
}


def headline(found: MissingHomozygotes) -> str:
    n_findings = sum(row.is_finding for row in found.signals)
    n_doubted = sum(bool(row.doubt) for row in found.signals) + found.n_unlisted
    doubted = f", and {n_doubted:,} doubted" if n_doubted else ""
    return f"Missing homozygotes: {counted(n_findings, 'significant signal')}{doubted}"


def strongest(found: MissingHomozygotes) -> Iterator[str]:
    for row in (row for row in found.signals[:1] if row.is_finding):
        yield (
            f"The strongest is {place(row.chrom, row.start, row.end)}, with a frequency of {row.frequency:.1%} and "
            f"{counted(row.observed, 'homozygote')} where random mating expects {row.expected:,.0f}."
        )


def design(found: MissingHomozygotes) -> Iterator[str]:
    yield f"The search took {counted(found.n_samples, 'sample')} and {counted(found.n_snps, 'autosomal SNP')}."
    yield from found.notes
    yield (
        f"The threshold is p = {p_value(found.threshold)}, which {counted(found.n_tests, 'test')} could reach: under "
        f"random mating, those of haplotypes with a frequency of {min(found.least_frequency, 1):.1%} or more."
    )
    if found.raised_threshold is not None and found.raised_threshold > found.threshold:
        yield (
            f"The test by random mating was held to about p = {p_value(found.raised_threshold)}, as homozygotes are "
            "somewhat lacking all along the genome."
        )
    if found.n_short_snps:
        snps = counted(found.n_short_snps, "SNP that lacks", "SNPs that lack")
        yield f"The {snps} homozygotes had no say in longer haplotypes."
    if found.n_unlisted:
        yield f"Not listed: {counted(found.n_unlisted, 'more signal')} that the matings can explain."


def method(config: Config) -> str:
    return (
        f"Missing homozygotes (VanRaden et al. 2011) were sought for every autosomal haplotype of up to "
        f"{counted(config.scan.max_haplotype_snps, 'SNP')}. Their number was compared, by a Poisson lower tail, with "
        "that expected from random mating and, where both parents were typed, from the parents' copies. Parents with "
        "opposite homozygotes at over 1% of SNPs were not used. A signal needed at most half the expected number, and "
        f"to pass Bonferroni's threshold at {100 * config.regions.alpha:g}% over the tests that could reach it "
        "(Tarone 1990). That was raised for random mating where homozygotes were lacking throughout the genome."
    )


def candidates(found: MissingHomozygotes) -> list[dict[str, Any]]:
    ranked = [(row, found.candidates[row.signal]) for row in found.signals if row.signal in found.candidates]
    return [causes.candidates(ranking, f" of {place(row.chrom, row.start, row.end)}") for row, ranking in ranked]


def _mark(found: MissingHomozygotes, row: LackingHaplotype, mlog10p: float | None) -> dict[str, Any]:
    axis = found.plot["axis"]
    x = axis["offsets"][axis["chromosomes"].index(row.chrom)] + (row.start + row.end) // 2
    return {"x": x, "y": mlog10p, "is_finding": row.is_finding, "label": place(row.chrom, row.start, row.end)}


def plot_panels(found: MissingHomozygotes) -> list[dict[str, Any]]:
    """For the figure files and the page alike."""
    marked = [row for row in found.signals if row.significant or row.doubt]
    values: tuple[list[float | None], ...] = ([row.mlog10p for row in marked], [row.mlog10p_parents for row in marked])
    thresholds = (found.raised_threshold, found.threshold)
    panels = []
    for test, track, own, threshold in zip(TESTS, found.plot["tracks"], values, thresholds, strict=True):
        marks = [_mark(found, row, mlog10p) for row, mlog10p in zip(marked, own, strict=True)]
        panels.append(track | {"title": f"Missing homozygotes, by {test}", "threshold": threshold, "marks": marks})
    return panels if found.n_trios else panels[:1]
