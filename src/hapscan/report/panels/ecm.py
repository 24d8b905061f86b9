"""The ECM's panel."""

from hapscan.models.results import allowance_sentences
from hapscan.private import FEWEST_SHOWN
from hapscan.report.panels.blocks import Json, conclusion, forest_block, largest, shown_only, size_remark
from hapscan.report.text.words import counted, number, p_value


def panel(fit: Json, most: int) -> tuple[list[str], list[Json]]:
    clusters = largest([row for row in fit["clusters"] if row["size"] >= FEWEST_SHOWN], most)
    rows = [row | {"remark": size_remark(row, fit)} for row in clusters]
    sentences = [
        conclusion("The pairs of haplotypes", fit["mlog10p"], rows),
        f"Fitted to {counted(fit['n'], 'sample')} in {counted(len(fit['clusters']), 'cluster')}; "
        f"{counted(fit['n_ambiguous'], 'sample')} could belong to more than one.",
        f"The likelihood ratio is {number(fit['lrt'])}{', by Monte Carlo' * (fit['method'] == 'monte_carlo')}.",
        f"The variance is {number(fit['cluster_variance'])} between clusters and {number(fit['residual_variance'])} "
        "within.",
    ]
    sentences += allowance_sentences(fit["allows_for"])
    if fit["n_ambiguous"] and fit["method"] != "expected":
        sentences.append(f"The trait-blind test has p = {p_value(fit['trait_blind']['mlog10p'])}.")
    if boot := fit["bootstrap"]:
        sentences.append(f"By {boot['replicates']:,} {boot['kind']} replicates, p = {boot['p']:.2g}.")
    if imputed := fit["imputation"]:
        sentences.append(f"By {imputed['imputations']} imputations, p = {p_value(imputed['mlog10p'])}.")
    if slope := fit["slope"]:
        sentences.append(f"A random slope of {slope['covariate']} has p = {p_value(slope['mlog10p'])}.")
    note = "Effects are shrunk towards zero, n is a cluster's expected size, and * is any haplotype."
    note += shown_only(
        len(fit["clusters"]), len(rows), f"clusters, the largest of those with {FEWEST_SHOWN} samples or more,"
    )
    return sentences, [forest_block("Cluster effects", rows, "Effect, with 95% prediction interval", note)] * bool(rows)
