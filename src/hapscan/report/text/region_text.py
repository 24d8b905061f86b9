"""The sentences on one region: its lead haplotype, what it adds to the SNPs, and its further signals."""

from collections.abc import Iterator

from hapscan.io.results.region import Region, stands_out
from hapscan.report.data.locus import lead_span
from hapscan.report.text import causes
from hapscan.report.text.words import Scale, counted, listed, p_value, place

# The lead was chosen as the best of thousands, so a milder p-value given the SNPs arises by chance.
ADDS_FROM_MLOG10P = 4
_ADVERBS = {"additive": "additively", "recessive": "recessively", "dominant": "dominantly"}
_UNTESTED = {
    "too few": "too few samples have none, one or two copies to test that",
    "sex chromosome": "that is tested only on autosomes",
}


def lead_haplotype(region: Region, name: str, scale: Scale) -> Iterator[str]:
    if region.found_by == "series":
        yield f"The plots of carriers are of the series' strongest haplotype, {name}, which is not significant alone."
        return
    lead = region.lead_haplotype
    extent = place(region.chrom, *lead_span(region))
    yield f"The lead haplotype, {name}, spans {counted(len(lead.snps), 'SNP')} ({extent})."
    if not region.led_by_haplotype:
        yield "It is the strongest haplotype of the window that leads the region."
    elif len(region.snps) < len(lead.snps):
        yield f"It is named by its alleles at the {counted(len(region.snps), 'SNP')} that best tell it from the others."
    if lead.is_recessive:
        yield "It was found by a recessive test, so its effect is for two copies against fewer."
    if lead.level is not None:
        yield f"Its effect differs most at {lead.level}, so that is the level which is compared with the others."
    if lead.variance_explained is not None:
        yield f"It explains {lead.variance_explained:.1%} of the variance, which is optimistic after selection."
    yield _effect_form(region, scale)


def _effect_form(region: Region, scale: Scale) -> str:
    facts = region.effect_form
    if facts.untested:
        return f"It is taken as {facts.form}, as {_UNTESTED[facts.untested]}."
    verdict = f"acts {_ADVERBS[facts.form]}"
    if facts.is_rejected and facts.form == "additive":
        verdict = "is not quite additive, though nearer that than recessive or dominant"
    subject = f"The {facts.snp}, which goes with it," if facts.snp else "It"
    one, two = (scale.estimate(each.beta, each.standard_error) for each in facts.effects)
    return (
        f"{subject} {verdict} (p = {p_value(facts.mlog10p)} against an additive effect): the {scale.name} is {one} for "
        f"one copy and {two} for two."
    )


def given_snps(region: Region) -> str:
    """Do the haplotypes add anything to single SNPs?"""
    lead = "series" if region.found_by == "series" else "lead haplotype" if region.led_by_haplotype else "lead window"
    if (given := region.mlog10p_given_snps) is None:
        return "" if region.doubts else f"The {lead} could not be tested given the SNPs."
    verdict = "there is little sign that the haplotypes add to single SNPs"
    if given >= ADDS_FROM_MLOG10P:
        verdict = "the haplotypes add to single SNPs" if region.significant else "single SNPs do not account for it"
    return f"Given {listed(region.given_snps, 4)}, the {lead} has p = {p_value(given)}, so {verdict}."


def independence(region: Region, ranks: dict[str, int]) -> Iterator[str]:
    """`ranks` are by the regions' names."""
    if region.explained_by:
        yield (
            f"It is no signal of its own: nothing here is significant given the stronger regions on its chromosome, "
            f"above all region {ranks[region.explained_by]}."
        )
    for signal in region.further_signals:
        kind = "haplotype" if signal.is_haplotype else "window"
        kind = f"recessive {kind}" if signal.is_recessive else kind
        background = ""
        if signal.mlog10p_given_polygenes is not None and not stands_out(signal.mlog10p_given_polygenes):
            background = ", but cannot be told from the polygenic background"
        yield (
            f"There is a further signal: the {kind} {place(region.chrom, signal.start, signal.end)} has "
            f"p = {p_value(signal.mlog10p)} given the stronger ones{background}."
        )
        if signal.cause:
            yield f"Its cause should lie in {causes.interval(region.chrom, signal.cause)}."
