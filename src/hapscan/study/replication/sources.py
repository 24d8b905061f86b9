"""The files of a trait's `replicate`."""

from collections.abc import Mapping
from pathlib import Path

from hapscan.config.study import Config
from hapscan.config.traits import TraitConfig
from hapscan.errors import InputError
from hapscan.io.results.lead_haplotypes import LeadHaplotype, read_lead_haplotypes
from hapscan.study import paths

# PLINK's --recode 12 and 01 number the alleles by their frequencies in each cohort.
_NUMBERS = {"0", "1", "2", "A1", "A2"}


def is_numbered(ref: str, alt: str) -> bool:
    return {ref, alt} <= _NUMBERS


def effect_scales(
    settings: TraitConfig, family: str, contrasts: Mapping[str | None, str | None]
) -> dict[str | None, str]:
    """By level, as the `contrasts` are. Effects can be pooled only where theirs are the same.

    Scales are compared in lower case. Where only capitals tell levels apart, as AA from Aa, each is marked by a ^.
    """
    texts = {level: contrast or "" for level, contrast in contrasts.items()}
    if len({text.lower() for text in texts.values()}) < len(texts):
        texts = {level: "".join("^" * each.isupper() + each for each in text) for level, text in texts.items()}
    return {level: "/".join(filter(None, (family, settings.transform, text.lower()))) for level, text in texts.items()}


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
