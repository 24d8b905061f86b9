"""The settings as the digests take them: by key, with the content of a file in place of its name."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hapscan.config.study import Config
from hapscan.io.genotypes.files import companions
from hapscan.io.side_files.kinship import kinship_files
from hapscan.io.side_files.regenie import prediction_file
from hapscan.runner.fingerprints import fingerprint
from hapscan.runner.step_table.table import STEPS
from hapscan.settings import Settings

# `check` applies these, and what it reads with them enters the digests instead: genotype files, samples, traits'
# data and solvers.
CHECKED = (
    *("genotypes", "phenotypes", "covariate_file", "id_column", "minus_nine", "missing_codes", "kinship_solver"),
    *("qc.keep_samples", "qc.remove_samples"),
    *("traits.family", "traits.covariates", "traits.categorical", "traits.case"),
    *("traits.offset", "traits.event", "traits.levels", "traits.weights", "traits.as_given", "traits.repeated"),
)
CLAIMED = {*CHECKED, *(key for step in STEPS for key in step.settings)}
# A text in one of these names a file, whose content enters in place of its name.
_FILES = ("qc.keep_variants", "qc.remove_variants", "scan.intervals", "scan.window_bed", "genes", "pedigree")


def _flattened(section: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section:
        key = prefix + name
        if isinstance(value, Settings) and key not in CLAIMED:
            yield from _flattened(value, f"{key}.")
        else:
            yield key, value


def study_settings(config: Config) -> dict[str, Any]:
    return {key: value for key, value in _flattened(config) if key != "traits"}


def trait_settings(config: Config, trait: str) -> dict[str, Any]:
    settings = dict(_flattened(config.traits[trait], "traits."))
    return settings | {"regenie": config.regenie and prediction_file(Path(config.regenie), trait)}


def _content(key: str, value: Any) -> Any:
    if key == "kinship":
        # Any other value enters as the model that it gives each trait.
        return [fingerprint(file) for file in kinship_files(value)] if value else None
    if key == "sequence":
        # Messages name each file.
        return [(Path(name).name, list(map(fingerprint, companions(Path(name))))) for name in value]
    if key == "traits.replicate":
        # The table names each source, so its path counts too.
        return {name: fingerprint(Path(name)) for name in value}
    if isinstance(value, Path) or (key in _FILES and isinstance(value, str)):
        return fingerprint(Path(value))
    return value


def study_values(config: Config) -> dict[str, Any]:
    """Of the settings that all traits have in common. Each has its own file of REGENIE's predictions."""
    settings = study_settings(config) | {"kinship": config.kinship_file}
    return {key: _content(key, value) for key, value in settings.items() if key != "regenie"}


def trait_values(config: Config, trait: str) -> dict[str, Any]:
    return {key: _content(key, value) for key, value in trait_settings(config, trait).items()}


def unclaimed(values: dict[str, Any]) -> dict[str, Any]:
    """Those that no step lists. They enter every digest, so that such a slip redoes too much, never too little."""
    return {key: value for key, value in values.items() if key not in CLAIMED}
