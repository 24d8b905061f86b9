"""The cost of each further SNP through the whole workflow, beside PLINK 2, PLINK 1.07 and haplo.score."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.workload import COVARIATES, GAUSSIAN, WORK, Cost, coalescent_calls, genotypes, phenotypes, timed

SAMPLES, FEW, MANY = 10_000, 20_000, 200_000
_HAPLO_SCORE = """
suppressMessages(library(haplo.stats)); d <- read.delim("haplo.tsv"); g <- as.matrix(d[, -(1:11)])
for (k in seq_len(as.integer(commandArgs(TRUE)[1]))) {
  snps <- g[, k:(k + 4)][, rep(1:5, each = 2)]
  haplo.score(d$y0, 1 + (snps > rep(rep(0:1, 5), each = nrow(g))), x.adj = as.matrix(d[, 1:10]))
}"""


def hapscan(source: Path, n_samples: int, traits: list[str], *options: str, cores: int = 1, **scan) -> Cost:
    """A run from nothing, with regions, all four follow-ups and the report."""
    config = {"genotypes": str(source), "phenotypes": str(phenotypes(n_samples)), "outdir": "results", "scan": scan}
    (WORK / "config.yaml").write_text(
        yaml.safe_dump(config | {"traits": {t: {"covariates": COVARIATES} for t in traits}})
    )
    shutil.rmtree(WORK / "results", ignore_errors=True)
    return timed([sys.executable, "-m", "hapscan", "run", "config.yaml", "--cores", cores, *options], cores)


def plink2(*words) -> Cost:
    return timed(["plink2", "--threads", 1, *words, "--out", "peer"])


def per_snp(run: Callable[[int], Cost], few: int = FEW, many: int = MANY, repeats: int = 1) -> float:
    """Milliseconds. The difference between two sizes leaves out start-up, the follow-ups and the report's frame."""
    small, large = (min(run(n_snps).seconds for _ in range(repeats)) for n_snps in (few, many))
    return 1000 * (large - small) / (many - few)


def _ours(traits: list[str], missing: float = 0.002, repeats: int = 1, **options) -> float:
    def run(n_snps: int) -> Cost:
        return hapscan(genotypes(SAMPLES, n_snps, missing).with_suffix(".pgen"), SAMPLES, traits, **options)

    return per_snp(run, repeats=repeats)


def _glm(trait: str, missing: float = 0.002, many: int = 60_000) -> float:
    table = phenotypes(SAMPLES)
    model = ["--pheno", table, "--pheno-name", trait, "--covar", table, "--covar-name", "c0-c9", "--glm", "hide-covar"]
    return per_snp(lambda m: plink2("--pfile", genotypes(SAMPLES, m, missing), *model), 2000, many)


def _vcf(n_snps: int) -> Path:
    stem = genotypes(SAMPLES, n_snps)
    if not stem.with_suffix(".vcf.gz").exists():
        timed(["plink2", "--pfile", stem, "--export", "vcf", "bgz", "--out", stem], cores=2)
    return stem.with_suffix(".vcf.gz")


def _plink1(n_snps: int) -> Cost:
    plink2("--pfile", genotypes(SAMPLES, n_snps), "--make-bed")
    table = pd.read_csv(phenotypes(SAMPLES), sep="\t").assign(FID=0)
    for name, columns in (("trait", ["y0"]), ("covariates", COVARIATES)):
        table[["FID", "#IID", *columns]].to_csv(WORK / f"{name}.txt", sep=" ", header=False, index=False)
    model = "--pheno trait.txt --covar covariates.txt --hap-window 5 --hap-linear --hap-omnibus --allow-no-sex"
    return timed(["plink1", "--noweb", "--bfile", "peer", *model.split(), "--out", "old"])


def _haplo_score(n_windows: int) -> Cost:
    calls = pd.DataFrame(np.array(coalescent_calls(SAMPLES)[: n_windows + 4].T, float))
    calls = calls.mask(np.random.default_rng(0).random(calls.shape) < 0.002)
    table = pd.read_csv(phenotypes(SAMPLES), sep="\t")[[*COVARIATES, "y0"]]
    table.join(calls).to_csv(WORK / "haplo.tsv", sep="\t", index=False, na_rep="NA")
    (WORK / "haplo.R").write_text(_HAPLO_SCORE)
    return timed(["Rscript", "haplo.R", n_windows])


def _row(label: str, ours: float, peer: str, theirs: float) -> None:
    print(f"| {label} | {ours:.3f} | {peer} | {theirs:.3f} | {ours / theirs:.2g} |", flush=True)


def main() -> None:
    hapscan(_vcf(2000), SAMPLES, ["y0", "rare"])  # Compiles the kernels.
    print("| hapscan | ms per SNP | Beside | ms per SNP | Ratio |\n| --- | --- | --- | --- | --- |")
    default, linear = _ours(["y0"]), _glm("y0")
    _row("Default, Gaussian", default, "plink2 linear", linear)
    _row("`tests: [vc_match]`", _ours(["y0"], repeats=2, tests=["vc_match"]), "plink2 linear", linear)
    _row("Default, 30% cases", _ours(["common"]), "plink2 logistic", _glm("common", many=20_000))
    _row("Default, 1% cases", _ours(["rare"]), "hapscan, `saddlepoint: false`", _ours(["rare"], saddlepoint=False))
    _row("10 Gaussian traits", _ours(GAUSSIAN), "hapscan, one trait", default)
    _row("Default on two cores", _ours(["y0"], cores=2), "hapscan, one core", default)
    _row("Default, no missing calls", _ours(["y0"], 0), "plink2 linear", _glm("y0", 0, MANY))
    ingest = per_snp(lambda m: hapscan(_vcf(m), SAMPLES, ["y0"], "--until", "plan_chunks"))
    _row(
        "Ingest of a GT-only VCF",
        ingest,
        "plink2 `--make-pgen`",
        per_snp(lambda m: plink2("--vcf", _vcf(m), "--make-pgen")),
    )
    _row("Default, Gaussian", default, "PLINK 1.07, one 5-SNP window a SNP", per_snp(_plink1, 20, 220))
    _row("Default, Gaussian", default, "haplo.score, one 5-SNP window a SNP", per_snp(_haplo_score, 1, 11))


if __name__ == "__main__":
    main()
