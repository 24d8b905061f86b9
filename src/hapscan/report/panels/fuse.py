"""The fused model's panel."""

from hapscan.report.panels.blocks import Json, evenly, forest_block, rounded, shown_only
from hapscan.report.panels.regression import effect_axis, is_ratio_scale, opening, tested
from hapscan.report.text.words import listed


def _fused_path(fit: Json, most: int) -> Json:
    chosen = [step for step in fit["path"] if step["bound"] == fit["bound"]]
    steps = sorted({step["bound"]: step for step in evenly(fit["path"], 2 * most + 1) + chosen}.items())
    group = {name: k for k, members in enumerate(fit["groups"], 1) for name in members}
    lines = [
        {"name": name, "group": group.get(name, 0), "effects": rounded([s["effects"][name] for _, s in steps], 3)}
        for name in fit["effects"]
    ]
    note = "As the bound loosens, haplotypes part from each other. The dashed line marks the fit that was used."
    return {
        "type": "path",
        "title": "Path of the effects, and BIC",
        "bounds": rounded([bound for bound, _ in steps]),
        "bic": [None if step["bic"] is None else round(step["bic"], 1) for _, step in steps],
        "lines": lines,
        "chosen": fit["bound"],
        "note": note + shown_only(len(fit["path"]), len(steps), "bounds"),
    }


def _conclusion(groups: list[Json]) -> str:
    if len(groups) < 2:
        return "No haplotype's effect can be told from the others'."
    usual = max(groups, key=lambda group: group["frequency"])
    clearest = sorted(groups, key=lambda group: -(group.get("mlog10p") or 0))
    apart = [name for group in clearest if group is not usual for name in group["haplotypes"]]
    verb = "stands" if len(apart) == 1 else "stand"
    return f"The haplotypes fall into {len(groups)} groups, and {listed(apart, 3)} {verb} apart from the commonest."


def panel(fit: Json, most: int) -> tuple[list[str], list[Json]]:
    choice = "chosen by BIC" if fit["options"]["bound"] is None else "as given"
    sentences = [_conclusion(fit["refit"]["groups"]), f"The bound is {fit['bound']:g}, {choice}."]
    blocks = [_fused_path(fit, most)] if len(fit["path"]) > 1 else []
    if len(groups := fit["refit"]["groups"]) > 1:
        rows = [tested(f"group {k}: {listed(row['haplotypes'], 2)}", row) for k, row in enumerate(groups, 1)]
        note = f"Refitted without the penalty ({fit['inheritance']} effects). The same data chose the groups, so these "
        note += "intervals are too narrow."
        blocks.insert(0, forest_block("Group effects", rows, effect_axis(fit), note, is_ratio_scale(fit)))
    return sentences + opening(fit), blocks
