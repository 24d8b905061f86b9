"""The haplotype GLM's panel."""

from hapscan.report.panels.blocks import Json, conclusion, forest_block, shown_only
from hapscan.report.panels.regression import effect_axis, is_ratio_scale, opening, ratio_test, tested
from hapscan.report.text.words import counted, listed


def panel(fit: Json, most: int) -> tuple[list[str], list[Json]]:
    terms = fit["haplotype_coefficients"]
    best = set(sorted(terms, key=lambda name: -(fit["coefficients"][name]["mlog10p"] or 0))[:most])
    rows = [tested(name, fit["coefficients"][name]) for name in terms if name in best]
    against = f", against {listed(fit['baseline'], 2)}" if fit["baseline"] else ""
    mlog10p = fit["global_test"] and fit["global_test"]["mlog10p"]
    sentences = [conclusion("The haplotypes", mlog10p, rows, against), *opening(fit)]
    if fit["comparison"]:
        sentences.append(ratio_test(f"Against {fit['options']['compare']}", fit["comparison"]))
    note = f"A haplotype's own term is its effect per copy{against}."
    note += f" `pooled` joins {counted(len(fit['pooled']), 'rare haplotype')}." * ("pooled" in best)
    note += shown_only(len(terms), most, "terms")
    return sentences, [forest_block("Haplotype effects", rows, effect_axis(fit), note, is_ratio_scale(fit))] * bool(
        rows
    )
