"""Where everything stands under the output folder. Each pattern serves both the rules and the steps."""

import hashlib
import json
import re
from typing import Any

PLAN = "cache/plan.json"
LOGS = "logs"
LOCK = "cache/run.lock"
RESOLVED_CONFIG = "config.resolved.yaml"
REPORT = "report.html"
FINDINGS = "findings.tsv"
SAMPLES_TO_CHECK = "samples_to_check.tsv"
COPIES, OTHER_TRAITS = "copies.tsv", "other_traits.tsv"
COPIES_OPENING = rb"IID\t[^\t\n]+:(score\s|[^\t\n]+_\d+_\d+)|IID\n"  # which tells it from a table of the user's
BLOCKS = "blocks.bed"
MISSING_TABLE, MISSING_FOLDER = "missing_homozygotes.tsv", "missing_homozygotes"
EXCLUDED_PARENTS = "excluded_parents.tsv"  # in that folder
SUPERSEDED = "superseded"
# The last complete results, while a run is under way or after it has failed.
_EARLIER = "earlier-results"
EARLIER_RESULTS = f"{SUPERSEDED}/{_EARLIER}"
OTHER_STUDY = "other-study"  # in that folder: the same, for good
# The user's files from among the results, while a run is under way or after it has failed.
_HELD = "your-files"
HELD = f"{SUPERSEDED}/{_HELD}"
WRITTEN = ".written.json"  # the results of a finished run, with their sizes

# These are named by a digest of all that they depend on, so one that exists is current.
PART = "cache/store/{part}/part.json"
SAMPLE_QC = "cache/sample_qc/{key}.json"
SURVEY = "cache/survey/{key}.json"
MARKERS = "cache/markers/{markers}/markers.json"
NULL = "cache/null/{null}/null.json"
SHARED = "cache/shared/{key}.npy"  # by the null models of traits on the same samples
CHUNK_PLAN = "cache/chunk_plan/{key}.json"
BLOCKS_FOUND = "cache/blocks/{key}.json"
CHUNK = "cache/chunks/{chunk}.json"
BATCH = "cache/batches/{batch}.json"
SCANNED = "cache/scan/{batch}/{chunk}/chunk.json"
PHASE_PLAN = "cache/phase_plan/{key}.json"  # names every phasing job of the genome, needed or not
PHASE_JOB = "cache/phase_jobs/{job}.json"
PHASED = "cache/phase/{key}/{job}/phase.json"
HAPLOTYPES_SCANNED = "cache/haplotypes/{key}/{batch}/{chunk}/chunk.json"
FAMILIES = "cache/families/{key}/families.json"
DEFICITS_SCANNED = "cache/deficits/{key}/{chunk}/chunk.json"
FINISHED = "cache/finished/{key}.json"
BUNDLE = "cache/bundles/{bundle}"

# These keep their names from run to run. Each stage leaves a stamp with the digest that it was made for.
STAMP = "cache/traits/{trait}/{stage}.json"
MISSING_STAMP = "cache/missing_homozygotes.json"
KEPT = "cache/traits/{trait}/kept/{stage}"
WINDOW_ARRAY = "cache/traits/{trait}/windows.npy"
SNP_ARRAY = "cache/traits/{trait}/snps.npy"
HAPLOTYPE_ARRAY = "cache/traits/{trait}/haplotypes.npy"
SAMPLED_ARRAY = "cache/traits/{trait}/sampled.npy"
SERIES_ARRAY = "cache/traits/{trait}/series.npy"
REGION_INPUTS = "cache/traits/{trait}/regions.npz"
WINDOWS = "{trait}/windows.tsv.gz"
SNPS = "{trait}/snps.tsv.gz"
HAPLOTYPES = "{trait}/haplotypes.tsv.gz"
SERIES = "{trait}/series.tsv.gz"
GENES = "{trait}/genes.tsv"
REGIONS = "{trait}/regions.tsv"
SIGNALS = "{trait}/signals.tsv"
LEAD_HAPLOTYPES = "{trait}/lead_haplotypes.tsv"
REPLICATION = "{trait}/replication.tsv"
REPLICATED = "{trait}/replicated_haplotypes.tsv"
REGION_FOLDERS = "{trait}/regions"
FIGURES = [f"{{trait}}/{plot}.{kind}" for plot in ("manhattan", "qq") for kind in ("png", "pdf")]
BUNDLE_LOG = "logs/bundle/{bundle}.log"
WITH_REPORT = (REPORT, FINDINGS, SAMPLES_TO_CHECK, COPIES, OTHER_TRAITS)
_RESERVED = ("cache", LOGS, SUPERSEDED, _EARLIER, _HELD, *WITH_REPORT, BLOCKS, RESOLVED_CONFIG)


def stamp(stage: str) -> str:
    return STAMP.replace("{stage}", stage)


def file_name(text: str, distinguish: bool = False) -> str:
    """Users' text as one harmless file name. A digest keeps apart the texts that had to be changed."""
    name = re.sub(r"[^\w .,+()=-]|^[ .-]|[ .]$", "_", text).encode()[:100].decode(errors="ignore")
    if name == text and name and name.lower() not in _RESERVED and not distinguish:
        return name
    return f"{name}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def trait_folders(names: list[str]) -> dict[str, str]:
    # Some file systems do not tell capitals from small letters.
    folded = [name.casefold() for name in names]
    return {name: file_name(name, folded.count(name.casefold()) > 1) for name in names}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=dict).encode()).hexdigest()[:16]
