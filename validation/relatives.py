"""The mixed null models, through the whole workflow: simulated sibships, and real mice beside GEMMA."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from validation.bounds import Bound, judged
from validation.genomes import COLUMNS, children, coalescent_haplotypes, inflation, markdown_table
from validation.in_process import run_steps
from validation.mice import Mice, unpack_mice
from validation.pgen import write_pgen

FAMILIES, SIBLINGS, CHROMOSOMES, TESTED, SNPS, TRAITS = 200, 5, 22, 5, 2200, 3
MOUSE_CHROMOSOMES = [["1", "17"], ["4", "11"], ["7", "14"]]
MOUSE_TRAITS, MOUSE_CAUSES, MOUSE_HERITABILITY = {"Elsewhere": 6, "Everywhere": 2}, 1000, 0.6
FACTORS = [*(f"`{test}`" for test in COLUMNS), "Single SNPs"]


def _scan(folder: Path, name: str, genotypes: str, phenotypes: str, **config) -> Path:
    files = {"genotypes": genotypes, "phenotypes": phenotypes, "outdir": name}
    config["scan"] = config.get("scan", {}) | {"haplotypes": False}
    return run_steps(config | {key: str(folder / file) for key, file in files.items()}).outdir


def _inflations(results: Path, trait: str) -> list[float]:
    windows, snps = (pd.read_csv(results / trait / f"{table}.tsv.gz", sep="\t") for table in ("windows", "snps"))
    return [*(inflation(windows[f"mlog10p_{test}"]) for test in COLUMNS), inflation(snps.neg_log_10_p_value)]


def _means_and_errors(factors: list[list[float]]) -> list[str]:
    return [f"{column.mean():.2f} ± {stats.sem(column):.2f}" for column in np.transpose(factors)]


def _write_sibships(folder: Path, rng: np.random.Generator) -> list[str]:
    founders = (coalescent_haplotypes(2 * FAMILIES, SNPS, rng, 0.03) for _ in range(CHROMOSOMES))
    n, calls = FAMILIES * SIBLINGS, np.concatenate([children(parents, SIBLINGS, rng) for parents in founders])
    for name, count in (("all", CHROMOSOMES), ("few", TESTED)):
        write_pgen(folder / name, [calls[: count * SNPS]], n, count * SNPS, SNPS, 23_000)
    traits, causal = {}, calls[TESTED * SNPS :: 10] % 3
    for k in range(TRAITS):
        by_snps = rng.standard_normal(len(causal)) @ causal
        by_pedigree = rng.standard_normal(FAMILIES).repeat(SIBLINGS) + rng.standard_normal(n)
        for source, effect in (("SNPs", stats.zscore(by_snps)), ("pedigree", stats.zscore(by_pedigree))):
            traits[f"gaussian {source} {k}"] = effect + rng.standard_normal(n)
            traits[f"binomial {source} {k}"] = 1 * (rng.random(n) < special.expit(-1 + 1.5 * effect))
    for k in range(TRAITS):
        traits[f"gaussian household {k}"] = rng.standard_normal(FAMILIES).repeat(SIBLINGS) + rng.standard_normal(n)
    pd.DataFrame(traits, [f"S{k}" for k in range(n)]).to_csv(folder / "sibs.tsv", sep="\t", index_label="IID")
    return list(traits)


def _sibships(folder: Path) -> tuple[str, list[Bound]]:
    means = {"none": [], "auto": []}
    every, rows = _write_sibships(folder, np.random.default_rng(8)), []
    for name, kinship, markers in (
        ("all", "none", 0),
        ("all", "auto", CHROMOSOMES * SNPS),
        ("few", "auto", TESTED * SNPS),
    ):
        traits = [trait for trait in every if name == "all" or "SNPs" not in trait]
        config = {"genotypes": f"{name}.pgen", "phenotypes": "sibs.tsv", "traits": traits, "kinship": kinship}
        results = _scan(folder, f"{name}_{kinship}", scan={"chromosomes": list(range(1, TESTED + 1))}, **config)
        for group in sorted({trait[:-2] for trait in traits}):
            factors = [_inflations(results, f"{group} {k}") for k in range(TRAITS)]
            means[kinship].append(np.mean(factors, axis=0))
            cells = _means_and_errors(factors)
            rows.append([f"`auto`, {markers:,} SNPs" if markers else "none", *group.split(), *cells])
    header = ["`kinship`", "Trait", "Family effect from", *FACTORS]
    bounds = [
        Bound("in sibships, the highest mean factor with `kinship`", np.max(means["auto"]), high=1.1),
        Bound("the lowest", np.min(means["auto"]), low=0.88),
        Bound("the lowest without it", np.min(means["none"]), low=1.2),
    ]
    return (
        f"Inflation factors on {TESTED} chromosomes that hold no causal SNP, as the mean ± standard error "
        f"over {TRAITS} traits: {FAMILIES} families of {SIBLINGS} siblings, and {CHROMOSOMES} chromosomes "
        f"of {SNPS:,} SNPs. The family effect comes from SNPs on the other chromosomes, follows the pedigree as "
        "untyped variants would, or is shared by a whole household.\n\n"
    ) + markdown_table(header, rows), bounds


def _beside_gemma(folder: Path, mice: Mice) -> tuple[str, list[Bound]]:
    for step in ("-gk 1 -o k", "-k output/k.cXX.txt -lmm 3 -o fit"):
        subprocess.run(["gemma", "-bfile", "mice", *step.split()], cwd=folder, check=True, capture_output=True)
    gemma, rows, agreements = pd.read_csv(folder / "output" / "fit.assoc.txt", sep="\t"), [], {}
    for label, kinship in (("none", "none"), ("GEMMA's matrix", str(folder / "output/k.cXX.txt")), ("`auto`", "auto")):
        settings = {"traits": ["PHENO1"], "kinship": kinship, "scan": {"kinship_variance": "exact"}}
        results = _scan(folder, "mice", mice.bed.name, "mice.fam", **settings)
        both = pd.read_csv(results / "PHENO1" / "snps.tsv.gz", sep="\t").merge(gemma, left_on="rsid", right_on="rs")
        agreements[label] = np.corrcoef(both.neg_log_10_p_value, -np.log10(both.p_score))[0, 1]
        rows.append([label, f"{agreements[label]:.4f}", *(f"{each:.2f}" for each in _inflations(results, "PHENO1"))])
    text = (
        f"Heterogeneous-stock mice (Valdar et al. 2006), as shipped with GEMMA; first trait, {len(both):,} SNPs. "
        "The correlation is of single-SNP -log10 p with `gemma -lmm 3`, and the other columns are inflation factors."
    )
    bound = Bound("the correlation with GEMMA, given its matrix,", agreements["GEMMA's matrix"], low=0.9999)
    return text + "\n\n" + markdown_table(["`kinship`", "Correlation with GEMMA", *FACTORS], rows), [bound]


def _polygenic_trait(mice: Mice, causal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    counts = mice.counts[rng.choice(np.flatnonzero(causal & (mice.snps.maf > 0.05)), MOUSE_CAUSES, replace=False)]
    genetic = stats.zscore(rng.standard_normal(MOUSE_CAUSES) @ stats.zscore(counts, axis=1))
    return np.sqrt(MOUSE_HERITABILITY) * genetic + np.sqrt(1 - MOUSE_HERITABILITY) * rng.standard_normal(len(genetic))


def _polygenicity(folder: Path, mice: Mice) -> tuple[str, list[Bound]]:
    """Is the mice's inflation true signal, or a fault of the model? Only the first needs causes on the chromosome."""
    rng, factors = np.random.default_rng(2006), {"Elsewhere": [], "Everywhere": []}
    for tested in MOUSE_CHROMOSOMES:
        elsewhere = ~mice.snps.chrom.isin(tested).to_numpy()
        places = {"Elsewhere": elsewhere, "Everywhere": np.ones_like(elsewhere)}
        names = {f"{place}{k}": place for place in places for k in range(MOUSE_TRAITS[place])}
        table = mice.samples.assign(**{name: _polygenic_trait(mice, places[own], rng) for name, own in names.items()})
        table.to_csv(folder / "polygenic.tsv", sep="\t", index=False)
        settings = {"traits": list(names), "kinship": "auto", "scan": {"chromosomes": tested}}
        results = _scan(folder, "polygenic", mice.bed.name, "polygenic.tsv", **settings)
        for name, place in names.items():
            factors[place].append(_inflations(results, name))
    means = {place: np.mean(own, axis=0) for place, own in factors.items()}
    rows = [[place, len(own), *_means_and_errors(own)] for place, own in factors.items()]
    text = (
        f"The same mice under `kinship: auto`, with simulated traits of heritability {MOUSE_HERITABILITY} from "
        f"{MOUSE_CAUSES} SNPs. Two chromosomes are scanned, and the causes lie on the others or on all. These are "
        "mean inflation factors."
    )
    bounds = [
        Bound("in the mice, the highest mean factor with the causes elsewhere", means["Elsewhere"].max(), high=1.15),
        Bound("the lowest with the causes everywhere", means["Everywhere"].min(), low=1.3),
    ]
    return text + "\n\n" + markdown_table(["Causes", "Traits", *FACTORS], rows), bounds


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        mice = unpack_mice(folder)
        parts = [_sibships(folder), _beside_gemma(folder, mice), _polygenicity(folder, mice)]
    return "\n\n".join(["## Relatives", *(judged(*part) for part in parts)])
