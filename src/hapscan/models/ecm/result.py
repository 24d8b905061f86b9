"""The ECM's result, its summary and its JSON."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.models.ecm.options import EcmOptions
from hapscan.models.region import Snp
from hapscan.models.results import (
    SUMMARY_ROWS,
    Significance,
    allowance_sentences,
    coefficient_table,
    records,
    strict_json,
    table_text,
)


@dataclass(frozen=True)
class RandomSlope:
    covariate: str
    variance: float
    covariance: float  # with the cluster effect, which is then the effect where the covariate is 0
    test: Significance  # against the model with a random intercept only

    def to_json(self) -> dict[str, Any]:
        described = {"covariate": self.covariate, "variance": self.variance, "covariance": self.covariance}
        return described | self.test.to_json("lrt")


@dataclass(frozen=True)
class Bootstrap:
    kind: str  # parametric or permutation
    replicates: int
    unconverged: int
    p: float


@dataclass(frozen=True)
class Imputation:
    """Two-stage multiple imputation. Variances and the statistic are means over the data sets."""

    imputations: int
    coefficients: pd.DataFrame  # by Rubin's rules
    cluster_variance: float
    residual_variance: float
    test: Significance

    def to_json(self) -> dict[str, Any]:
        return {
            "imputations": self.imputations,
            "cluster_variance": self.cluster_variance,
            "residual_variance": self.residual_variance,
            **self.test.to_json("lrt"),
            "coefficients": self.coefficients.to_dict("index"),
        }


def rubins_rules(names: list[str], estimates: list[Floats], errors: list[Floats]) -> pd.DataFrame:
    """The coefficients, from those of each imputed data set."""
    variances = np.mean(np.square(errors), axis=0) + (1 + 1 / len(estimates)) * np.var(estimates, axis=0, ddof=1)
    return coefficient_table(names, np.mean(estimates, axis=0), np.sqrt(variances))


@dataclass(frozen=True)
class EcmResult:
    trait: str
    n: int
    n_left_out: int
    n_ambiguous: int
    dropped_pairs: int
    snps: tuple[Snp, ...]
    options: EcmOptions
    method: str  # exact, monte_carlo or expected
    converged: bool
    iterations: int
    trace: tuple[float, ...]  # the exact method's log-likelihood at each iteration
    loglik: float
    null_loglik: float
    test: Significance  # of no cluster effects
    lrt_error: float  # Monte Carlo standard error
    trait_blind: Significance  # the same test, without letting the trait inform the memberships
    cluster_variance: float
    residual_variance: float
    coefficients: pd.DataFrame
    frequencies: pd.DataFrame
    clusters: pd.DataFrame
    slope: RandomSlope | None
    bootstrap: Bootstrap | None
    imputation: Imputation | None
    warnings: list[str]
    allows_for: list[str] = field(default_factory=list)

    @property
    def lrt(self) -> float:
        return self.test.statistic

    @property
    def p(self) -> float:
        return self.test.p

    def to_json(self) -> dict[str, Any]:
        counts = ("trait", "n", "n_left_out", "n_ambiguous", "dropped_pairs", "snps")
        fit = ("method", "converged", "iterations", "loglik", "null_loglik", "cluster_variance", "residual_variance")
        return strict_json(
            {
                "model": "ecm",
                **{key: getattr(self, key) for key in counts + fit},
                "options": self.options.model_dump(),
                **self.test.to_json("lrt"),
                "lrt_error": self.lrt_error,
                "trait_blind": self.trait_blind.to_json("lrt"),
                "coefficients": self.coefficients.to_dict("index"),
                "frequencies": self.frequencies.to_dict("index"),
                "cluster_effects": self.clusters["effect"].to_dict(),
                "clusters": records(self.clusters),
                "slope": self.slope and self.slope.to_json(),
                "bootstrap": self.bootstrap,
                "imputation": self.imputation and self.imputation.to_json(),
                "warnings": self.warnings,
                "allows_for": self.allows_for,
            }
        )

    def _test_lines(self) -> list[str]:
        error = f" (Monte Carlo error {self.lrt_error:.2g})" if self.method == "monte_carlo" else ""
        lines = [f"No cluster effects: LRT {self.lrt:.4f}{error}, p = {self.test.p_text}"]
        if self.n_ambiguous and not self.allows_for:
            blind = self.trait_blind
            lines.append(f"  with memberships blind to the trait: LRT {blind.statistic:.4f}, p = {blind.p_text}")
        if boot := self.bootstrap:
            lines.append(f"  by {boot.replicates} {boot.kind} replicates: p = {boot.p:.3g}")
        if imputed := self.imputation:
            lines.append(
                f"  by {imputed.imputations} imputations: mean LRT {imputed.test.statistic:.4f}, "
                f"p = {imputed.test.p_text}, cluster variance {imputed.cluster_variance:.4g}"
            )
        if slope := self.slope:
            lines.append(
                f"Slope of {slope.covariate}: variance {slope.variance:.4g}, covariance {slope.covariance:.4g}, "
                f"LRT {slope.test.statistic:.4f}, p = {slope.test.p_text}"
            )
        return lines

    def summary(self) -> str:
        clusters = self.clusters.sort_values("size", ascending=False, kind="stable")
        marked = [name + " *" * mark for name, mark in clusters["ambiguous"].items()]
        heading = [
            f"Mixed model for {self.trait}, by {'REML' if self.options.reml else 'ML'} ({self.method})",
            f"{self.n} samples, {self.n_ambiguous} of them ambiguous, in {len(clusters)} clusters",
            f"Cluster variance {self.cluster_variance:.4g}, residual variance {self.residual_variance:.4g}, "
            f"log-likelihood {self.loglik:.4f}",
            *allowance_sentences(self.allows_for),
        ]
        sections = [
            "\n".join(heading),
            "\n".join(self._test_lines()),
            table_text("Fixed effects", self.coefficients, SUMMARY_ROWS),
            table_text(
                "Frequencies", self.frequencies.sort_values("estimate", ascending=False, kind="stable"), SUMMARY_ROWS
            ),
            table_text(
                "Cluster effects with 95% prediction intervals (* has ambiguous members)",
                clusters.drop(columns="ambiguous").set_axis(marked),
                SUMMARY_ROWS,
            ),
            "\n".join(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n\n".join(filter(None, sections))
