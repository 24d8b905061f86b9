"""A study's genotypes as they stand in its cache."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from hapscan.config.qc import QcConfig
from hapscan.io.atomic import read_json
from hapscan.io.samples import Samples
from hapscan.study import paths


class StoredFile(BaseModel):
    path: str
    n_parts: int
    n_samples: int
    n_variants: int  # an estimate, for VCF and BCF
    has_dosages: bool = False
    parts: list[str] = []  # their digests


@dataclass(frozen=True)
class Store:
    outdir: Path
    files: list[StoredFile]
    qc: QcConfig
    autosomes: int | Literal["auto"]
    keys: Mapping[str, str]  # the digests that name its `chunk_plan`, its `phase` and its `blocks`

    @property
    def parts(self) -> list[str]:
        return [part for file in self.files for part in file.parts]

    def path(self, pattern: str, **fields: str) -> Path:
        return self.outdir / pattern.format(**fields)

    def part_folder(self, part: str) -> Path:
        return self.path(paths.PART, part=part).parent

    def file_of(self, part: str) -> StoredFile:
        return next(file for file in self.files if part in file.parts)

    def samples_of(self, part: str) -> Samples:
        """All that its file has."""
        return Samples(**read_json(self.part_folder(part) / "samples.json"))
