"""Known genes in real rice, Arabidopsis and mice: each must be found, and none doubted."""

import tempfile
from pathlib import Path

from hapscan.runner.stored.regions import read_regions
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.reference import unpacked

REACH = 300_000
# By study: the gene, its trait, its chromosome and its position. The mice's positions are on a genetic map.
GENES = {
    "rice": [
        ("Waxy", "amylose", "6", 1_770_000),
        ("GS3", "seed_length", "3", 16_700_000),
        ("qSW5", "seed_length", "5", 5_400_000),
        ("Hd1", "flowering_aberdeen", "6", 9_300_000),
    ],
    "magic": [("ERECTA", "height", "2", 11_210_000)],
    "coats": [("Tyr", "albino", "7", None)],
}


def _rows(study: str, folder: Path) -> list[list]:
    traits = list(dict.fromkeys(trait for _, trait, _, _ in GENES[study]))
    config = unpacked(study, folder) | {"traits": traits, "kinship": "auto", "regions": {"min_count": 0}}
    plan, rows = run_steps(config, until="followup"), []
    for gene, trait, chromosome, position in GENES[study]:
        found = read_regions(plan, plan.trait(trait))
        on_it = [region for region in found.regions if region.chrom == chromosome]
        near = [each for each in on_it if position is None or each.start - REACH <= position <= each.end + REACH]
        if not near:
            rows.append([study, gene, "not found", "", "", "", len(found.doubted)])
            continue
        region = max(near, key=lambda region: region.lead_haplotype.mlog10p or 0)
        verdict = "doubted" if region.doubts else "believed"
        n_signals = sum(each.n_signals for each in (on_it if position is None else near))
        rows.append(
            [
                study,
                gene,
                verdict,
                region.effect_form.form,
                n_signals,
                f"{region.mlog10p_given_polygenes:.1f}",
                len(found.doubted),
            ]
        )
    return rows


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for study in GENES for row in _rows(study, Path(scratch))]
    text = (
        "## Known genes\n\nRice (Zhao et al. 2011), Arabidopsis MAGIC lines (Kover et al. 2009; Gnan et al. 2014) and "
        "heterogeneous-stock mice (Valdar et al. 2006), with `kinship: auto` and otherwise the defaults.\n\n"
    )
    header = [
        "Study",
        "Gene",
        "Its region",
        "Acts as",
        "Signals there",
        "-log10 p given the polygenes",
        "The trait's doubted regions",
    ]
    n_lost = sum(row[2] != "believed" for row in rows)
    form, n_signals = rows[-1][3:5]
    bounds = [
        Bound("the number not found, or doubted,", n_lost, high=0),
        Bound(
            "the number of albinism's signals, if its lead is recessive,", n_signals if form == "recessive" else 0, 1, 1
        ),
    ]
    return judged(text + markdown_table(header, rows), bounds)
