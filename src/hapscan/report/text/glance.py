"""The few words of the first screen, and of a region's card."""

from hapscan.config.study import Config
from hapscan.io.results.region import Region
from hapscan.report.data.facts import RegionDetail, TraitFacts
from hapscan.report.data.locus import lead_mlog10p, lead_of
from hapscan.report.text.region_text import ADDS_FROM_MLOG10P
from hapscan.report.text.words import Scale, counted, listed, p_value, place


def corrected_for(trait: TraitFacts, config: Config) -> str:
    things = [counted(len(trait.covariates), "covariate")] if len(trait.covariates) > 6 else list(trait.covariates)
    things += ["kinship"] if trait.heritability is not None or config.regenie else []
    things += ["unequal variances"] if trait.variance_by or config.traits[trait.name].weights else []
    coded = f", coded {trait.labels[1]}" if trait.labels else ""
    cases = "" if trait.n_cases is None else f" ({counted(trait.n_cases, 'case')}{coded})"
    correction = f"corrected for {listed(things)}" if things else "with no correction"
    scale = " Effects are in normal scores." * bool(config.traits[trait.name].transform)
    return f"{counted(trait.n_samples, 'sample')}{cases} and {counted(trait.n_snps, 'SNP')}, {correction}.{scale}"


def verdict(region: Region, ranks: dict[str, int]) -> str:
    """`ranks` are by the regions' names."""
    if region.doubts:
        return f"Doubted: {region.doubt}".replace("_", " ")
    if not region.significant:
        return "Not significant"
    if region.explained_by:
        return f"Explained by region {ranks[region.explained_by]}"
    parts = ["several rare haplotypes"] if region.found_by == "series" else []
    if region.mlog10p_given_snps is not None:
        parts.append("adds to single SNPs" if region.mlog10p_given_snps >= ADDS_FROM_MLOG10P else "SNPs may explain it")
    if region.mlog10p_given_polygenes is not None and not region.stands_out:
        parts.append("may be polygenic")
    parts += [region.effect_form.form] * (region.effect_form.form != "additive")
    parts += [f"{region.n_signals} signals"] * (region.n_signals > 1)
    parts += ["further rare haplotypes"] * bool(region.series_adds)
    text = "; ".join(parts) or "significant"
    return text[0].upper() + text[1:]


def effect(region: Region, scale: Scale) -> str:
    lead = lead_of(region)
    size = f"{scale.name} " * (scale.name != "effect") + scale.estimate(lead.beta, lead.standard_error)
    if region.found_by == "series":
        return f"{size}, overstated"
    return size + " for two copies" * region.lead_haplotype.is_recessive


def card(detail: RegionDetail, scale: Scale) -> dict[str, str]:
    region, carriers = detail.region, detail.locus["carriers"]
    assert carriers is not None
    given = {"p given the SNPs": region.mlog10p_given_snps, "p given polygenes": region.mlog10p_given_polygenes}
    lead = {"Lead haplotype": carriers["lead"], "Carriers": f"{carriers['n_carriers']:,}"}
    if series := region.series if region.found_by == "series" else None:
        lead = {"Series": counted(len(series.members), "haplotype"), "Strongest (R1)": carriers["lead"]}
    facts = lead | {
        "Frequency": f"{lead_of(region).frequency:.1%}",
        "Effect" if region.lead_haplotype.is_recessive else "Effect per copy": effect(region, scale),
        "p" if region.led_by_haplotype else "Its window's p": p_value(lead_mlog10p(region)),
        "Best single SNP": f"{region.best_snp}, p = {p_value(region.mlog10p_best_snp)}",
        **{name: p_value(value) for name, value in given.items() if value is not None},
        "Interval for the cause": place(region.chrom, region.cause.start, region.cause.end) if region.cause else "",
        "Genes": listed(detail.locus["genes_inside"], 4),
    }
    return {name: value for name, value in facts.items() if value}
