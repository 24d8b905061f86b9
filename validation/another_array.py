"""The untyped-cause study, split 3 to 1, where the second part lacks half the SNPs: are the same haplotypes tested?"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from validation import untyped_study
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_only, run_steps
from validation.pgen import write_pgen
from validation.untyped_causes import ALPHA, GENOME_SNPS, drawn_causes, trait_of

N_CHROMOSOMES, TRAITS_PER_CLASS, NULL_TRAITS, NULL_REGIONS = 10, 3, 16, 15
FIRST, SECOND = slice(7500), slice(7500, None)
# Each null trait's leads are tested in this many null traits of the second part.
NULL_REPEATS = 5
LEVEL = 0.05


def write_part(stem: Path, calls: np.ndarray, places: pd.DataFrame, table: pd.DataFrame) -> dict:
    """`places` has each SNP's `chrom` and `position`. Returns the start of a configuration."""
    write_pgen(stem, [np.ascontiguousarray(calls)], len(table), len(calls), *places.to_numpy().T)
    rows = [f"{chrom}\t{position}\tsnp{k}\tA\tG\n" for k, chrom, position in places.itertuples()]
    stem.with_suffix(".pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + "".join(rows))
    stem.with_suffix(".psam").write_text("#IID\n" + "".join(f"S{k}\n" for k in table.index))
    table.rename(lambda k: f"S{k}").to_csv(stem.with_suffix(".tsv"), sep="\t", index_label="IID", na_rep="NA")
    files = {"genotypes": stem.with_suffix(".pgen"), "phenotypes": stem.with_suffix(".tsv"), "outdir": stem}
    return {key: str(path) for key, path in files.items()} | {"followup": [], "traits": list(table)}


def places_of(positions: list[np.ndarray]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame({"chrom": k, "position": own}) for k, own in enumerate(positions, 1)]).reset_index(
        drop=True
    )


def _replications(first: dict, second: dict, discovered: dict[str, str], regions: dict) -> pd.DataFrame:
    """`discovered` gives, for each trait of the second part, that of the first whose leads it tests."""
    found = run_steps(first | {"traits": sorted(set(discovered.values())), "regions": regions}, "followup").outdir
    sources = {trait: {"replicate": str(found / own / "lead_haplotypes.tsv")} for trait, own in discovered.items()}
    config = second | {"traits": sources, "kinship": "none", "figures": "none"}
    tested = run_only(config, ["survey", "null_model", "replication"]).outdir
    tables = []
    for trait, own in discovered.items():
        listed = pd.read_csv(found / own / "regions.tsv", sep="\t", usecols=["region", "independent"])
        tables.append(pd.read_csv(tested / trait / "replication.tsv", sep="\t").merge(listed))
    return pd.concat(tables)


def replications(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of true leads, and of null ones."""
    chromosomes = [untyped_study.chromosome(k) for k in range(1, N_CHROMOSOMES + 1)]
    rng, places = np.random.default_rng(41), places_of([own.positions for own in chromosomes])
    caused = {name: trait_of(own, rng) for name, own in drawn_causes(chromosomes, TRAITS_PER_CLASS).items()}
    nulls = {f"null{k}": rng.standard_normal(untyped_study.N_SAMPLES) for k in range(NULL_TRAITS)}
    is_kept = rng.random(len(places)) < 0.5
    repeats = {f"{name}_{k}": name for name in nulls for k in range(1, NULL_REPEATS)}
    table = pd.DataFrame(caused | nulls | {name: rng.standard_normal(untyped_study.N_SAMPLES) for name in repeats})
    phased, unphased = (np.concatenate([vars(own)[kind] for own in chromosomes]) for kind in ("haplotypes", "unphased"))
    first = write_part(folder / "first", phased[:, FIRST], places, table[FIRST]) | {"kinship": "none"}
    second = write_part(folder / "second", unphased[is_kept, SECOND], places[is_kept], table[SECOND])
    significant = {"alpha": ALPHA * len(places) / GENOME_SNPS, "min_count": 0}
    best = {"min_count": NULL_REGIONS, "max_count": NULL_REGIONS}
    true = _replications(first, second, {name: name for name in caused}, significant)
    null = _replications(first, second, {name: name for name in nulls} | repeats, best)
    return true[true.independent.astype(str) == "True"], null


def summary(true: pd.DataFrame, null: pd.DataFrame) -> str:
    ratios = true.frequency / true.frequency_discovery
    is_near, pooled, tested_null = true.beta.notna() & ratios.between(0.5, 2), true.beta_meta.notna(), null.beta.count()
    passes = [(rows.mlog10p > -np.log10(LEVEL)).sum() for rows in (true, null)]
    margin = 2.5 * np.sqrt(LEVEL * (1 - LEVEL) / tested_null)
    rows = [
        [name, len(own), own.beta.count(), own.beta_meta.count(), n_passing]
        for name, own, n_passing in zip(("Traits with causes", "Traits with none"), (true, null), passes, strict=True)
    ]
    text = (
        f"## Replication on another array\n\nIn the untyped-cause study, 7,500 people "
        "with true phase find the haplotypes. The other 2,500 test them, unphased and with half the SNPs hidden. "
        f"The pooled true leads' effects there are {(true.beta / true.beta_discovery)[pooled].median():.2f} of those "
        "at discovery, in the median.\n\n"
    )
    bounds = [
        Bound("the share of true leads tested within twice their frequency", is_near.mean(), low=0.85),
        Bound("the largest ratio of frequencies that was pooled", ratios[pooled].max(), high=2),
        Bound("the share of tested null leads with p < 0.05", passes[1] / tested_null, LEVEL - margin, LEVEL + margin),
    ]
    return judged(text + markdown_table(["Leads of", "Listed", "Tested", "Pooled", "p < 0.05"], rows), bounds)


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        return summary(*replications(Path(scratch)))
