"""A follow-up model's JSON without the haplotypes that few samples carry: each is a part of someone's genotypes."""

import re

from hapscan.private import FEWEST_SHOWN
from hapscan.report.panels.blocks import Json, has_run

# Fewer samples cannot hold so many copies, even if they are inbred. An estimate may fall a little short of a count.
_FEWEST_COPIES = 2 * FEWEST_SHOWN - 1.1


def _is_few(fit: Json, frequency: float) -> bool:
    return 2 * fit["n"] * frequency < _FEWEST_COPIES


def _rare_names(fit: Json) -> set[str]:
    """Of haplotypes, and of the term that they may share."""
    frequencies = {name: row["estimate"] for name, row in fit["frequencies"].items()}
    if pooled := fit.get("pooled"):
        frequencies["pooled"] = sum(frequencies.get(name, 0) for name in pooled)
    return {name for name, frequency in frequencies.items() if _is_few(fit, frequency)}


def without_rare_haplotypes(fit: Json) -> Json:
    """`n_haplotypes` still counts them all."""
    if not has_run(fit) or "frequencies" not in fit:
        return fit
    rare = _rare_names(fit)

    def is_common(term: str) -> bool:
        return rare.isdisjoint(re.findall(r"\w+", term))

    def unnamed(text: str) -> str:
        return re.sub(r"\w+", lambda word: "(rare)" if word[0] in rare - {"pooled"} else word[0], text)

    shown: Json = fit | {
        "n_haplotypes": len(fit["frequencies"]),
        "warnings": [unnamed(text) for text in fit["warnings"]],
    }
    # The levels of a covariate may be as rare, and may be named after samples, as sires are.
    shown["coefficients"] = {name: row for name, row in fit["coefficients"].items() if "[" not in name}
    for key in {"frequencies", "coefficients", "effects"} & fit.keys():
        shown[key] = {name: row for name, row in shown[key].items() if is_common(name)}
    for key in {"haplotype_coefficients", "baseline"} & fit.keys():
        shown[key] = [name for name in fit[key] if is_common(name) and "[" not in name]
    if "focus" in fit:
        shown["focus"] = unnamed(fit["focus"])
    if "refit" in fit:
        blank = dict.fromkeys(("estimate", "lower", "upper", "mlog10p"))
        groups = [
            row | {"haplotypes": list(filter(is_common, row["haplotypes"])) or ["(rare)"]}
            for row in fit["refit"]["groups"]
        ]
        shown["refit"] = fit["refit"] | {
            "groups": [row | blank if _is_few(fit, row["frequency"]) else row for row in groups]
        }
    return shown
