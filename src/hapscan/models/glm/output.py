"""What the GLM's and the fused model's results share: the description of the data, as frames, JSON and text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.models.glm.inference import LikelihoodRatio
from hapscan.models.glm.pairs import SamplePairs
from hapscan.models.region import RegionData, Snp
from hapscan.models.results import SUMMARY_ROWS, method_sentences, p_text, table_text
from hapscan.stats.families.table import TRAIT_FAMILIES


@dataclass(frozen=True)
class RegionResult:
    formula: str
    trait: str
    family: str
    n: int
    n_dropped: int
    n_ambiguous: int  # samples with more than one possible pair
    snps: tuple[Snp, ...]
    frequencies: pd.DataFrame  # by haplotype
    posteriors: pd.DataFrame  # a row for each sample's possible pair
    global_test: LikelihoodRatio | None
    dispersion: float
    loglik: float
    firth: bool
    options: Any
    warnings: list[str]
    further: dict[str, Any]  # results that only some fits have, by JSON key

    def _shared_json(self, model: str) -> dict[str, Any]:
        plain = ("formula", "trait", "family", "n", "n_dropped", "n_ambiguous", "dispersion", "loglik", "firth")
        shared = {"model": model, **{name: getattr(self, name) for name in plain}}
        shared["snps"] = [vars(snp) for snp in self.snps]
        shared["confidence"] = self.options.confidence
        shared["frequencies"] = self.frequencies.to_dict("index")
        shared["global_test"] = self.global_test and vars(self.global_test)
        if self.options.posteriors:
            shared["posteriors"] = self.posteriors.astype({"sample": str}).to_dict("records")
        return shared | {"options": self.options.model_dump(), "warnings": self.warnings}

    def _text(self, title: str, sections: list[str]) -> str:
        correction = ", with Firth's correction" if self.firth else ""
        heading = (
            f"{title}: {self.formula} ({self.family}{correction})\n"
            f"{self.n} samples used, {self.n_dropped} left out; {self.n_ambiguous} of uncertain phase\n"
            f"SNPs: {', '.join(snp.name for snp in self.snps)}"
        )
        common = self.frequencies.nlargest(SUMMARY_ROWS, "estimate").sort_index().drop(columns="alleles")
        rest = len(self.frequencies) - len(common)
        frequencies = table_text("Haplotype frequencies", common) + f"\n... and {rest} rarer" * (rest > 0)
        closing = [f"Dispersion {self.dispersion:.5g}; log-likelihood {self.loglik:.3f}"]
        closing += method_sentences(self.further)
        if note := TRAIT_FAMILIES[self.family].effect_note:
            closing.append(f"{note.capitalize()}.")
        if self.global_test:
            closing.append(ratio_text("Global haplotype test", self.global_test))
        closing += [f"Warning: {warning}" for warning in self.warnings]
        return "\n\n".join([heading, *sections, frequencies, "\n".join(closing)])


def sample_counts(region: RegionData, pairs: SamplePairs) -> dict[str, Any]:
    ambiguous = int(np.count_nonzero(np.diff(pairs.offsets) > 1))
    return {"n": pairs.n_samples, "n_dropped": len(region.table) - pairs.n_samples, "n_ambiguous": ambiguous}


def formula_text(formula: str | None, trait: str) -> str:
    text = "~ ." if formula is None else formula.strip()
    return f"{trait} {text}" if text.startswith("~") else text


def frequency_table(region: RegionData, pairs: SamplePairs, **columns: Any) -> pd.DataFrame:
    alleles = [[snp.alleles[code >> j & 1] for j, snp in enumerate(region.snps)] for code in pairs.codes.tolist()]
    return pd.DataFrame({**columns, "alleles": alleles}, index=pairs.names)


def posterior_table(region: RegionData, pairs: SamplePairs, weights: Floats) -> pd.DataFrame:
    names = pd.Index(pairs.names)
    return pd.DataFrame(
        {
            "sample": region.table.index.to_flat_index()[pairs.rows[pairs.sample]],
            "first": pd.Categorical.from_codes(pairs.first[pairs.pair], names),
            "second": pd.Categorical.from_codes(pairs.second[pairs.pair], names),
            "probability": weights,
        }
    )


def ratio_text(title: str, test: LikelihoodRatio) -> str:
    kind = "penalised likelihood ratio" if test.penalised else "likelihood ratio"
    return f"{title}: {kind} {test.statistic:.3f} on {test.df} df, p = {p_text(test.mlog10p)}"
