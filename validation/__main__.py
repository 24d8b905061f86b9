"""`python -m validation [NAME...]` runs the seeded simulations, and rewrites their tables in validation/results.

It fails if any finding breaks its stated bound, once all have run.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hapscan.io.atomic import write_text
from validation.bounds import BROKEN

# The longest starts first.
NAMES = [
    *("full_size", "shapes", "sample_interactions", "followups", "interactions", "series", "series_nulls"),
    *("large_herd", "untyped_causes", "recessive", "cause_intervals", "whole_scans", "fair_threshold", "two_solvers"),
    *("unequal_variances", "polygenes", "type_one", "any_trait", "glm_coverage", "tzeng_bondell", "relatives", "au"),
    *("ecm_scalable", "tzeng_zhang", "foulkes", "independent_signals", "glm_families"),
    *("miscalls", "known_genes", "replication", "another_array", "held_out", "phasing", "trials", "tails"),
    *("any_level", "skewed_columns"),
]


def validate(name: str) -> bool:
    began = time.monotonic()
    command = [sys.executable, "-c", f"from validation.{name} import run; print(run())"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False, env=environment)
    if done.returncode:
        return False
    write_text(Path(__file__).parent / "results" / f"{name}.md", done.stdout)
    print(f"{done.stdout}\n{name} took {(time.monotonic() - began) / 60:.1f} minutes.\n", flush=True)
    return BROKEN not in done.stdout


names = sys.argv[1:] or NAMES
if unknown := set(names) - set(NAMES):
    sys.exit(f"No validation is named {min(unknown)}. Choose from: {', '.join(NAMES)}.")
with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
    failed = [name for name, holds in zip(names, pool.map(validate, names), strict=True) if not holds]
if failed:
    sys.exit(f"Failed, or broke a bound: {', '.join(failed)}.")
print("Every bound holds.")
