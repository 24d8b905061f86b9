"""Real studies that the repository does not hold: gzipped PLINK files and a table, in a folder for each."""

import gzip
import os
from pathlib import Path

REFERENCE = Path(os.environ.get("HAPSCAN_REFERENCE", Path(__file__).absolute().parents[2] / "shared" / "reference"))
# As docs/tutorial.md gives them.
INBRED_LINES = {
    "kinship": "auto",
    "qc": {"min_maf": 0.05, "max_missing": 0.2},
    "scan": {"window_blocks": True, "block_max_kb": 1000},
    "regions": {"merge_kb": 500, "min_count": 0},
}


def unpacked(name: str, folder: Path) -> dict:
    """The start of a configuration, without follow-ups."""
    if not (REFERENCE / name).is_dir():
        raise FileNotFoundError(f"The study '{name}' is missing. Set HAPSCAN_REFERENCE to the folder that holds it.")
    for suffix in ("bed", "bim", "fam"):
        (folder / f"{name}.{suffix}").write_bytes(
            gzip.decompress((REFERENCE / name / f"{name}.{suffix}.gz").read_bytes())
        )
    files = {
        "genotypes": folder / f"{name}.bed",
        "phenotypes": REFERENCE / name / f"{name}.tsv",
        "outdir": folder / name,
    }
    return {key: str(path) for key, path in files.items()} | {"followup": []}
