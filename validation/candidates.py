"""Where the cause ranks among the variants of a few sequenced samples, and in real Arabidopsis."""

from pathlib import Path

import numpy as np
import pandas as pd
import tskit

from hapscan.runner.plan import Plan
from hapscan.runner.stored.regions import read_candidates, read_region_arrays, read_regions
from hapscan.runner.stored.traits import fitted_trait, read_genotypes
from hapscan.study.genotypes.genes import Stretch
from hapscan.study.sequence.ranking import Query, ranked
from validation import untyped_study
from validation.bounds import Bound
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.reference import unpacked

N_CARRIERS, N_OTHERS, CHROMOSOMES = 10, 40, (1, 2, 3, 4)
ERECTA, TAGS = (11_208_000, 11_214_000), ["MASC06116", "MASC02863"]


def _write_sequence(path: Path, trees: tskit.TreeSequence, window: Stretch, samples: np.ndarray) -> None:
    lines = [
        "##fileformat=VCFv4.2",
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *(f"S{k}" for k in samples)]),
    ]
    nodes = np.column_stack([2 * samples, 2 * samples + 1]).ravel()
    for variant in trees.variants(samples=nodes, left=window.start - 1, right=min(window.end, trees.sequence_length)):
        if variant.genotypes.any():
            calls = "\t".join(f"{first}/{second}" for first, second in variant.genotypes.reshape(-1, 2))
            lines.append(f"{window.chrom}\t{int(variant.position) + 1}\t.\tA\tG\t.\t.\t.\tGT\t{calls}")
    path.write_text("\n".join(lines) + "\n")


def _sequenced(plan: Plan, found, trees: tskit.TreeSequence, rng: np.random.Generator) -> dict:
    """Carriers of the lead haplotype and others are drawn at random."""
    trait, region, path = plan.trait(found.trait), found.region, plan.outdir.with_name("deep.vcf")
    scan, arrays, lead = (
        read_genotypes(plan, trait),
        read_region_arrays(plan, trait, region),
        region.lead_haplotype.snps,
    )
    # Of a common lead, it is those who lack it who may share the cause.
    copies = arrays.copies if arrays.copies.mean() < 1 else 2 - arrays.copies
    pools = (np.flatnonzero(copies >= 0.99), N_CARRIERS), (np.flatnonzero(copies <= 0.01), N_OTHERS)
    samples = np.sort(np.concatenate([rng.choice(pool, count, replace=False) for pool, count in pools]))
    place = Stretch(region.chrom, lead[0].position, lead[-1].position, region.cause)
    query = Query(1, place, arrays.copies, scan.snps[scan.chromosome_rows(region.chromosome)])
    _write_sequence(path, trees, query.window, samples)
    with_it = plan.model_copy(update={"config": plan.config.model_copy(update={"sequence": [str(path)]})})
    (ranking,) = ranked(
        with_it.config.sequence,
        with_it.config.genes,
        with_it.store,
        scan.genome,
        fitted_trait(plan, trait).samples,
        [query],
    )
    places = [place for place, variant in enumerate(ranking.best) if variant.position == found.cause.position]
    is_rare = arrays.copies.mean() < 1
    return {
        "kind": found.trait.partition("_")[0],
        "is_tied": bool(places) and places[0] < ranking.n_tied,
        "is_in_ten": bool(places) and places[0] < 10,
        "n_tied": ranking.n_tied,
        "marked": np.mean(found.cause.copies[arrays.to_sequence] > 0) if is_rare else np.nan,
    }


def among_the_sequenced(plan: Plan, found: list) -> tuple[str, list[Bound]]:
    rng, results = np.random.default_rng(50), []
    for number in CHROMOSOMES:
        trees = untyped_study.genealogy(
            untyped_study.N_SAMPLES, untyped_study.LENGTH, np.random.default_rng([untyped_study.SEED, number])
        )
        results += [_sequenced(plan, each, trees, rng) for each in found if each.cause.chromosome == str(number)]
    table = pd.DataFrame(results)
    rows = [
        [
            name,
            len(own),
            f"{own.is_tied.mean():.0%}",
            f"{own.n_tied.median():.0f}",
            f"{own.is_in_ten.mean():.0%}",
            f"{own.marked.mean():.0%}",
        ]
        for name, (_, own) in zip(untyped_study.CLASSES, table.groupby("kind"), strict=True)
    ]
    text = (
        f"The causes found on {len(CHROMOSOMES)} of the people's chromosomes, with {N_CARRIERS} random carriers of the "
        f"lead haplotype and {N_OTHERS} others sequenced without error.\n\n"
    )
    header = [
        "Frequency",
        "Causes",
        "In the top tie",
        "Its median size",
        "In the first ten rows",
        "Of the five marked, true carriers",
    ]
    rare = table[table.kind != "class2"]
    return text + markdown_table(header, rows), [
        Bound("the share of rare causes in the top tie", rare.is_tied.mean(), low=0.5)
    ]


def erecta(folder: Path) -> tuple[str, list[Bound]]:
    config = unpacked("magic", folder) | {"traits": ["height"], "kinship": "auto"}
    (folder / "tags.txt").write_text("\n".join(TAGS))
    plan = run_steps(
        config | {"qc": {"remove_variants": str(folder / "tags.txt")}, "sequence": config["genotypes"]}, "followup"
    )
    region = read_regions(plan, plan.traits[0]).regions[0]
    cause, best = region.cause, read_candidates(plan, plan.traits[0])[region.name][0].best
    text = (
        f"Height in 703 Arabidopsis MAGIC lines (Kover et al. 2009; Gnan et al. 2014), without the two SNPs that tag "
        f"ERECTA (2:11.21 Mb). The region spans {(region.end - region.start) / 1e6:.1f} Mb, and the interval is "
        f"{region.chrom}:{cause.start / 1e6:.2f} to {cause.end / 1e6:.2f} Mb. With the whole file as `sequence`, "
        f"the best are {', '.join(f'{each.rsid} (r² {each.r2:.2f})' for each in best[:3])}."
    )
    holds = region.chrom == "2" and cause.start <= ERECTA[0] and ERECTA[1] <= cause.end
    return text, [
        Bound(
            "that interval's width in Mb, if it holds ERECTA,",
            (cause.end - cause.start) / 1e6 if holds else np.inf,
            high=2,
        ),
        Bound("the number of those SNPs among the best two", sum(each.rsid in TAGS for each in best[:2]), low=2),
    ]
