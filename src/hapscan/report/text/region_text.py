"""The sentences on one region: its lead haplotype, what it adds to the SNPs, and its further signals."""

from collections.abc import Iterator

from hapscan.io.results.haplotype_table import spelled
from hapscan.io.results.region import Region, stands_out
from hapscan.report.text import causes
from hapscan.report.text.words import Z95, counted, effect, interval, listed, p_value, place
from hapscan.stats.families.table import TRAIT_FAMILIES

# The lead was chosen as the best of thousands, so a milder p-value given the SNPs arises by chance.
ADDS_FROM_MLOG10P = 4
_MOST_SPELLED = 10
_ADVERBS = {"additive": "additively", "recessive": "recessively", "dominant": "dominantly"}
_UNTESTED = {
    "too few": "too few samples have none, one or two copies to test that",
    "sex chromosome": "that is tested only on autosomes",
}


def lead_haplotype(region: Region, family: str) -> str:
    """Its extent, frequency and effect. Its alleles may be hundreds, and then stay in the tables."""
    lead = region.lead_haplotype
    snps = lead.snps
    letters = spelled([snp.alleles[allele] for snp, allele in zip(snps, lead.alleles, strict=True)])
    name = f", {letters}," if len(letters) <= _MOST_SPELLED else ""
    extent = place(snps[0].chrom, snps[0].position, snps[-1].position)
    sentence = (
        f"The lead haplotype{name} spans {counted(len(snps), 'SNP')} ({extent}) and has "
        f"{counted(lead.copies, 'copy', 'copies')} (frequency {lead.frequency:.1%})."
    )
    if lead.homozygotes is not None:
        sentence += f" It was found by a recessive test, of its {counted(lead.homozygotes, 'homozygote')}."
    if lead.beta is None or lead.standard_error is None:
        return sentence
    size = effect(lead.beta, lead.standard_error, family, lead.is_recessive)
    return (
        f"{sentence} Under the scan's own model its {size}, with p = "
        f"{p_value(lead.mlog10p)}, and it explains {lead.variance_explained:.1%} of the variance; all are "
        "optimistic after selection."
    )


def effect_form(region: Region, family: str) -> str:
    facts = region.effect_form
    if facts.untested:
        return f"It is taken as {facts.form}, as {_UNTESTED[facts.untested]}."
    verdict = f"acts {_ADVERBS[facts.form]}"
    if facts.is_rejected and facts.form == "additive":
        verdict = "is not quite additive, though nearer that than recessive or dominant"
    subject = f"The {facts.snp}, which goes with it," if facts.snp else "It"
    one, two = (
        interval(*(each.beta + side * Z95 * each.standard_error for side in (0, -1, 1))) for each in facts.effects
    )
    ratio = TRAIT_FAMILIES[family].ratio
    scale = f"log {ratio}" if ratio else TRAIT_FAMILIES[family].effect
    return (
        f"{subject} {verdict} (p = {p_value(facts.mlog10p)} against an additive effect): the {scale} is {one} for one "
        f"copy and {two} for two."
    )


def given_snps(region: Region) -> str:
    """Do the haplotypes add anything to single SNPs?"""
    best = f"The best single SNP there, {region.best_snp}, has p = {p_value(region.mlog10p_best_snp)}"
    if region.doubts:
        return f"{best}."
    lead = "lead haplotype" if region.led_by_haplotype else "lead window"
    if (given := region.mlog10p_given_snps) is None:
        return f"{best}; the {lead} could not be tested given the SNPs."
    verdict = "there is little sign that the haplotypes add to single SNPs"
    if given >= ADDS_FROM_MLOG10P:
        verdict = "the haplotypes add to single SNPs" if region.significant else "single SNPs do not account for it"
    snps = "that SNP" if len(region.given_snps) == 1 else f"the best SNPs around ({listed(region.given_snps, 4)})"
    return f"{best}. Given {snps}, the {lead} has p = {p_value(given)}, so {verdict}."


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
