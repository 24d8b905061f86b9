"""An unbalanced trial, beside lme4's fit of each SNP to the plots. It needs R, with lme4."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.pgen import write_pgen

N_LINES, N_SITES, N_BLOCKS, N_SNPS = 300, 10, 2, 150
_LME4 = """
library(lme4)
plots <- read.delim("plots.tsv")
snps <- as.matrix(read.table("snps.txt"))
fit <- function(snp) coef(summary(lmer(yield ~ block + stand + sown + snp + (1 | IID), cbind(plots, snp))))["snp", 1:2]
write.table(t(apply(snps, 1, function(row) fit(row[plots$line + 1]))), "fits.txt", row.names = FALSE, col.names = FALSE)
"""


def _plots(calls: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """A line is grown at one site to all of them, and a tenth of the plots fail."""
    is_grown = rng.random((N_LINES, N_SITES)) < rng.beta(1, 2, (N_LINES, 1))
    is_grown[np.arange(N_LINES), rng.integers(N_SITES, size=N_LINES)] = True
    lines, blocks = np.nonzero(is_grown.repeat(N_BLOCKS, axis=1) & (rng.random((N_LINES, N_SITES * N_BLOCKS)) > 0.1))
    stand, sown = rng.normal(80, 8, len(lines)), rng.normal(0, 1, N_LINES)
    own = rng.normal(0, 0.35, 10) @ calls[:10] + 0.5 * sown + rng.standard_normal(N_LINES)
    values = 50 + own[lines] + rng.normal(0, 4, blocks.max() + 1)[blocks] + 0.1 * stand + rng.normal(0, 2, len(lines))
    names = {"IID": [f"S{line}" for line in lines], "block": [f"B{block}" for block in blocks]}
    return pd.DataFrame(names | {"line": lines, "stand": stand, "sown": sown[lines], "yield": values})


def run() -> str:
    rng = np.random.default_rng(2015)
    calls = 2 * (rng.random((N_SNPS, N_LINES)) < rng.uniform(0.1, 0.5, (N_SNPS, 1))).astype(np.int8)
    plots = _plots(calls, rng)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_pgen(folder / "lines", [calls], N_LINES, N_SNPS, N_SNPS, 1000)
        plots.to_csv(folder / "plots.tsv", sep="\t", index=False)
        np.savetxt(folder / "snps.txt", calls, "%d")
        subprocess.run(["Rscript", "-"], input=_LME4, text=True, cwd=folder, check=True, capture_output=True)
        betas, errors = np.loadtxt(folder / "fits.txt").T
        files = {"genotypes": "lines.pgen", "phenotypes": "plots.tsv", "outdir": "out"}
        config = {key: str(folder / name) for key, name in files.items()} | {"scan": {"haplotypes": False}}
        trait = {"repeated": True, "covariates": ["block", "stand", "sown"]}
        run_steps(config | {"kinship": "none", "traits": {"yield": trait}})
        ours = pd.read_csv(folder / "out/yield/snps.tsv.gz", sep="\t")
    pairs = {
        "Effects": (betas, ours.beta),
        "Standard errors": (errors, ours.standard_error),
        "−log₁₀ p": (-np.log10(2 * special.ndtr(-np.abs(betas / errors))), ours.neg_log_10_p_value),
    }
    found = {name: (np.corrcoef(*pair)[0, 1], pair[0] @ pair[1] / (pair[0] @ pair[0])) for name, pair in pairs.items()}
    text = (
        f"## Repeated records\n\n{len(plots):,} plots of {plots.IID.nunique()} lines in {N_SITES * N_BLOCKS} blocks, "
        f"from {plots.IID.value_counts().min()} to {plots.IID.value_counts().max()} a line. lme4 fitted each of "
        f"{N_SNPS} SNPs to the plots, with a random effect of the line, and gave Wald tests. Ours are score "
        "tests, whose −log₁₀ p is somewhat lower for a SNP that explains much of the trait.\n\n"
    )
    rows = [[name, f"{correlation:.4f}", f"{slope:.3f}"] for name, (correlation, slope) in found.items()]
    bounds = [
        Bound("the correlation of −log₁₀ p", found["−log₁₀ p"][0], low=0.99),
        Bound("the slope of our effects on lme4's", found["Effects"][1], low=0.97, high=1.03),
    ]
    return judged(text + markdown_table(["", "Correlation with lme4", "Slope"], rows), bounds)
