"""The mixture's result, its summary and its JSON."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hapscan.models.mixture.association import Ancova, bonferroni
from hapscan.models.mixture.description import Quantiles
from hapscan.models.mixture.options import MixtureOptions
from hapscan.models.region import Snp
from hapscan.models.results import SUMMARY_ROWS, Significance, allowance_sentences, records, strict_json, table_text


@dataclass(frozen=True)
class ClassQuantiles:
    effects: Quantiles  # the posterior effects of the class's groups
    residuals: Quantiles  # of its samples


@dataclass(frozen=True)
class MixtureResult:
    trait: str
    n: int
    n_left_out: int
    n_missing_calls: int  # samples with a missing call, whether left out or not
    snps: tuple[Snp, ...]
    options: MixtureOptions
    box_cox_power: float | None
    omnibus: Significance
    shapiro: Significance | None
    ancova: Ancova | None
    estimation: str  # ml or reml
    converged: bool
    loglik: float
    group_variance: float
    residual_variance: float
    coefficients: pd.DataFrame
    selection: pd.DataFrame  # each number of classes that was fitted
    classes: pd.DataFrame  # numbered from 1, in the order of their means
    groups: pd.DataFrame
    probabilities: pd.DataFrame  # groups by classes
    separation: pd.DataFrame  # empty with one class
    qq: list[ClassQuantiles]
    warnings: list[str]
    allows_for: list[str] = field(default_factory=list)

    @property
    def overall(self) -> Significance:
        """Either test, after the Bonferroni adjustment."""
        return Significance(float("nan"), bonferroni(self.omnibus, self.shapiro))

    def to_json(self) -> dict[str, Any]:
        counts = ("trait", "n", "n_left_out", "n_missing_calls", "snps", "box_cox_power")
        fit = ("estimation", "converged", "loglik", "group_variance", "residual_variance")
        groups = self.groups.assign(probabilities=self.probabilities.to_numpy().tolist())
        return strict_json(
            {
                "model": "mixture",
                **{key: getattr(self, key) for key in counts + fit},
                "options": self.options.model_dump(),
                "groups": len(self.groups),
                "classes": len(self.classes),
                "p": self.overall.p,
                "mlog10p": self.overall.mlog10p,
                "lrt": self.omnibus.statistic,
                "omnibus_p": self.omnibus.p,
                "omnibus_mlog10p": self.omnibus.mlog10p,
                "shapiro_w": self.shapiro and self.shapiro.statistic,
                "shapiro_p": self.shapiro and self.shapiro.p,
                "shapiro_mlog10p": self.shapiro and self.shapiro.mlog10p,
                "ancova": self.ancova and {**self.ancova.test.to_json("f"), "df": self.ancova.df},
                "selection": self.selection.reset_index().to_dict("records"),
                "class_means": self.classes["mean"].tolist(),
                "class_weights": self.classes["weight"].tolist(),
                "class_groups": self.classes["groups"].tolist(),
                "class_samples": self.classes["samples"].tolist(),
                "coefficients": self.coefficients.to_dict("index"),
                "group_effects": records(groups),
                "separation": records(self.separation),
                "qq": self.qq,
                "warnings": self.warnings,
                "allows_for": self.allows_for,
            }
        )

    def _test_lines(self) -> list[str]:
        lines = [f"Omnibus test: LRT {self.omnibus.statistic:.4f}, p = {self.omnibus.p_text}"]
        if self.shapiro:
            lines.append(f"Fit of one class: Shapiro-Wilk W {self.shapiro.statistic:.4f}, p = {self.shapiro.p_text}")
            lines.append(f"Either, Bonferroni-adjusted: p = {self.overall.p_text}")
        if self.ancova:
            lines.append(f"ANCOVA: F{self.ancova.df} {self.ancova.test.statistic:.4f}, p = {self.ancova.test.p_text}")
        return lines

    def summary(self) -> str:
        power = "" if self.box_cox_power is None else f" (Box-Cox power {self.box_cox_power:.3g})"
        heading = [
            f"Mixture of genotype-group effects for {self.trait}{power}, by {self.estimation.upper()}",
            f"{self.n} samples in {len(self.groups)} groups",
            f"Group variance {self.group_variance:.4g}, residual variance {self.residual_variance:.4g}, "
            f"log-likelihood {self.loglik:.4f}",
            *allowance_sentences(self.allows_for),
        ]
        sections = [
            "\n".join(heading),
            "\n".join(self._test_lines()),
            "Models, by number of classes\n" + self.selection.rename_axis(None).to_string(float_format="{:.2f}".format),
            table_text("Classes", self.classes, SUMMARY_ROWS),
            table_text("Fixed effects", self.coefficients, SUMMARY_ROWS),
            table_text("SNPs that separate the classes", self.separation.drop(columns="alt_frequencies"), SUMMARY_ROWS)
            if len(self.classes) > 1
            else "",
            table_text(
                "Group effects with 95% prediction intervals, largest groups first",
                self.groups.sort_values("size", ascending=False, kind="stable"),
                SUMMARY_ROWS,
            ),
            "\n".join(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n\n".join(filter(None, sections))
