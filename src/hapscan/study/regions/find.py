"""From a trait's scan to its regions: which are doubted, which hold signals, and which get plots and follow-ups."""

from collections.abc import Iterator, Mapping

import numpy as np

from hapscan.config.regions import RegionsConfig
from hapscan.io.results.region import Region, stands_out
from hapscan.progress import Meter, tracked
from hapscan.scan.model import Model, TraitModel
from hapscan.scan.regions import Candidate
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.regions import choice
from hapscan.study.regions.description import described
from hapscan.study.regions.doubts.table import UNPHASED, checked
from hapscan.study.regions.independence import Examined, examine
from hapscan.study.regions.search import Lead, Scan, Search
from hapscan.study.regions.series.description import described_series, with_addition
from hapscan.study.regions.series.find import AnyRegion, SeriesRegion, addition_to, series_regions
from hapscan.study.regions.signals import JointFit
from hapscan.study.regions.stored import RegionArrays, Regions

# A highly polygenic trait may have thousands of regions, and the cost of examining one grows with the samples.
_EXAMINED_PER_SHOWN, _FEWEST_EXAMINED, _EXAMINED_TIMES_SAMPLES = 5, 100, 1_000_000
# Their columns must fit among those that the iterative solver remembers.
_LEADS_AT_ONCE = 8


