"""The data that the page embeds for one trait, with as much detail as its share of the file allows."""

import base64
import gzip
import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from hapscan.report.data.facts import RegionDetail, TraitDetail, TraitFacts
from hapscan.report.data.genome import HAPLOTYPE_TEST, SERIES_TEST, GenomePlots, Track
from hapscan.report.data.locus import Series, lead_mlog10p, lead_span
from hapscan.report.data.thinning import coarse_union, local_best, rows_below
from hapscan.report.html.haplotype_table import haplotype_table
from hapscan.report.panels import Json, model_panel
from hapscan.report.panels.levels import level_panels
from hapscan.report.panels.series import series_panels
from hapscan.report.panels.small_groups import without_rare_haplotypes
from hapscan.report.text import belief, causes, glance, region_text
from hapscan.report.text.series import series_sentence


@dataclass(frozen=True)
class Detail:
    points: int  # of each Manhattan track
    locus_points: int  # of each line in a region's plot
    rows: int  # of each follow-up table or plot
    regions: int  # with plots and panels
    has_every_test: bool = True  # and every window size apart, in the genome's plots


DETAILS = (
    Detail(1000, 400, 25, 1000),
    Detail(500, 200, 25, 1000),
    Detail(300, 120, 15, 1000),
    Detail(150, 60, 10, 1000),
    Detail(100, 60, 10, 20),
    Detail(100, 60, 10, 8),
    Detail(50, 40, 8, 3),
    Detail(20, 40, 8, 1),
    Detail(20, 40, 8, 3, has_every_test=False),
    Detail(20, 40, 8, 1, has_every_test=False),
    Detail(10, 40, 8, 0, has_every_test=False),
)
# With the plotting library and the text, this keeps the file under 15 MB. Hundreds of traits get more.
_DATA_CHARACTERS, _LEAST_PER_TRAIT, _MOST_CHARACTERS = 11.5e6, 5e4, 25e6
_MAIN_TESTS = ("combined", HAPLOTYPE_TEST, SERIES_TEST, "additive")


def packed(content: bytes, level: int = 5) -> str:
    """Base 64 holds nothing that HTML could read as markup."""
    return base64.b64encode(gzip.compress(content, level, mtime=0)).decode()


def packed_json(content: Json) -> str:
    return packed(json.dumps(content, separators=(",", ":"), allow_nan=False).encode())


def _track(track: Track, most: int) -> Json:
    points = track["points"]
    values, peak = np.array(points["value"]), np.array(points["peak"], bool)
    keep = np.arange(len(values)) < max(most, min(track["n_significant"], 3 * most))
    keep[np.flatnonzero(peak)[: 3 * most]] = True
    cut = track["cut"] if keep.all() else max(float(values[~keep][0]) + 0.001, track["cut"] or 0)
    rows = np.flatnonzero(keep).tolist()
    kept = {name: [column[row] for row in rows] for name, column in points.items() if name != "peak"}
    return {**track, "cut": cut, "grid": rows_below(track["grid"], cut), "points": kept}


def _genome(genome: GenomePlots, detail: Detail) -> Json:
    if detail.has_every_test:
        return {**genome, "tracks": [_track(track, detail.points) for track in genome["tracks"]]}
    tracks = []
    for test in _MAIN_TESTS:
        own = [_track(track, detail.points) for track in genome["tracks"] if track["test"] == test]
        # The sizes are only shown together, so the first carries the grid of all.
        grid = coarse_union([track["grid"] for track in own])
        tracks += [track | {"grid": [] if k else grid} for k, track in enumerate(own)]
    curves = {test: curve for test, curve in genome["curves"].items() if test in _MAIN_TESTS}
    return {**genome, "tracks": tracks, "curves": curves}


def _series(series: Series, most: int) -> Json:
    columns = series["columns"]
    tests = [values for name, values in columns.items() if name not in ("position", "span", "name")]
    rows = local_best(np.array(tests, float), most).tolist()
    kept = {name: [values[row] for row in rows] for name, values in columns.items()}
    # Steps between positions compress to half the size of the positions.
    return {"n": series["n"], "columns": kept | {"position": np.diff(kept["position"], prepend=0).tolist()}}


