"""The last complete results, kept whole under `superseded/` from a run's first job until it has finished.

If they prove to be of another study, they stay for good.
"""

import sys
from contextlib import suppress
from pathlib import Path

from hapscan.io.atomic import atomic_folder, partial_name, read_json
from hapscan.io.records import Record
from hapscan.runner.own_files import (
    files_at,
    free_place,
    link,
    list_as_own,
    move,
    own_files,
    recorded_settings,
    remove_files,
    trait_folders,
)
from hapscan.runner.plan import Plan
from hapscan.study import paths
from hapscan.study.null.stored import SAMPLES

# Beside the kept results: the digest of their report, and their `_Study`.
_KEY_FILE, _STUDY_FILE = ".key", ".study.json"


class _Study(Record):
    """What tells one study from another."""

    samples: list[str]  # that were analysed; empty if the cache is gone
    sources: list[str]  # the paths of its genotypes and phenotypes, and digests of their content

    def continues(self, earlier: "_Study") -> bool:
        """IDs such as 1, 2, 3 recur in unrelated studies, so some of the data must be the same too."""
        n_shared = len(set(self.samples) & set(earlier.samples))
        has_same_samples = 2 * n_shared >= min(len(self.samples), len(earlier.samples))
        return has_same_samples and not set(self.sources).isdisjoint(earlier.sources)


def _study_in(outdir: Path) -> _Study:
    """Of the last run to start. Its plan is not read as a Plan, since another version may have written it."""
    settings, samples = recorded_settings(outdir), set()
    sources = [*settings.get("genotypes", []), settings.get("phenotypes")]
    with suppress(OSError, KeyError):
        plan = read_json(outdir / paths.PLAN)
        parts = [part for file in plan["genotypes"] for part in file["parts"]]
        sources += parts + [trait["data"] for trait in plan["traits"]]
        nulls = {trait["samples"]: paths.NULL.format(null=trait["keys"]["null"]) for trait in plan["traits"]}
        for stamp in nulls.values() or [paths.PART.format(part=parts[0])]:
            samples.update(read_json((outdir / stamp).with_name(SAMPLES))["iids"])
    return _Study(samples=sorted(samples), sources=[source for source in sources if source])


def _finished_key(plan: Plan) -> str:
    """Of the report that stands in the folder. Empty if its run did not finish."""
    return next((stamp.stem for stamp in plan.path(paths.FINISHED, key="").parent.glob("[0-9a-f]*.json")), "")


def _is_worth_keeping(plan: Plan, own: set[str]) -> bool:
    kept, key = plan.path(paths.EARLIER_RESULTS), _finished_key(plan)
    if not kept.exists():
        # A report with some traits missing, or one whose cache was deleted, is better than none.
        return bool(key or paths.REPORT in own or plan.path(paths.WRITTEN).exists())
    # A forced run that failed leaves the same key, on results with gaps.
    is_kept_already = (kept / _KEY_FILE).exists() and (kept / _KEY_FILE).read_text() == key
    return bool(key) and not is_kept_already


def keep(plan: Plan, own: set[str]) -> None:
    """Call this before anything is removed. What a failed run left never takes the place of complete results."""
    if not _is_worth_keeping(plan, own):
        return
    release(plan.outdir)
    with atomic_folder(plan.path(paths.EARLIER_RESULTS)) as kept:
        for name in own:
            link(plan.outdir / name, kept / name)
        list_as_own(kept, own)
        _study_in(plan.outdir).write(kept / _STUDY_FILE)
        (kept / _KEY_FILE).write_text(_finished_key(plan))


def release(outdir: Path) -> None:
    """Call this once newer results are complete. Those of traits that are no longer listed stay."""
    kept = outdir / paths.EARLIER_RESULTS
    if not kept.exists():
        return
    earlier = _Study.read(kept / _STUDY_FILE) if (kept / _STUDY_FILE).exists() else _Study(samples=[], sources=[])
    if not _study_in(outdir).continues(earlier):
        move(kept, target := free_place(outdir, paths.OTHER_STUDY))
        print(f"Note: the earlier results seem to be of another study, and are kept in {target}.", file=sys.stderr)
        return
    listed = trait_folders(recorded_settings(outdir)).values()
    for folder in set(trait_folders(recorded_settings(kept)).values()).difference(listed):
        if (kept / folder).exists():
            move(kept / folder, free_place(outdir, folder))
    own = own_files(kept) | {paths.WRITTEN, _KEY_FILE, _STUDY_FILE}
    if theirs := set(files_at(kept, [entry.name for entry in kept.iterdir()])) - own:
        target = free_place(outdir, f"from-{kept.name}")
        for name in theirs:
            move(kept / name, target / name)
    # Renamed first, so that a kill cannot leave a part of them that passes for the whole.
    going = kept.rename(kept.with_name(partial_name()))
    remove_files(going, files_at(going, own))


def notice(plan: Plan) -> str:
    """For the end of a run that did not finish. Empty if nothing is kept."""
    kept, held, lines = plan.path(paths.EARLIER_RESULTS), plan.path(paths.HELD), []
    if kept.exists():
        lines += [
            f"This run is not complete. The earlier results are kept in {kept}, with their {paths.RESOLVED_CONFIG}.",
            "To go back, run with those settings: nothing that they scanned is scanned again.",
        ]
    if held.exists():
        lines.append(f"Your own files from among the results are safe in {held}, and go back once a run finishes.")
    return "\n".join(lines)
