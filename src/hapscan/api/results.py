"""A study from Python: `run` it or `load` its folder, and get its results as data frames and figures."""

import json
import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import yaml

from hapscan.config.study import Config
from hapscan.errors import HapscanError, InputError, suggestion
from hapscan.io.config_file import load_config
from hapscan.io.results.frames import read_frame, read_stretch
from hapscan.study import paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hapscan.api.cache import Cache

_LINES_OF_AN_ERROR = 30


class Results:
    """The output folder of a run. `results[name]` is one of its `traits`."""

    def __init__(self, folder: Path, traits: list[str]) -> None:
        self.folder, self.traits = folder, traits
        self._traits = {name: Trait(self, name, own) for name, own in paths.trait_folders(traits).items()}

    def __repr__(self) -> str:
        return f"<hapscan results of {len(self.traits)} traits in {self.folder}>"

    def __iter__(self) -> Iterator[str]:
        return iter(self.traits)

    def __getitem__(self, name: str) -> "Trait":
        if name not in self._traits:
            raise InputError(f"{self.folder}: has no trait '{name}'. {suggestion(str(name), self.traits)}")
        return self._traits[name]

    @cached_property
    def _cache(self) -> "Cache":
        # The scan's kernels are slow to import, and the tables need none.
        from hapscan.api.cache import Cache

        return Cache(self.folder)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """All traits' significant regions."""
        if (self.folder / paths.FINDINGS).exists():
            return read_frame(self.folder / paths.FINDINGS)
        # Before version 0.3.0 there was no such file.
        regions = pd.concat({name: self[name].regions for name in self.traits}, names=["trait"]).reset_index("trait")
        return regions[regions["significant"]].reset_index(drop=True)

    def copies(
        self, chromosome: str | int, positions: str | Iterable[int | str], alleles: str | Iterable[str]
    ) -> pd.Series:
        """Each sample's copies of a haplotype, by ID; NaN where its calls do not tell.

        `positions` are those of any SNPs on the chromosome, or their IDs. `alleles` has one for each, as "ACG" or a
        list. Both may be cells of `lead_haplotypes`.
        """
        return self._cache.copies(str(chromosome), positions, alleles)

    def type_samples(self, genotypes: str | os.PathLike[str], *more: str | os.PathLike[str]) -> pd.DataFrame:
        """The findings' copies and the traits' scores in the samples of other genotype files, as `hapscan type`."""
        typed = self._cache.typed([os.fspath(each) for each in (genotypes, *more)])
        return pd.DataFrame(typed.columns, pd.Index(typed.names, name="IID"))


