"""The approximate variances among relatives, against the exact ones, through the workflow's own steps."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.study import paths
from validation.bounds import Bound, judged
from validation.genomes import COLUMNS, inflation, markdown_table
from validation.in_process import run_steps
from validation.mice import unpack_mice
from validation.pedigrees import write_pedigree

SAMPLES, CHROMOSOMES, SNPS, TESTED = 2000, 10, 1000, ["1", "2", "3"]
TABLES = ("windows", "snps", "haplotypes")
WINDOW_TESTS = [f"mlog10p_{test}" for test in COLUMNS]
SNP_TESTS = ["neg_log_10_p_value", "neg_log_10_p_value_genotypic"]


def _studies(folder: Path) -> dict[str, dict]:
    mice = unpack_mice(folder).bed
    studies = {"Mice": {"genotypes": str(mice), "phenotypes": str(mice.with_suffix(".fam")), "traits": ["PHENO1"]}}
    for design in ("sibships", "herd"):
        genotypes = write_pedigree(folder / design, design, SAMPLES, CHROMOSOMES, SNPS)
        for trait in ("gaussian", "binomial"):
            files = {"genotypes": str(genotypes), "phenotypes": str(genotypes.with_suffix(".tsv"))}
            studies[f"{design.capitalize()}, {trait}"] = files | {"traits": [trait], "scan": {"chromosomes": TESTED}}
    return studies


def _tables(config: dict, outdir: Path, variance: str) -> dict[str, pd.DataFrame]:
    scan = config.get("scan", {}) | {"kinship_variance": variance}
    plan = run_steps(config | {"outdir": str(outdir), "kinship": "auto", "scan": scan})
    folder = plan.traits[0].folder
    tables = {name: pd.read_csv(outdir / folder / f"{name}.tsv.gz", sep="\t") for name in TABLES}
    return tables | {"sampled": pd.DataFrame(np.load(plan.path(paths.SAMPLED_ARRAY, trait=folder)))}


def _compared(ours: pd.DataFrame, exact: pd.DataFrame, tests: list[str]) -> list[float]:
    """The share that is approximate, the small p-values and those missed, the errors, and the gap in inflation."""
    errors = (ours[tests] - exact[tests]).abs()
    is_small = (exact[tests] >= 4).any(axis=1)
    n_missed = (errors[is_small] > 1e-5).any(axis=1).sum()
    gap = max(abs(inflation(ours[test]) - inflation(exact[test])) for test in tests)
    rest = errors[~is_small]
    return [np.mean(ours.variance == "approximate"), is_small.sum(), n_missed, rest.quantile(0.95).max(), gap]


def _compared_haplotypes(ours: dict[str, pd.DataFrame], exact: dict[str, pd.DataFrame]) -> list[float]:
    """The same figures. Those under 1e-4 are written out, and the QQ plot's random sample stands for the rest."""
    written = exact["haplotypes"].merge(ours["haplotypes"], "left", ["chrom", "end"], suffixes=("", "_ours"))
    n_missed = np.sum(~((written.mlog10p - written.mlog10p_ours).abs() <= 1e-5))
    errors = (ours["sampled"].mlog10p - exact["sampled"].mlog10p).abs()
    gap = abs(inflation(ours["sampled"].mlog10p) - inflation(exact["sampled"].mlog10p))
    return [np.mean(errors > 1e-6), len(written), n_missed, errors.quantile(0.95), gap]


def run() -> str:
    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, config in _studies(folder).items():
            ours, exact = (_tables(config, folder / "results", variance) for variance in ("auto", "exact"))
            results[name, "windows"] = _compared(ours["windows"], exact["windows"], WINDOW_TESTS)
            results[name, "SNPs"] = _compared(ours["snps"], exact["snps"], SNP_TESTS)
            results[name, "haplotypes"] = _compared_haplotypes(ours, exact)
    table = [
        [*names, f"{share:.0%}", f"{n_small:,}", n_missed, f"{error:.3f}", f"{gap:.3f}"]
        for names, (share, n_small, n_missed, error, gap) in results.items()
    ]
    _, _, missed, errors, gaps = np.array(list(results.values())).T
    shares = [figures[0] for (_, rows), figures in results.items() if rows != "haplotypes"]
    bounds = [
        Bound("the least share of windows or SNPs that are approximate", min(shares), low=0.5),
        Bound("the number of rows under 1e-4 that lack their exact p-value", missed.sum(), high=0),
        Bound("the largest 95th percentile of the other rows' errors", errors.max(), high=0.1),
        Bound("the largest gap between inflation factors", gaps.max(), high=0.03),
    ]
    text = (
        "## Approximate variances among relatives\n\n`kinship_variance: auto` beside `exact`, with `kinship: auto`. "
        f"The mice are those of Valdar et al. (2006), with their first trait. The other studies have {SAMPLES:,} "
        "simulated samples, in sibships of five or from 36 sires, and polygenic traits. Errors are in -log10 p. The "
        "last two columns give the worst of the tests. For haplotypes, they and the share are of the QQ plot's "
        "sample.\n\n"
    )
    header = ["Study", "Rows", "Approximate", "Under 1e-4", "Of those, not exact", "95% of errors", "Gap in λ"]
    return judged(text + markdown_table(header, table), bounds)
