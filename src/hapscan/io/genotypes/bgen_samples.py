"""Who is in a BGEN file. A .sample file names the samples by their order alone, so a wrong one misplaces them all."""

import glob
import re
from pathlib import Path

from hapscan.errors import InputError, examples
from hapscan.io.samples import Samples, best_spellings
from hapscan.io.text import lines, unquoted

# What the BGEN library's programs write for a sample that has no name.
_PLACEHOLDER = re.compile(r"\(anonymous_sample_\d+\)|[.0]?|NA")
# Samples that are only numbered share some IDs with any list of numbers.
_CHANCE_SHARE = 0.9
_OXFORD_ENDINGS = (".bgen", ".gen", ".gen.gz", ".haps", ".haps.gz")


def sample_file(path: Path, own: list[str]) -> Path | None:
    """Of the same name; else, for a file without IDs, the one whose name goes on from it, as UK Biobank's do."""
    if (same := path.with_suffix(".sample")).is_file():
        return same
    if not all(map(_PLACEHOLDER.fullmatch, own)):
        return None
    longer = path.parent.glob(glob.escape(path.stem) + "[._]*sample")
    # One that has genotypes of its own name is theirs.
    found = [each for each in longer if not any(each.with_suffix(ending).exists() for ending in _OXFORD_ENDINGS)]
    if len(found) == 1:
        return found[0]
    held = f"only placeholders for sample IDs ({examples(own, 1)})" if own else "no sample IDs"
    raise InputError(
        f"{path}: holds {held}. Put its .sample file beside it, or a link to it, as {same.name}. One of another name "
        "is not used, as it may list the samples in another order."
    )


def listed_samples(path: Path) -> Samples:
    rows = [(number, unquoted(line).split()) for number, line in enumerate(lines(path), 1) if line.strip()]
    if len(rows) < 3 or rows[1][1][0] != "0":
        raise InputError(
            f"{path}: not a .sample file, which has a line of names, a line of types such as 0 0 0, then samples."
        )
    (_, names), (_, types), *body = rows
    for number, cells in body:
        if len(cells) != len(names):
            raise InputError(f"{path}, line {number}: {len(cells)} fields, not {len(names)}. IDs cannot hold spaces.")
    firsts = [cells[0] for _, cells in body]
    if types[1:2] == ["0"] and names[1].lower() != "missing":
        return Samples(str(path), [cells[1] for _, cells in body], firsts)
    return Samples(str(path), firsts)


def _is_numbering(names: list[str]) -> bool:
    return any(names == [str(first + k) for k in range(len(names))] for first in (0, 1))


def _loosely(names: list[str] | None) -> list[str]:
    return [name.casefold().lstrip("0") or "0" for name in names or []]


def require_same_order(own: Samples, listed: Samples) -> None:
    """A list may rename samples, but an ID that both files have must stand at the same place."""
    inside = Samples(own.source, _loosely(own.iids))
    options = [Samples(listed.source, _loosely(listed.iids), _loosely(listed.fids) or None)]
    # QCTOOL takes the first column for the IDs.
    options += [Samples(listed.source, _loosely(listed.fids))] if listed.fids else []
    spellings = [best_spellings(inside, option) for option in options]
    ours, theirs = max(spellings, key=lambda pair: len(set(pair[0]) & set(pair[1])))
    shared = set(ours) & set(theirs)
    if _is_numbering(ours) and (_is_numbering(theirs) or len(shared) < _CHANCE_SHARE * len(ours)):
        return
    if moved := [own.iids[k] for k, name in enumerate(ours) if name in shared and theirs[k] != name]:
        raise InputError(
            f"{own.source} and {listed.source} name the same samples in different orders: {len(moved):,} stand "
            f"elsewhere ({examples(moved)}). Give the .sample file that was written with the genotypes, or remove it."
        )
