"""What the report says of a trait's replication. Rows are those of replication.tsv."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from hapscan.report.text.words import Z95, counted

Row = dict[str, Any]
STATUSES = {
    "other_build": "not tested, as the positions seem to be of another genome build",
    "no_snps": "not tested, as no SNP could be matched",
    "haplotype_absent": "not tested, as nobody here carries it",
    "too_few_copies": "not tested, as almost none or almost all carry it",
    "too_few_homozygotes": "not tested, as it is recessive and almost none or almost all have two copies",
    "no_variance": "not tested, as the covariates determine it",
    "same_samples": "not pooled, and no replication, as the other cohort has many of the same samples",
    "other_haplotype": "not pooled, and no replication, as what matches here does not seem to be the same haplotype",
    "snps_absent": "some SNPs are absent here, so it was sought by the others and by those around it",
    "ambiguous_snps": "A/T or C/G SNPs were left out, as their strand cannot be told",
    "alleles_differ": "some SNPs have other alleles here, and were left out",
    "shared_position": "markers that share a position could not be told apart, and were left out",
    "numbered_alleles": "alleles named 1 and 2 cannot be matched between cohorts, so those SNPs were left out",
    "series": "a series of rare haplotypes, tested together; not pooled, as its discovery overstates its effect",
    "members_left_out": "some of its haplotypes cannot be told here, and were left out",
    "other_scale": "not pooled, as the family or transform differs",
    "old_effect": "not pooled, as hapscan 0.3.0 and earlier could overstate such effects. Have that cohort run again",
}
_NOMINAL_MLOG10P = 1.30103
_ESTIMATES = (("Discovery", "_discovery", "#0072B2"), ("This study", "", "#D55E00"), ("Pooled", "_meta", "#000000"))


class Estimate(NamedTuple):
    name: str
    colour: str
    beta: float
    lower: float
    upper: float


def estimates(row: Row) -> list[Estimate]:
    found = []
    for name, suffix, colour in _ESTIMATES:
        if (beta := row[f"beta{suffix}"]) is not None:
            margin = Z95 * row[f"standard_error{suffix}"]
            found.append(Estimate(name, colour, beta, beta - margin, beta + margin))
    return found


def reach(rows: list[Row]) -> float:
    """The furthest from 0 that any interval goes."""
    return max((max(-each.lower, each.upper) for row in rows for each in estimates(row)), default=1.0)


def _is_tested(row: Row) -> bool:
    """The same haplotype, in other samples."""
    return row["beta"] is not None and {"same_samples", "other_haplotype"}.isdisjoint(row["status"].split(";"))


def replicates(row: Row) -> bool:
    """At p < 0.05, with an effect in the same direction."""
    is_tested = _is_tested(row) and row["beta_discovery"] is not None
    return is_tested and row["mlog10p"] > _NOMINAL_MLOG10P and row["beta"] * row["beta_discovery"] > 0


def finding(rows: list[Row]) -> str:
    n_tested = sum(map(_is_tested, rows))
    return (
        f"Of {counted(len(rows), 'haplotype')} from other cohorts, {n_tested:,} could be tested, and "
        f"{sum(map(replicates, rows)):,} had p < 0.05 in the same direction."
    )


def cautions(rows: list[Row]) -> Iterator[str]:
    counts = Counter(flag for row in rows for flag in row["status"].split(";"))
    for flag, meaning in STATUSES.items():
        if counts[flag]:
            yield f"Replication of {counted(counts[flag], 'haplotype')}: {meaning}."
