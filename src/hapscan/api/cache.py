"""What the Python interface takes from a run's cache: its genotypes, its traits' models, and the data of its plots."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hapscan.api.named_haplotypes import StudyGenotypes
from hapscan.arrays import Floats
from hapscan.errors import HapscanError, InputError, examples, suggestion
from hapscan.io.atomic import read_json
from hapscan.io.genotypes.files import find_genotype_files, is_read_in_place, overview
from hapscan.io.samples import Samples, match
from hapscan.runner.fingerprints import unchanged
from hapscan.runner.plan import Plan, read_plan
from hapscan.runner.stored.findings import read_findings
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.stored.stage import result_of
from hapscan.runner.stored.traits import fitted_trait
from hapscan.runner.writing.plot_data import PlotData
from hapscan.scan.model import TraitModel
from hapscan.study import paths
from hapscan.study.acting.typing import Typed, type_samples
from hapscan.study.genotypes.chromosome_names import chromosome_codes
from hapscan.study.genotypes.samples import stored_samples
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.trait_model import trait_model
from hapscan.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TESTED = ["beta", "standard_error", "mlog10p"]
_CELLS_AT_ONCE = 4_000_000


def _numbers(columns: pd.DataFrame, samples: Samples) -> Floats:
    """(columns, samples), with NaN where a sample has no value."""
    rows = match(samples, Samples("the columns' index", [str(name) for name in columns.index]))
    if isinstance(columns.index, pd.RangeIndex) or (rows < 0).all():
        raise InputError(
            f"The columns must be indexed by sample ID. They have {examples(map(str, columns.index[:4]))}, and the "
            f"trait has {examples(samples.names())}. Use `set_index`."
        )
    for name, values in columns.items():
        if not pd.api.types.is_numeric_dtype(values) or np.isinf(values.to_numpy(float, na_value=np.nan)).any():
            raise InputError(
                f"The column '{name}' must hold finite numbers or NaN. For categories, use `pd.get_dummies`."
            )
    if n_absent := np.count_nonzero(rows < 0):
        message = f"{n_absent:,} of the trait's {len(rows):,} samples are not in the index, and get the others' mean."
        warnings.warn(message, stacklevel=4)
    return np.where(rows >= 0, columns.to_numpy(float, na_value=np.nan).T[:, rows], np.nan)


def _units(values: Floats) -> Floats:
    """What gives each column the range of a haplotype's copies, for which the model's idea of no variance is made."""
    ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return np.where(ranges > 0, ranges / np.clip(ranges, 1, 2), 1)


class Cache:
    """A trait is named by its folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._latest: tuple[str, FittedTrait, TraitModel] | None = None

    def _unusable(self, why: str) -> HapscanError:
        return HapscanError(
            f"Copies, typing, tests and plots need the run's cache, and {why}. The tables can still be read. To make "
            f"it anew, run the study again: its settings are in {self._folder / paths.RESOLVED_CONFIG}."
        )

    @contextmanager
    def _needed(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise self._unusable(f"{error.filename or 'a part of it'} is gone") from None
        except ValidationError:
            raise self._unusable("that was written by another build of hapscan") from None

    @cached_property
    def _plan(self) -> Plan:
        version = read_json(self._folder / paths.PLAN)["config"]["hapscan_version"]
        if version != __version__:
            raise self._unusable(f"that is of version {version}, while this is {__version__}")
        plan = read_plan(self._folder)
        # The folder may have been moved.
        return plan.model_copy(update={"config": plan.config.model_copy(update={"outdir": str(self._folder)})})

    @contextmanager
    def _reading_genotypes(self) -> Iterator[None]:
        """The cache holds no copy of PLINK's files, which must therefore be as the run found them."""
        with self._needed():
            in_place = [Path(file.path) for file in self._plan.genotypes if is_read_in_place(file.path)]
            own = {str(path): self._plan.inputs[str(path)] for path in in_place}
            with unchanged(own):
                yield

    @cached_property
    def _genotypes(self) -> StudyGenotypes:
        return StudyGenotypes(self._plan)

    def copies(self, chromosome: str, positions: str | Iterable[int | str], alleles: str | Iterable[str]) -> pd.Series:
        with self._reading_genotypes():
            return self._genotypes.copies(chromosome, positions, alleles)

    def typed(self, genotypes: list[str]) -> Typed:
        files = find_genotype_files(genotypes)
        # A file of theirs that is missing must not be blamed on the cache.
        for path in files:
            overview(path)
        with self._needed():
            is_phased = self._plan.config.scan.haplotypes
        # The phased chromosomes are in the cache, so the study's own files may since have grown or gone.
        with self._needed() if is_phased else self._reading_genotypes():
            plan = self._plan
            if not (findings := list(read_findings(plan, stored_samples(plan.store)))):
                raise InputError(f"{plan.outdir}: the run found no signal and no lethal, so there is nothing to type.")
            return type_samples(findings, plan.has_score, chromosome_codes(plan.store), files)

    def _model(self, trait: str) -> tuple[FittedTrait, TraitModel]:
        """Only the latest is kept, as it may hold n by n matrices."""
        if self._latest is None or self._latest[0] != trait:
            fitted = fitted_trait(self._plan, self._plan.trait(trait))
            self._latest = trait, fitted, trait_model(fitted)
        return self._latest[1:]

    def test(self, trait: str, columns: pd.DataFrame | pd.Series, chromosome: str | None) -> pd.DataFrame:
        if not isinstance(columns, pd.DataFrame | pd.Series):
            raise InputError("Give the columns as a data frame or a series, indexed by sample ID.")
        columns = pd.DataFrame(columns)
        with self._reading_genotypes():
            (fitted, model), genotypes = self._model(trait), self._genotypes
            values, results = _numbers(columns, fitted.samples), np.empty((columns.shape[1], len(_TESTED)))
            values /= (units := _units(values)[:, None])
            given = None if chromosome is None else genotypes.chromosome_named(str(chromosome))
            own = [given or genotypes.chromosome_of(column) for _, column in columns.items()]
            if None in own and fitted.facts.predicted:
                raise InputError("REGENIE's predictions differ by chromosome. Name the columns' own as `chromosome`.")
            step, levels = max(_CELLS_AT_ONCE // len(fitted.samples), 1), {}
            for name in dict.fromkeys(own):
                places = [place for place, each in enumerate(own) if each == name]
                for some in (places[start : start + step] for start in range(0, len(places), step)):
                    tests = model.on(name).test(values[some])
                    results[some] = np.column_stack([getattr(tests, field) for field in _TESTED])
                for place in places if fitted.levels else ():
                    levels[place] = model.on(name).along(values[place]).level
        tested = pd.DataFrame(results, columns.columns, _TESTED)
        tested[["beta", "standard_error"]] /= units
        return tested.assign(level=[levels[place] for place in range(len(own))]) if fitted.levels else tested

    def manhattan(self, trait: str) -> "Figure":
        from hapscan.report.figures.scan import manhattan_figure

        with self._needed():
            own = self._plan.trait(trait)
            regions, plots = read_regions(self._plan, own).regions, self._plots(trait)
        return manhattan_figure(own.name, plots.genome, regions, [locus["nearest_gene"] for locus in plots.loci])

    def _plots(self, trait: str) -> PlotData:
        return result_of(self._plan, self._plan.trait(trait), "figures", PlotData)

    def region_plot(self, trait: str, name: str) -> "Figure":
        from hapscan.report.figures.scan import region_figure, region_title, region_view

        with self._needed():
            own = self._plan.trait(trait)
            found, plots = read_regions(self._plan, own), self._plots(trait)
        if any(region.name == name for region in found.further):
            raise InputError(f"{own.name}: the region {name} has no plot. Raise `regions.max_count`, and run again.")
        regions = found.regions
        for region, locus in zip(regions, plots.loci, strict=True):
            if region.name == name:
                return region_figure(region_title(own.name, region), region_view(region, plots.genome), locus)
        raise InputError(
            f"{own.name}: has no region '{name}'. {suggestion(str(name), [each.name for each in regions])}"
        )
