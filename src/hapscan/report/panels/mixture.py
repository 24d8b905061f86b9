"""The mixture's panel."""

import numpy as np

from hapscan.models.results import allowance_sentences
from hapscan.private import FEWEST_SHOWN
from hapscan.report.data.trait_groups import means_of_neighbours
from hapscan.report.panels.blocks import (
    Json,
    conclusion,
    evenly,
    forest_block,
    largest,
    rounded,
    shown_only,
    size_remark,
    table_block,
)
from hapscan.report.text.words import counted, number, p_value


def _class_quantiles(fit: Json, most: int) -> Json:
    def points(quantiles: Json) -> Json:
        means = {side: means_of_neighbours(np.array(quantiles[side])).tolist() for side in ("expected", "observed")}
        return {side: rounded(evenly(values, 2 * most), 3) for side, values in means.items()}

    note = "Each class should lie near a straight line; a bend or a gap suggests outliers or a further class."
    note += f" A point is the mean of {FEWEST_SHOWN} values or more."
    classes = [{side: points(each[side]) for side in ("effects", "residuals")} for each in fit["qq"]]
    return {"type": "quantiles", "title": "Normal QQ diagnostics", "classes": classes, "note": note}


def _class_tables(fit: Json) -> list[Json]:
    rows = []
    for k in range(fit["classes"]):
        doubts = [row["uncertainty"] for row in fit["group_effects"] if row["class"] == k + 1]
        sizes = [f"{fit[key][k]:,}" for key in ("class_groups", "class_samples")]
        doubt = f"{sum(doubts) / len(doubts):.2f}" if doubts else "NA"
        mean = number(fit["class_means"][k]) if fit["class_samples"][k] >= FEWEST_SHOWN else "not shown"
        rows.append([str(k + 1), mean, number(fit["class_weights"][k]), *sizes, doubt])
    header = ["Class", "Mean effect", "Weight", "Groups", "Samples", "Mean uncertainty"]
    note = "Uncertainty is 0 where a group's class is certain, and 1 where all classes are equally likely."
    note += " AIC by number of classes: " + "; ".join(
        f"{s['classes']}: {s['aic']:.1f}" for s in fit["selection"] if s["aic"]
    )
    snps = [[row["name"], number(row["cramers_v"]), number(row["odds_ratio"])] for row in fit["separation"]]
    ratio = "Odds ratio of the alternate allele, highest class against lowest"
    blocks = [table_block("Classes", header, rows, note + ".")]
    # What sets a class of one sample apart is that sample's genotypes.
    if min(fit["class_samples"]) >= FEWEST_SHOWN:
        blocks.append(table_block("SNPs that separate them", ["SNP", "Cramér's V", ratio], snps))
    return blocks


def panel(fit: Json, most: int) -> tuple[list[str], list[Json]]:
    several = fit["classes"] > 1
    remark = ", class {class}, uncertainty {uncertainty:.2f}" * several
    groups = largest([row for row in fit["group_effects"] if row["size"] >= FEWEST_SHOWN], most)
    rows = [row | {"remark": size_remark(row, fit) + remark.format_map(row)} for row in groups]
    things = f"The genotypes, which form {fit['classes']} classes," if several else "The genotypes"
    sentences = [
        conclusion(things, fit["omnibus_mlog10p"], rows),
        f"Fitted to {counted(fit['n'], 'sample')} in {counted(fit['groups'], 'genotype group')}.",
    ]
    sentences += allowance_sentences(fit["allows_for"])
    if fit["shapiro_mlog10p"] is not None:
        sentences.append(f"Departure from one normal class (Shapiro–Wilk): p = {p_value(fit['shapiro_mlog10p'])}.")
        sentences.append(f"That or any group effect, after Bonferroni's correction: p = {p_value(fit['mlog10p'])}.")
    if fit["box_cox_power"] is not None:
        sentences.append(f"The trait was Box–Cox transformed with power {number(fit['box_cox_power'])}.")
    note = "A group is the samples that have the same genotypes at all SNPs."
    note += " The intervals take the classes' means as known, so they can be very narrow." * several
    note += shown_only(fit["groups"], len(rows), f"groups, the largest of those with {FEWEST_SHOWN} samples or more,")
    forest = [forest_block("Group effects", rows, "Effect, with 95% prediction interval", note)] * bool(rows)
    return sentences, [*(_class_tables(fit) if several else []), *forest, _class_quantiles(fit, most)]
