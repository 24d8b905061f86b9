"""`python -m benchmarks [NAME...]` builds the workloads and prints a table for each benchmark."""

import shutil
import subprocess
import sys

NAMES = [
    "whole_runs",
    "beside_release",
    "many_traits",
    "haplotypes",
    "scan",
    "scale",
    "biobank",
    "kernels",
    "calibration",
    "phasing",
    "blocks",
    "herds",
    "recessive",
    "interactions",
    "series",
    "threshold",
    "glm_fuse",
    "ecm_mixture",
    "report_size",
    "from_python",
]
PACKAGES = "plink2 plink1.9 plink gemma gemma-doc r-cran-haplo.stats libopenblas0-pthread time"
PROGRAMS = ("plink2", "plink1.9", "plink1", "gemma", "Rscript", "time", "taskset")

if absent := [program for program in PROGRAMS if not shutil.which(program)]:
    sys.exit(f"Not found: {', '.join(absent)}. On Debian: apt-get install {PACKAGES}")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"No benchmark is named {name}. Choose from: {', '.join(NAMES)}.")
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
