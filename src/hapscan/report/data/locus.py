"""The windows, SNPs and genes around one region."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from hapscan.arrays import Floats
from hapscan.io.results.region import Cause, LeadFacts, Region, SeriesFacts
from hapscan.io.side_files.genes import Gene, genes_of_signal
from hapscan.report.data.genome import SNP_TESTS, ScanTables
from hapscan.report.data.thinning import local_best

_FLANK_SNPS, _POINTS = 40, 400
_SPANS = 12
_GENE_LANES, _PLOT_CHARACTERS = 8, 110


class Series(TypedDict):
    n: int  # before thinning
    columns: dict[str, list]  # position, a -log10 p for each test, and span or name


class Locus(TypedDict):
    start: int
    end: int
    lead_kind: int
    windows: list[Series]  # by kind
    snps: Series
    haplotypes: list[dict[str, Any]]  # the best of those written out, from the best down
    genes: list[dict[str, Any]] | None  # None without a gene file
    n_genes: int
    genes_inside: list[str]  # those in the interval for the cause come first
    n_in_interval: int
    nearest_gene: str | None  # to the peak
    cause: dict[str, Any] | None  # a Cause, with the part of its profile that is in view
    blocks: list[tuple[int, int]]  # the start and end of each LD block on the LD plot
    carriers: dict[str, Any] | None  # see carriers.py


def lead_of(region: Region) -> LeadFacts | SeriesFacts:
    """What has the region's frequency and effect. The strongest haplotype of a series is no finding by itself."""
    return region.series if region.series and region.found_by == "series" else region.lead_haplotype


def lead_span(region: Region) -> tuple[int, int]:
    snps = lead_of(region).snps
    return snps[0].position, snps[-1].position


def lead_mlog10p(region: Region) -> float | None:
    """The one p-value by which the report knows a region: that of the window, haplotype or series that leads."""
    if region.found_by == "series":
        return region.mlog10p_series
    window = None if region.led_by_haplotype else region.window
    return window.mlog10p["combined"] if window else region.mlog10p_haplotype


def _listed(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in np.minimum(values.astype(float), 1e9).round(3).tolist()]


def _window_series(windows: np.ndarray, tests: list[str]) -> Series:
    windows = windows[np.argsort(windows["start"] + windows["end"], kind="stable")]
    kept = windows[local_best(np.array([windows[test] for test in tests]), _POINTS)]
    columns = {"position": kept["start"].tolist(), "span": (kept["end"] - kept["start"]).tolist()}
    return Series(n=len(windows), columns=columns | {test: _listed(kept[test]) for test in tests})


def _best_haplotypes(scan: ScanTables, chromosome: int, start: int, end: int) -> list[dict[str, Any]]:
    if scan.haplotypes is None:
        return []
    rows = scan.haplotypes.best
    rows = rows[(rows["chromosome"] == chromosome) & (rows["start"] <= end) & (rows["end"] >= start)]
    return [
        {field: row[field].item() for field in ("start", "end", "n_snps", "is_recessive")}
        | {"value": round(min(float(row["mlog10p"]), 1e9), 3)}
        for row in rows[np.argsort(-rows["mlog10p"], kind="stable")[:_SPANS]]
    ]


def locus(scan: ScanTables, chromosome: int, lead: int | None, start: int, end: int) -> Locus:
    """From `start` to `end` with some SNPs to either side. `lead` is the region's best window."""
    haplotypes = _best_haplotypes(scan, chromosome, start, end)
    first, stop = scan.snp_borders[chromosome : chromosome + 2]
    positions = scan.snps["position"][first:stop].copy()
    low = max(int(positions.searchsorted(start)) - _FLANK_SNPS, 0)
    high = min(int(positions.searchsorted(end, "right")) + _FLANK_SNPS, len(positions))
    start, end = min(start, int(positions[low])), max(end, int(positions[high - 1]))

    snps = scan.snps[first + low : first + high]
    rows = local_best(np.array([snps[test] for test in SNP_TESTS]), _POINTS)
    columns = {"position": snps["position"][rows].tolist(), "name": scan.snp_names(first + low + rows)}
    columns |= {test: _listed(snps[test][rows]) for test in SNP_TESTS}

    windows = scan.windows[slice(*scan.window_borders[chromosome : chromosome + 2])]
    windows = windows[np.flatnonzero((windows["start"] >= start) & (windows["end"] <= end))]
    return Locus(
        start=start,
        end=end,
        lead_kind=0 if lead is None else int(scan.windows["kind"][lead]),
        windows=[_window_series(windows[windows["kind"] == kind], scan.tests) for kind in range(len(scan.kinds))],
        snps=Series(n=len(snps), columns=columns),
        haplotypes=haplotypes,
        genes=None,
        n_genes=0,
        genes_inside=[],
        n_in_interval=0,
        nearest_gene=None,
        cause=None,
        blocks=[],
        carriers=None,
    )


def with_cause(place: Locus, cause: Cause) -> Locus:
    shown = [k for k, position in enumerate(cause.positions) if place["start"] <= position <= place["end"]]
    profile = {"positions": [cause.positions[k] for k in shown], "mlog10p": [cause.mlog10p[k] for k in shown]}
    return {**place, "cause": cause.model_dump() | profile}


def with_genes(place: Locus, genes: Sequence[Gene], region: Region) -> Locus:
    """Stack them in lanes. Those nearest the interval for the cause, or else the region, get a place first."""
    start, end = (region.cause.start, region.cause.end) if region.cause else (region.start, region.end)
    peak = region.cause.peak if region.cause else sum(lead_span(region)) // 2
    nearest = min(genes, key=lambda gene: gene.distance_to(peak, peak), default=None)
    genes = [gene for gene in genes if not gene.distance_to(place["start"], place["end"])]
    character = max(place["end"] - place["start"], 1) / _PLOT_CHARACTERS
    lanes: list[list[tuple[float, float]]] = [[] for _ in range(_GENE_LANES)]
    drawn = []
    for gene in sorted(genes, key=lambda gene: (gene.distance_to(start, end), gene.distance_to(peak, peak))):
        name = gene.name if len(gene.name) <= 30 else gene.name[:29] + "…"
        label = {"+": f"{name} →", "-": f"← {name}"}.get(gene.strand, name)
        left, right = max(gene.start, place["start"]), min(gene.end, place["end"])
        half = (len(label) / 2 + 1) * character
        middle = min(max((left + right) / 2, place["start"] + half), place["end"] - half)
        low, high = min(left - character, middle - half), max(right + character, middle + half)
        for number, lane in enumerate(lanes):
            if all(high < taken_from or low > taken_to for taken_from, taken_to in lane):
                lane.append((low, high))
                drawn.append({"label": label, "start": left, "end": right, "middle": round(middle), "lane": number})
                break
    return {
        **place,
        "genes": drawn,
        "n_genes": len(genes),
        "genes_inside": genes_of_signal(genes, region.start, region.end, region.cause),
        "n_in_interval": len(genes_of_signal(genes, start, end, None)) if region.cause else 0,
        "nearest_gene": nearest.name if nearest else None,
    }