class Trait:
    """One trait's results. A `region` is "2:1000000-2000000", a chromosome, or a name from `regions`."""

    def __init__(self, results: Results, name: str, folder: str) -> None:
        self._results, self.name, self._folder = results, name, folder

    def __repr__(self) -> str:
        return f"<hapscan trait {self.name!r} in {self._results.folder}>"

    def _path(self, pattern: str) -> Path:
        path = self._results.folder / pattern.format(trait=self._folder)
        if path.exists():
            return path
        if (self._results.folder / paths.REGIONS.format(trait=self._folder)).exists():
            raise HapscanError(f"{path}: not among these results, as their settings or version did not write it.")
        raise HapscanError(
            f"{path}: missing, as the trait '{self.name}' failed or has not finished. Run the study again."
        )

    @cached_property
    def regions(self) -> pd.DataFrame:
        return read_frame(self._path(paths.REGIONS))

    @cached_property
    def signals(self) -> pd.DataFrame:
        return read_frame(self._path(paths.SIGNALS))

    @cached_property
    def lead_haplotypes(self) -> pd.DataFrame:
        return read_frame(self._path(paths.LEAD_HAPLOTYPES))

    def _rows(self, pattern: str, region: str | int | None) -> pd.DataFrame:
        if region is None:
            return read_frame(self._path(pattern))
        if len(named := self.regions[self.regions["region"] == region]):
            region = "{chrom}:{start}-{end}".format_map(named.iloc[0])
        return read_stretch(self._path(pattern), str(region), self._path(paths.SNPS))

    def snps(self, region: str | None = None) -> pd.DataFrame:
        """The tests of single SNPs, in a region or the whole genome."""
        return self._rows(paths.SNPS, region)

    def windows(self, region: str | None = None) -> pd.DataFrame:
        """The tests of the windows that overlap a region, or of all."""
        return self._rows(paths.WINDOWS, region)

    def haplotypes(self, region: str | None = None) -> pd.DataFrame:
        """The best single haplotypes that overlap a region, or all."""
        return self._rows(paths.HAPLOTYPES, region)

    def series(self, region: str | None = None) -> pd.DataFrame:
        """The series of rare haplotypes that overlap a region, or all."""
        return self._rows(paths.SERIES, region)

    def series_haplotypes(self, region: str) -> pd.DataFrame:
        """Those that carry the evidence of a region's series."""
        return self._of_region(region, "series.tsv")

    @cached_property
    def genes(self) -> pd.DataFrame:
        """With `genes`: each one's best results."""
        return read_frame(self._path(paths.GENES))

    def effects(self, region: str) -> pd.DataFrame:
        """With an `interaction`: the effect of a region's lead haplotype at each level."""
        return self._of_region(region, "effects.tsv")

    def _of_region(self, region: str, table: str) -> pd.DataFrame:
        if region not in set(self.regions["region"]):
            raise InputError(
                f"{self.name}: has no region '{region}'. {suggestion(str(region), self.regions['region'])}"
            )
        return read_frame(self._path(f"{paths.REGION_FOLDERS}/{region}/{table}"))

    def test(self, columns: pd.DataFrame | pd.Series, chromosome: str | None = None) -> pd.DataFrame:
        """Test each column alone under the scan's model: a row of `beta`, `standard_error` and `mlog10p` for each.

        `columns` are indexed by sample ID, and a missing value counts as the others' mean. `chromosome` is left out
        of the kinship matrix, as in the scan. Columns from `Results.copies` know their own.
        """
        return self._results._cache.test(self._folder, columns, chromosome)

    def plot_manhattan(self) -> "Figure":
        return self._results._cache.manhattan(self._folder)

    def plot_region(self, name: str) -> "Figure":
        """Of one of `regions`."""
        return self._results._cache.region_plot(self._folder, name)


def load(folder: str | os.PathLike[str]) -> Results:
    """The results in a run's `outdir`, from any version of hapscan."""
    path = Path(folder).expanduser().absolute() / paths.RESOLVED_CONFIG
    if not path.is_file():
        raise InputError(f"{folder}: has no {path.name}, so it holds no results. Name the `outdir` of a run.")
    return Results(path.parent, list(load_config(path).traits))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series) else os.fspath(value)


def run(config: str | os.PathLike[str] | Mapping[str, Any], cores: int | None = None) -> Results:
    """Run the workflow as `hapscan run` does, from a configuration's file or its keys, and load the results."""
    if isinstance(config, Mapping):
        try:
            settings = json.loads(json.dumps(dict(config), default=_plain))
        except TypeError as error:
            raise InputError(f"the configuration: it takes only text, numbers, paths and lists ({error}).") from None
        Config.checked(settings, "the configuration")
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "config.yaml"
            path.write_text(yaml.safe_dump(settings, sort_keys=False), "utf-8")
            return run(path, cores)
    path = Path(config).expanduser().absolute()
    outdir, last_lines = load_config(path).outdir, deque[str](maxlen=_LINES_OF_AN_ERROR)
    # Snakemake takes over the signals, the logging and the event loop of its process, which a notebook needs.
    command = [sys.executable, "-m", "hapscan", "run", str(path), *["--cores", str(cores)] * (cores is not None)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace") as process:
        for line in process.stdout or ():
            print(line, end="", file=sys.stderr)
            last_lines.append(line)
    if process.returncode:
        raise HapscanError("The run failed. Its last lines were:\n" + "".join(last_lines))
    return load(outdir)
