"""The result of the haplotype GLM."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hapscan.errors import InputError
from hapscan.models.glm.em import Maximum
from hapscan.models.glm.inference import LikelihoodRatio
from hapscan.models.glm.nested import nested_test
from hapscan.models.glm.output import RegionResult, ratio_text, strict_json, table_text
from hapscan.models.glm.terms import ModelDesign


@dataclass(frozen=True)
class GlmResult(RegionResult):
    coefficients: pd.DataFrame
    covariance: pd.DataFrame  # of the coefficients, the frequencies (f.h000, ...) and the dispersion
    haplotype_coefficients: list[str]  # the coefficients that involve haplotypes
    baseline: list[str]  # the haplotype terms that the formula leaves out
    pooled: list[str]
    comparison: LikelihoodRatio | None  # with the model of the option `compare`
    iterations: int
    _model: ModelDesign = field(repr=False)
    _maximum: Maximum = field(repr=False)

    def compare(self, other: "GlmResult") -> LikelihoodRatio:
        """The likelihood-ratio test of two nested fits to the same data, in either order."""
        smaller, larger = sorted((self, other), key=lambda result: len(result.coefficients))
        one, two = smaller._maximum.likelihood, larger._maximum.likelihood
        shared = [(getattr(one.design.pairs, name), getattr(two.design.pairs, name)) for name in ("rows", "pair")]
        shared += [(one.response, two.response), (one.offset, two.offset)]
        if self.family != other.family or not all(np.array_equal(*both) for both in shared):
            raise InputError(
                "compare: the fits differ in family, trait, samples or haplotypes. "
                "Give the smaller formula as the larger fit's option `compare`, which uses the same samples."
            )
        return nested_test(larger._maximum, smaller._model, larger.options)

    def summary(self) -> str:
        title = f"Coefficients, with {100 * self.options.confidence:g}% intervals"
        notes = [f"Baseline: {', '.join(self.baseline) or 'none'}"]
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
        return strict_json(self._shared_json("glm") | own)