def most_examined(max_count: int, n_samples: int) -> int:
    return max(_EXAMINED_PER_SHOWN * max_count, _FEWEST_EXAMINED, _EXAMINED_TIMES_SAMPLES // n_samples)


def _surveyed(search: Search, model: TraitModel, places: list[Candidate], most: int) -> list[Examined]:
    """Each with its doubts, and the `most` strongest that have none with their signals."""
    regions: dict[Candidate, Examined] = {}
    examined: dict[int, list[Examined]] = {}

    def examine_on(chromosome: int, among: list[Candidate]) -> None:
        # And as many again that are recessive: those are seldom a sum of small effects.
        recessive = [each for each in among[most:] if search.form_of(search.lead_of(each)) == "recessive"]
        own = [regions[each] for each in among[:most] + recessive[:most] if each.chromosome == chromosome]
        own = [region for region in own if not region.doubts]
        if len(own) > len(examined.get(chromosome, [])):
            examined[chromosome] = examine(search, model.on(search.genotypes.chromosomes[chromosome]), own)

    # Chromosomes are taken in turn, as each may have its own n by n model.
    chromosomes = sorted({place.chromosome for place in places})
    for chromosome in tracked(chromosomes, "chromosomes' regions examined", stop=0.7):
        for place in (each for each in places if each.chromosome == chromosome):
            regions[place] = Examined(
                place, *checked(search, model.on(search.genotypes.chromosomes[chromosome]), place)
            )
        examine_on(chromosome, places)
    # Doubted regions give up their places to weaker ones.
    believed = [place for place in places if not regions[place].doubts]
    for chromosome in chromosomes:
        examine_on(chromosome, believed)
    regions |= {region.place: region for own in examined.values() for region in own}
    return [regions[place] for place in places]


def _given_polygenes(search: Search, model: TraitModel, leads: list[Lead]) -> dict[Lead, float]:
    """Their -log10 p with their own chromosome put back in the kinship matrix, if it was left out.

    Without it, a long haplotype collects all the small effects along it.
    """
    tested: dict[Lead, float] = {}
    for first in range(0, len(leads) * model.has_polygenes, _LEADS_AT_ONCE):
        some = {lead: search.tested(lead) for lead in leads[first : first + _LEADS_AT_ONCE]}
        model.on(None).prepare(some.values())
        # No variance is left where the matrix determines the lead.
        tested |= {
            lead: round(float(np.nan_to_num(model.on(None).mlog10p(own))), 6) + 0.0 for lead, own in some.items()
        }
    return tested


def _believed_to_show(believed: list[Examined], polygenes: Mapping[Lead, float], most: int) -> list[Examined]:
    """The strongest independent regions and, without using up their number, as many again of those they explain."""
    with_signals = [each for each in believed if each.signals]
    # One that stands out from the polygenic background must not lose its place to a stronger sum of small effects.
    with_signals.sort(key=lambda each: not stands_out(polygenes.get(each.signals[0].lead)))
    independent = [each.place for each in with_signals[:most]]
    explained = [each.place for each in believed if each.explained_by in independent][:most]
    return [each for each in believed if each.place in independent + explained]


def _described(
    search: Search,
    model: Model,
    by_rank: Mapping[int, AnyRegion],
    n_shown: int,
    polygenes: Mapping[Lead, float],
) -> Iterator[tuple[Region, RegionArrays | None]]:
    """One chromosome's regions of both kinds."""
    examined = {rank: each for rank, each in by_rank.items() if isinstance(each, Examined)}
    for region, arrays in described(search, model, examined, n_shown, polygenes):
        addition = addition_to(search, model, examined[region.rank], list(examined.values()))
        yield with_addition(search.genotypes, model, region, arrays, addition)
    for rank, each in by_rank.items():
        if isinstance(each, SeriesRegion):
            yield described_series(search, model, each, rank, rank <= n_shown)


def find_regions(
    scan: Scan, genotypes: Genotypes, model: TraitModel, settings: RegionsConfig
) -> tuple[Regions, dict[int, RegionArrays]]:
    """Also, by rank, the samples' values in each region that gets plots and follow-ups."""
    search, places = choice.significant(Search.of(scan, genotypes, settings, model.near_miss), model)
    most = most_examined(settings.max_count, len(genotypes.ranks))
    surveyed = _surveyed(search, model, places, most)
    believed, series = [each for each in surveyed if not each.doubts], series_regions(search, model, surveyed, most)
    believed_series = [each for each in series if not each.doubts]
    doubted = [each for each in list[AnyRegion]([*surveyed, *series]) if each.doubts]
    signals = [signal.lead for each in believed for signal in each.signals]
    polygenes = _given_polygenes(search, model, signals)
    given_polygenes = [
        *map(polygenes.get, signals if polygenes else []),
        *(each.given_polygenes for each in believed_series if model.has_polygenes),
    ]

    n_believed, n_independent = len(believed) + len(believed_series), sum(bool(each.signals) for each in believed)
    weak = choice.next_best(search, places + [each.place for each in series], settings.min_count)
    shown: list[AnyRegion] = [
        *_believed_to_show(believed, polygenes, settings.max_count),
        *believed_series[: max(settings.max_count - n_independent, 0)],
        *doubted[: settings.max_count],
        *map(Examined, weak[: max(settings.max_count - n_believed, 0)]),
    ]
    listed: dict[int, AnyRegion] = dict(enumerate(dict.fromkeys([*shown, *believed, *believed_series, *doubted]), 1))
    without_signals = [each for each in shown if isinstance(each, Examined) and not each.signals]
    polygenes |= _given_polygenes(search, model, [each.lead(search) for each in without_signals])

    regions, arrays = list[Region](), dict[int, RegionArrays]()
    meter = Meter(len(listed), "regions described", start=0.7)
    joint = JointFit(genotypes, [*believed, *believed_series])
    # The last chromosome's model is the one most likely to be kept still.
    for chromosome in sorted({each.place.chromosome for each in listed.values()}, reverse=True):
        own = {rank: each for rank, each in listed.items() if each.place.chromosome == chromosome}
        its_model = model.on(genotypes.chromosomes[chromosome])
        for region, values in _described(search, its_model, own, len(shown), polygenes):
            regions.append(region)
            arrays |= {region.rank: values} if values else {}
            meter.add()
        joint.add(its_model, [(own[region.rank], region) for region in regions[-len(own) :]])
        del its_model
    regions.sort(key=lambda region: region.rank)
    found = Regions(
        threshold=search.thresholds.windows,
        haplotype_threshold=search.thresholds.haplotypes,
        n_independent_tests=search.thresholds.n_independent,
        n_tested=int(np.count_nonzero(~np.isnan(search.window_mlog10p))),
        n_significant=n_believed,
        n_examined=sum(bool(each.signals or each.explained_by) for each in believed) + len(believed_series),
        n_independent=n_independent + len(believed_series),
        n_signals=len(signals) + len(believed_series),
        n_standing_out=sum(map(stands_out, given_polygenes)) if polygenes or given_polygenes else None,
        doubted=[list(each.doubts) for each in doubted],
        checks_not_made=[] if genotypes.settings.haplotypes else [UNPHASED],
        regions=regions[: len(shown)],
        further=regions[len(shown) :],
        signals=joint.signals(),
        series_threshold=search.thresholds.series,
    )
    return found, arrays
