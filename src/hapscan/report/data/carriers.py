"""What the report and the figure files show of a region's haplotypes and their carriers."""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Bools, Floats
from hapscan.errors import FitError
from hapscan.haplotypes.likeliest import SamplePairs, expected_copies
from hapscan.haplotypes.region_em import Phasing
from hapscan.io.results.region import Snp
from hapscan.private import FEWEST_SHOWN
from hapscan.report.data.network import network
from hapscan.report.data.trait_groups import Json, Summary, by_copies, group
from hapscan.stats.effects import FullFit
from hapscan.stats.families.table import TRAIT_FAMILIES, TraitFamily

MOST_NODES, _MOST_GROUPS = 40, 7
_COMMON_FROM = 0.01
# The EM keeps some haplotypes that hardly any sample could have.
_FEWEST_COPIES = 0.5


@dataclass(frozen=True)
class Carriers:
    snps: list[Snp]
    phasing: Phasing
    pairs: SamplePairs
    lead: int  # bit j is its allele at SNP j
    copies: Floats  # of the lead haplotype, as tested
    is_unknown: Bools | None = None  # the samples whose calls do not tell

    @property
    def is_known(self) -> Bools:
        return np.ones(len(self.copies), bool) if self.is_unknown is None else ~self.is_unknown

    def name(self, haplotype: int) -> str:
        """As the follow-up models name it."""
        alleles = [snp.alleles[haplotype >> j & 1] for j, snp in enumerate(self.snps)]
        has_indel = any(len(allele) > 1 for snp in self.snps for allele in snp.alleles)
        return "h" + ("_" if has_indel else "").join(alleles)


def _effect(model: FullFit | None, copies: Floats) -> tuple[float, float] | None:
    """The effect of a copy against all other haplotypes, and its standard error."""
    if model is None or np.count_nonzero(copies > 0.5) < FEWEST_SHOWN:
        return None
    try:
        effects = model.joint(copies[None] - copies.mean())
    except FitError:
        return None
    return float(effects.beta[0]), float(effects.standard_error[0])


def _with_lead(ranks: list[int], lead: int, most: int) -> list[int]:
    others = [rank for rank in ranks if rank != lead]
    return sorted([lead, *others[: most - 1]])


def _effect_name(family: TraitFamily) -> str:
    return f"log {family.ratio} per copy" if family.ratio else f"{family.effect} per copy"


def _colour_limit(effects: list[tuple[float, float] | None], lead: int) -> float:
    """Rare haplotypes' noisy effects must not wash out the others' colours."""
    sure = [abs(effect[0]) - (0 if k == lead else 2 * effect[1]) for k, effect in enumerate(effects) if effect]
    return float(f"{max([0, *sure]) or 1:.3g}")


def carrier_plots(carriers: Carriers, summary: Summary, family: str, model: FullFit | None) -> Json:
    """Haplotypes run from the commonest down. Nothing here is of any one sample."""
    phasing, pairs = carriers.phasing, carriers.pairs
    order = np.argsort(-phasing.frequencies.round(9), kind="stable")
    codes, frequencies = phasing.haplotypes[order].tolist(), phasing.frequencies[order]
    if carriers.lead not in codes:
        # An allele may show in the dosages and in no call.
        order, codes, frequencies = np.append(order, len(codes)), [*codes, carriers.lead], np.append(frequencies, 0)
    lead = codes.index(carriers.lead)
    frequencies[lead] = carriers.copies.mean() / 2
    present = np.flatnonzero(2 * len(carriers.copies) * frequencies >= _FEWEST_COPIES).tolist()

    # A haplotype that few samples carry is a part of their genotypes.
    first, second = pairs.first[carriers.is_known], pairs.second[carriers.is_known]
    carried, n_carriers = np.unique(np.append(first, second[second != first]), return_counts=True)
    shared = set(carried[n_carriers >= FEWEST_SHOWN].tolist())
    showable = [rank for rank in present if codes[rank] in shared]

    # The lead's carriers are those that were tested, so that the page gives one count of them.
    has_lead, groups = (np.rint(carriers.copies) > 0) & carriers.is_known, []
    for rank in _with_lead([rank for rank in showable if frequencies[rank] >= _COMMON_FROM], lead, _MOST_GROUPS):
        in_pair = (pairs.first == codes[rank]) | (pairs.second == codes[rank])
        members = has_lead if rank == lead else in_pair & carriers.is_known
        groups.append(group(summary, carriers.name(codes[rank]), members))

    shown = _with_lead(showable, lead, MOST_NODES)
    effects = [_effect(model, expected_copies(phasing, order[rank])) for rank in shown]
    nodes = {
        "names": [carriers.name(codes[rank]) for rank in shown],
        "frequencies": [float(f"{frequencies[rank]:.3g}") for rank in shown],
        "effects": [effect and float(f"{effect[0]:.3g}") for effect in effects],
        "lead": shown.index(lead),
        "total": len({*present, lead}),
        "effect": _effect_name(TRAIT_FAMILIES[family]),
        "limit": _colour_limit(effects, shown.index(lead)),
    }
    return summary.about | {
        "snps": [snp.name for snp in carriers.snps],
        "lead": carriers.name(carriers.lead),
        "n_carriers": int(np.count_nonzero(has_lead)),
        "by_copies": by_copies(summary, np.where(carriers.is_known, carriers.copies, np.nan)),
        "by_haplotype": groups,
        "network": nodes | network([codes[rank] for rank in shown]),
    }
