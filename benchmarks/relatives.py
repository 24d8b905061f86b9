"""Time and memory of the mixed null models, and of scanning with them."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import yaml

from benchmarks.workload import COVARIATES, WORK, genotypes, phenotypes, timed

SAMPLES, SNPS, SCANNED = 10_000, 40_000, 300


def main() -> None:
    source = genotypes(SAMPLES, SNPS).with_suffix(".pgen")
    table = pd.read_csv(phenotypes(SAMPLES), sep="\t")
    # A heritable trait, so that the fit takes its usual number of steps.
    calls = np.load(WORK / f"coalescent_{SAMPLES}.npy", mmap_mode="r")[::20]
    effect = (np.random.default_rng(3).standard_normal(len(calls)) @ calls)[
        np.random.default_rng(2).permutation(SAMPLES)
    ]
    table["gaussian"] = table.y0 + effect / effect.std()
    table["binomial"] = 1 * (table.gaussian > table.gaussian.quantile(0.7))
    table.to_csv(WORK / "heritable.tsv", sep="\t", index=False)
    print(f"| Trait | Null model (s) | Scan job of {SCANNED} SNPs (s) | Peak memory (GB) |\n| --- | --- | --- | --- |")
    for trait in sys.argv[1:] or ("gaussian", "binomial"):
        config = {
            "genotypes": str(source),
            "phenotypes": "heritable.tsv",
            "traits": {trait: {"covariates": COVARIATES}},
        }
        config |= {"kinship": "auto", "scan": {"intervals": [f"1:1-{700 * SCANNED}"]}}
        (WORK / "config.yaml").write_text(yaml.safe_dump(config))
        shutil.rmtree(WORK / "results", ignore_errors=True)
        cost = timed([sys.executable, "-m", "hapscan", "run", "config.yaml", "--until", "tables"], cores=2)
        null, scan = (
            json.loads(next(WORK.glob(f"results/cache/{pattern}")).read_text())["seconds"]
            for pattern in ("null/*/null.json", "scan/*/*/chunk.json")
        )
        print(f"| {trait} | {null:.0f} | {scan:.0f} | {cost.megabytes / 1000:.1f} |", flush=True)


if __name__ == "__main__":
    main()
