"""A run's messages and settings as the report shows them: with no sample's ID, and files by their names alone."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from hapscan.io.atomic import read_json
from hapscan.io.results.candidates import Ranking
from hapscan.private import counted_samples, shareable
from hapscan.report.data.facts import RegionDetail, Study, TraitFacts
from hapscan.runner.plan import Plan
from hapscan.study import paths

# Of a path that the settings do not give, such as one in REGENIE's list. It is taken to hold no space.
_ANY_FOLDER = r"/(?:[^\s/]+/)+"
# It has a letter and a digit, so it is neither a count nor an ordinary word.
_LIKE_AN_ID = re.compile(r"(?<![\w-])(?=[\w-]*\d)(?=[\w-]*[^\W\d])[\w-]+")
_WITHHELD = f"Its message may name a sample, so it is only in `{paths.LOGS}`."


def _with_strings(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_strings(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_strings(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


class Redaction:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        folders = {plan.outdir}

        def name_alone(setting: str) -> str:
            if not setting.startswith("/"):
                return setting
            folders.update(Path(setting).parents[:-1])
            return Path(setting).name

        resolved = yaml.safe_load(plan.path(paths.RESOLVED_CONFIG).read_text("utf-8"))
        self.settings = yaml.safe_dump(_with_strings(resolved, name_alone), sort_keys=False, allow_unicode=True)
        known = [re.escape(f"{folder}/") for folder in sorted(folders, reverse=True)]
        self._folders = re.compile(rf"(?<![\w./*])(?:(?:{'|'.join(known)})(?:[^\s/]+/)*|{_ANY_FOLDER})")

    def message(self, text: str) -> str:
        listed = f" See `{paths.SAMPLES_TO_CHECK}`." if any(counted_samples(text)) else ""
        return _LIKE_AN_ID.sub(self._unnamed, self._folders.sub("", shareable(text))) + listed

    def _unnamed(self, word: re.Match[str]) -> str:
        """A category that a message quotes may be named after a sample, as a sire is."""
        return "(a sample)" if word[0] in self._ids else word[0]

    def _messages(self, texts: list[str]) -> list[str]:
        return [self.message(text) for text in texts]

    @cached_property
    def _ids(self) -> set[str]:
        stored = self._plan.store.part_folder(self._plan.parts[0]) / "samples.json"
        return set(read_json(stored)["iids"]) if stored.exists() else set()

    def _error(self, text: str) -> str:
        """An error is written for the terminal, and does not mark whom it names."""
        is_named = any(name in text and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) for name in self._ids)
        return _WITHHELD if is_named else self.message(text)

    def _rankings(self, rankings: list[Ranking]) -> list[Ranking]:
        return [each.model_copy(update={"problem": each.problem and self.message(each.problem)}) for each in rankings]

    def region(self, detail: RegionDetail) -> RegionDetail:
        fits = {
            model: fit | {key: _with_strings(fit[key], self.message) for key in ("warnings", "reason") if key in fit}
            for model, fit in detail.fits.items()
        }
        return replace(detail, fits=fits, candidates=self._rankings(detail.candidates))

    def _trait(self, trait: TraitFacts) -> TraitFacts:
        rows = [row | {"source": "/".join(Path(row["source"]).parts[1:][-3:-1])} for row in trait.replication]
        warnings, notes = self._messages(trait.warnings), self._messages(trait.notes)
        return replace(trait, warnings=warnings, notes=notes, replication=rows)

    def study(self, study: Study) -> Study:
        if search := study.missing_homozygotes:
            candidates = {name: self._rankings([ranking])[0] for name, ranking in search.candidates.items()}
            search = search.model_copy(update={"notes": self._messages(search.notes), "candidates": candidates})
        return replace(
            study,
            warnings=self._messages(study.warnings),
            notes=self._messages(study.notes),
            failures={name: self._error(cause) for name, cause in study.failures.items()},
            traits=[self._trait(trait) for trait in study.traits],
            missing_homozygotes=search,
        )