def fit_panels(fits: dict[str, Json], most: int) -> Json:
    fits = {model: without_rare_haplotypes(fit) for model, fit in fits.items()}
    panels = [model_panel(model, fit, most) for model, fit in fits.items()]
    return {"haplotypes": haplotype_table(fits, most), "panels": panels}


def _plots(each: RegionDetail, trait: TraitFacts, detail: Detail) -> Json:
    locus, ld = each.locus, each.region.ld
    windows = [_series(series, detail.locus_points) for series in locus["windows"]]
    percents = [[round(100 * value) for value in row[:k]] for k, row in enumerate(ld.r2)]
    is_followed_up = not (each.region.doubts or each.region.found_by == "series" or trait.is_of_samples)
    fits = fit_panels(each.fits if is_followed_up else {}, detail.rows)
    numbers = [f" of signal {k}" for k in range(1, len(each.candidates) + 1)] if each.candidates[1:] else [""]
    return fits | {
        # Of such an interaction, they would show only the main effect.
        "shows_carriers": not trait.is_of_samples,
        "series": series_panels(each.region),
        "panels": level_panels([] if each.region.doubts else each.effects, trait.family) + fits["panels"],
        "locus": {**locus, "genes_inside": [], "windows": windows, "snps": _series(locus["snps"], detail.locus_points)},
        "ld": {"snps": ld.snps, "positions": ld.positions, "percents": percents},
        "evidence": each.region.evidence and each.region.evidence.model_dump(),
        "candidates": list(map(causes.candidates, each.candidates, numbers)),
    }


def _sentences(each: RegionDetail, trait: TraitFacts) -> Json:
    region, scale, ranks = each.region, trait.scale, trait.ranks
    lead = [
        *region_text.lead_haplotype(region, (each.locus["carriers"] or {})["lead"], scale),
        *belief.of_region(region),
        *region_text.independence(region, ranks),
        *filter(None, [series_sentence(region)]),
    ]
    genes = None if each.locus["genes"] is None else each.locus["genes_inside"][: each.locus["n_in_interval"]]
    return {
        "lead": {"span": lead_span(region), "mlog10p": lead_mlog10p(region)},
        "card": glance.card(each, scale),
        "verdict": glance.verdict(region, ranks),
        "doubts": " ".join(doubt.text for doubt in region.doubts),
        "given": region_text.given_snps(region),
        "haplotype": " ".join(lead),
        "cause": " ".join(causes.where(region, genes)),
        "gene": each.locus["nearest_gene"] if region.n_signals else None,
    }


def trait_payload(trait: TraitDetail, detail: Detail) -> Json:
    regions = [{"row": each.row} | _sentences(each, trait.facts) for each in trait.regions]
    for entry, each in zip(regions[: detail.regions], trait.regions, strict=False):
        entry |= _plots(each, trait.facts, detail)
    return _genome(trait.genome, detail) | {"columns": trait.columns, "regions": regions}


class Payloads:
    """The traits' packed data, in turn. What one leaves of its share of the file goes to the later ones."""

    def __init__(self, n_traits: int) -> None:
        self.texts: list[str] = []
        self._n_traits = n_traits
        self._left = min(max(_DATA_CHARACTERS, _LEAST_PER_TRAIT * n_traits), _MOST_CHARACTERS)
        self._level = 0

    def add(self, trait: TraitDetail) -> None:
        """In the fullest detail that fits, or else the least. Packing is slow, so the search starts at the last's."""

        @cache
        def text_at(level: int) -> str:
            return packed_json(trait_payload(trait, DETAILS[level]))

        allowed = self._left / (self._n_traits - len(self.texts))
        while self._level < len(DETAILS) - 1 and len(text_at(self._level)) > allowed:
            self._level += 1
        while self._level > 0 and len(text_at(self._level - 1)) <= allowed:
            self._level -= 1
        self.texts.append(text_at(self._level))
        self._left -= len(self.texts[-1])
