"""One trait's PNG and PDF files. Matplotlib is slow to import, so this is imported only if something is drawn."""

from pathlib import Path

from hapscan.io.results.region import Region
from hapscan.report.data.genome import GenomePlots
from hapscan.report.data.locus import Locus
from hapscan.report.figures.carriers import write_network, write_trait_by_haplotype
from hapscan.report.figures.evidence import write_evidence
from hapscan.report.figures.scan import region_title, region_view, write_manhattan, write_qq, write_region
from hapscan.report.figures.series import write_series
from hapscan.study.kept import KeptResults


def draw_scan(folder: Path, trait: str, genome: GenomePlots, regions: list[Region], loci: list[Locus]) -> None:
    write_manhattan(folder / "manhattan", trait, genome, regions, [locus["nearest_gene"] for locus in loci])
    write_qq(folder / "qq", trait, genome)


def draw_region(folder: Path, trait: str, genome: GenomePlots, region: Region, locus: Locus, kept: KeptResults) -> None:
    title, carriers = region_title(trait, region), locus["carriers"]
    assert carriers is not None
    kept.figure(write_region, folder / "region", title, region_view(region, genome), locus)
    if region.series:
        kept.figure(write_series, folder / "series", title, region.series)
    if region.evidence:
        kept.figure(write_evidence, folder / "evidence", title, region.evidence, region.doubt_snp)
    kept.figure(write_trait_by_haplotype, folder / "carriers", title, carriers)
    kept.figure(write_network, folder / "network", title, carriers["network"])
