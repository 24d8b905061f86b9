"""The result of the haplotype GLM."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hapscan.errors import InputError
from hapscan.models.glm.inference import Estimates, LikelihoodRatio
from hapscan.models.glm.output import RegionResult, ratio_text
from hapscan.models.results import strict_json, table_text
from hapscan.stats.families.outcome import Outcome


@dataclass(frozen=True)
class GlmResult(RegionResult):
    coefficients: pd.DataFrame
    covariance: pd.DataFrame  # of the coefficients, the frequencies (f.h000, ...) and the dispersion
    haplotype_coefficients: list[str]  # the coefficients that involve haplotypes
    baseline: list[str]  # the haplotype terms that the formula leaves out
    pooled: list[str]
    comparison: LikelihoodRatio | None  # with the model of the option `compare`
    iterations: int
    _outcome: Outcome = field(repr=False)
    _estimates: Estimates = field(repr=False)

    def compare(self, other: "GlmResult") -> LikelihoodRatio:
        """The likelihood-ratio test of two nested fits to the same data, in either order."""
        smaller, larger = sorted((self, other), key=lambda result: len(result.coefficients))
        if not all(np.array_equal(*both) for both in zip(self._data(), other._data(), strict=True)):
            raise InputError(
                "compare: the fits differ in family, trait, samples, haplotypes, kinship or weights. "
                "Give the smaller formula as the larger fit's option `compare`, which uses the same samples."
            )
        return larger._estimates.against_nested(smaller._estimates.model)

    def _data(self) -> list[Any]:
        pairs = self._estimates.model.design.pairs
        return [pairs.rows, pairs.pair, self.further.get("allows_for", []), *vars(self._outcome).values()]

    def summary(self) -> str:
        title = f"Coefficients, with {100 * self.options.confidence:g}% intervals"
        notes = [f"Baseline: {', '.join(self.baseline) or 'none'}"]
        if cuts := self.further.get("cut_points"):
            notes.append("Cut-points: " + ", ".join(f"{name} {cut:.4g}" for name, cut in cuts.items()))
        if self.comparison:
            notes.append(ratio_text(f"Against {self.options.compare}", self.comparison))
        return self._text("Haplotype GLM", [table_text(title, self.coefficients), "\n".join(notes)])

    def to_json(self) -> dict[str, Any]:
        width = len(self.coefficients)
        own = {
            "coefficients": self.coefficients.to_dict("index"),
            "haplotype_coefficients": self.haplotype_coefficients,
            "baseline": self.baseline,
            "pooled": self.pooled,
            "covariance": {
                "names": list(self.coefficients.index),
                "matrix": self.covariance.to_numpy()[:width, :width].tolist(),
            },
            "comparison": self.comparison and vars(self.comparison),
            "iterations": self.iterations,
        }
        return strict_json(self._shared_json("glm") | own | self.further)
