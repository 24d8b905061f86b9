"""The files of a trait's `replicate`, and what `check` says of them."""

from pathlib import Path

from hapscan.config.study import Config
from hapscan.errors import InputError, examples
from hapscan.io.results.lead_haplotypes import LeadHaplotype, read_lead_haplotypes
from hapscan.study import paths
from hapscan.study.plan import TraitPlan

# PLINK's --recode 12 and 01 number the alleles by their frequencies in each cohort.
_NUMBERS = {"0", "1", "2", "A1", "A2"}


def is_numbered(ref: str, alt: str) -> bool:
    return {ref, alt} <= _NUMBERS


def effect_scale(config: Config, trait: TraitPlan) -> str:
    """Effects can be pooled only where this is the same."""
    return "/".join(
        filter(None, (trait.family, config.traits[trait.name].transform, trait.contrast and trait.contrast.lower()))
    )


def read_sources(config: Config, trait: str) -> dict[str, list[LeadHaplotype]]:
    """By path. Raises if a cohort would be counted twice, or a file written over."""
    outputs = [Path(config.outdir, folder).resolve() for folder in paths.trait_folders(sorted(config.traits)).values()]
    sources = {}
    seen: dict[tuple, str] = {}
    for name in dict.fromkeys(config.traits[trait].replicate):
        if Path(name).resolve().parent in outputs:
            raise InputError(f"{name}: is among this run's own results. `replicate` takes another cohort's file.")
        sources[name] = read_lead_haplotypes(Path(name))
        for haplotype in (each for each in sources[name] if each.beta is not None):
            result = (haplotype.alleles, haplotype.beta, haplotype.standard_error, haplotype.n)
            if seen.setdefault(result, name) != name:
                raise InputError(
                    f"{name} and {seen[result]} have the same result for {haplotype.region}, so one cohort would "
                    f"count twice. Remove one from `traits.{trait}.replicate`."
                )
    return sources


def check_sources(config: Config, trait: TraitPlan) -> None:
    """Adds to the trait's notes and warnings."""
    scale = effect_scale(config, trait)
    for name, haplotypes in read_sources(config, trait.name).items():
        if not haplotypes:
            trait.warnings.append(f"{name} lists no haplotype to replicate.")
            continue
        trait.notes.append(f"Haplotypes to replicate from {name}: {len(haplotypes):,}.")
        if any(is_numbered(allele.ref, allele.alt) for haplotype in haplotypes for allele in haplotype.alleles):
            trait.warnings.append(
                f"{name} has alleles named 1 and 2, which cannot be matched between cohorts, so those SNPs are left "
                "out. Give both cohorts' genotypes their bases, as with `plink2 --update-alleles`."
            )
        if doubted := [haplotype.region for haplotype in haplotypes if haplotype.doubt]:
            trait.warnings.append(
                f"{name}: its own scan doubted {len(doubted):,} of these haplotypes ({examples(doubted)}). If both "
                "cohorts were typed alike, the same wrong calls can pass for replication."
            )
        if others := sorted({haplotype.scale for haplotype in haplotypes} - {scale}):
            trait.warnings.append(
                f"{name} has effects for a {others[0]} trait, and this one is {scale}. Its haplotypes are tested, "
                "but the effects are not pooled. Use the same `family` and `transform`."
            )
