"""The few words of the first screen."""

from hapscan.config.study import Config
from hapscan.io.results.region import Region
from hapscan.report.data.facts import TraitFacts
from hapscan.report.text.region_text import ADDS_FROM_MLOG10P
from hapscan.report.text.words import Z95, counted, interval, listed
from hapscan.stats.families.table import TRAIT_FAMILIES


def corrected_for(trait: TraitFacts, config: Config) -> str:
    own = config.traits[trait.name]
    things = [listed(trait.covariates, 6)] if len(trait.covariates) > 6 else list(trait.covariates)
    things += [counted(len(own.condition), "chosen variant")] if own.condition else []
    things += ["kinship"] if trait.heritability is not None or config.regenie else []
    things += ["unequal variances"] if trait.variance_by or own.weights else []
    cases = "" if trait.n_cases is None else f" ({counted(trait.n_cases, 'case')})"
    correction = f"corrected for {listed(things)}" if things else "with no correction"
    return f"{counted(trait.n_samples, 'sample')}{cases} and {counted(trait.n_snps, 'SNP')}, {correction}."


def effect_name(family: str) -> str:
    facts = TRAIT_FAMILIES[family]
    return (f"log {facts.ratio}" if facts.ratio else facts.effect).capitalize()


def _verdict(region: Region) -> str:
    if region.doubts:
        return f"Doubted: {region.doubt}".replace("_", " ")
    parts = []
    if region.mlog10p_given_snps is not None:
        parts.append("adds to single SNPs" if region.mlog10p_given_snps >= ADDS_FROM_MLOG10P else "SNPs may explain it")
    if region.mlog10p_given_polygenes is not None and not region.stands_out:
        parts.append("may be polygenic")
    parts += [region.effect_form.form] * (region.effect_form.form != "additive")
    parts += [f"{region.n_signals} signals"] * (region.n_signals > 1)
    text = "; ".join(parts) or "significant"
    return text[0].upper() + text[1:]


def lead_facts(region: Region, genes: list[str]) -> dict[str, str | float | None]:
    """For a row of the table of signals. The p-value is that of the window or the haplotype, whichever leads."""
    lead, effect = region.lead_haplotype, "NA"
    if lead.beta is not None and lead.standard_error is not None:
        effect = interval(*(lead.beta + side * Z95 * lead.standard_error for side in (0, -1, 1)))
    window = None if region.led_by_haplotype else region.window
    return {
        "position": (lead.snps[0].position + lead.snps[-1].position) // 2,
        "genes": listed(genes, 2),
        "frequency": lead.frequency,
        "effect": effect + ", two copies" * lead.is_recessive,
        "mlog10p": window.mlog10p["combined"] if window else region.mlog10p_haplotype,
        "verdict": _verdict(region),
    }
