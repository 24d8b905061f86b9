"""What the panels of the haplotype GLM and the fused model share."""

import re

from hapscan.models.results import method_sentences
from hapscan.report.panels.blocks import Json
from hapscan.report.text.words import counted, p_value, scale_of
from hapscan.stats.families.table import TRAIT_FAMILIES


def tested(name: str, row: Json) -> Json:
    name = re.sub(r"^I\((h\w+) == 2\)$", r"two copies of \1", name)
    return row | {"name": name, "remark": "" if row.get("baseline") else f", p = {p_value(row['mlog10p'])}"}


def is_ratio_scale(fit: Json) -> bool:
    return TRAIT_FAMILIES[fit["family"]].ratio is not None


def effect_axis(fit: Json) -> str:
    note = TRAIT_FAMILIES[fit["family"]].effect_note
    scale = scale_of(fit["family"]).name.capitalize() + (f" ({note})" if note else "")
    return f"{scale}, with {100 * fit['confidence']:g}% interval"


def ratio_test(title: str, test: Json) -> str:
    kind = "penalised likelihood ratio" if test["penalised"] else "likelihood ratio"
    return f"{title}: p = {p_value(test['mlog10p'])} ({kind} {test['statistic']:.1f} on {test['df']} df)."


def opening(fit: Json) -> list[str]:
    left_out = f"; {fit['n_dropped']:,} were left out" * bool(fit["n_dropped"])
    sentences = [f"Fitted to {counted(fit['n'], 'sample')}, {fit['n_ambiguous']:,} of uncertain phase{left_out}."]
    if not fit["formula"].endswith("~ ."):
        sentences.append(f"The formula is “{fit['formula']}”.")
    sentences += method_sentences(fit)
    sentences += ["Firth's correction was applied."] * fit["firth"]
    return sentences + ([ratio_test("Any haplotype effect", fit["global_test"])] if fit["global_test"] else [])
