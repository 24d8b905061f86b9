"""The report of a whole run."""

import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from hapscan.report.data.facts import Study
from hapscan.report.data.locus import lead_mlog10p, lead_of
from hapscan.report.html.overview import overview_of
from hapscan.report.html.payload import Payloads
from hapscan.report.html.render import write_page
from hapscan.report.text import causes, glance, methods, missing_homozygotes, replication, signals, summary
from hapscan.report.text.words import COLOURS, TEST_LABELS
from hapscan.scan.codes import STATUSES

_LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "numba", "cyvcf2", "pgenlib", "pysam", "matplotlib", "plotly")
_REASONS = {
    "unplaced": "no position",
    "multi_allelic": "more alleles than a .bed can hold",
    "gvcf": "a gVCF's record",
    "symbolic": "symbolic allele",
    "not_selected": "outside the chosen chromosomes or intervals",
    "failed_filter": "failed FILTER",
    "missing_calls": "too many missing calls",
    "low_maf": "minor allele too rare",
    "hardy_weinberg": "out of Hardy–Weinberg proportions",
}


def _versions() -> dict[str, str]:
    installed = {name: each.version for name in _LIBRARIES for each in metadata.distributions(name=name)}
    return {"Python": platform.python_version()} | installed


def write_study_page(path: Path, study: Study, payloads: Payloads) -> None:
    overview = overview_of(study)
    settings = {
        "first_trait": overview.strongest_trait if overview else 0,
        "traits": [{"name": trait.name, "folder": trait.folder} for trait in study.traits],
        "labels": TEST_LABELS,
        "colours": COLOURS,
        "gap": study.config.regions.merge_kb * 1000,
    }
    write_page(
        path,
        "report.html",
        title="Haplotype association report",
        study=study,
        overview=overview,
        cautions=summary.cautions(study),
        summary=summary,
        lead_of=lead_of,
        lead_mlog10p=lead_mlog10p,
        replication=replication,
        causes=causes,
        signals=signals,
        glance=glance,
        missing=missing_homozygotes,
        methods=methods.methods(study),
        reason=lambda key: _REASONS.get(key, key.replace("_", " ")),
        statuses=STATUSES,
        versions=_versions(),
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        settings=settings,
        payloads=payloads.texts,
    )
