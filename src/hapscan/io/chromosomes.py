"""Chromosome names, and intervals on chromosomes."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from hapscan.errors import InputError
from hapscan.io.positions import read_position
from hapscan.io.text import read_text, unquoted

# PLINK 1.9 writes these as the four numbers after the last autosome.
CODED, HUMAN_CODES = ("X", "Y", "XY", "MT"), range(23, 27)
_NOT_AUTOSOMES = ("X", "Y", "XY", "Z", "W", "MT")
# Other names of sex chromosomes, of their parts, and of organelles, as in RefSeq, Ensembl and the Oxford programs.
_SEX_LINKED = re.compile(r"(?i)0?[XYZW]|[XY]?[_.-]?non[_-]?PAR|[XY]_\w+_(random|alt|fix)|NC_00002[34](\.\d+)?")
_X_OR_Z = re.compile(r"(?i)0?[XZ]|X?[_.-]?non[_-]?PAR|NC_000023(\.\d+)?")
_PSEUDOAUTOSOMAL = re.compile(r"(?i)(X[_.-]?)?PAR[12]?")
_ORGANELLE = re.compile(r"(?i)Pt|Pltd|mito(chondri\w+)?|chloroplast|MtDNA|NC_012920(\.\d+)?")
# Assemblies join the scaffolds that have no place into one sequence, in no true order: Chr00, SL4.0ch00, chrUn, Gm00 or
# chr1_random. A scaffold that keeps a name of its own, such as chrUn_KI270302v1 or scaffold_0, is in order.
_UNPLACED = re.compile(
    r"(?i)(.*ch(r|rom|romosome)?[_.-]?|[a-z]{1,2}_?(?=0|un))?"
    r"(0+(\.0)?|U|Un|Unk|Ukn|Unknown|Unplaced|Unanchored|Unmapped|Unassigned)|[^_]+_random"
    # And a table's ways to say that a number is missing.
    r"|\.|N/?A|NaN|inf|#.*"
)
_HUMAN_ACCESSIONS = {f"NC_{number:06}": str(number) for number in range(1, 23)}
_HUMAN_ACCESSIONS |= {"NC_000023": "X", "NC_000024": "Y", "NC_012920": "MT"}
_ROMAN = [
    tens + units for tens in ("", "X", "XX") for units in ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"]
]


@lru_cache(4096)
def chromosome_key(name: str) -> str:
    """The same for all spellings of one chromosome, such as chr22 and 22."""
    key = re.sub(r"(?i)^chr(?=.)", "", unicodedata.normalize("NFKC", name))
    # pandas writes 1.0 in a column that has a gap.
    if (number := key.removesuffix(".0")).isdecimal():
        return number.lstrip("0") or "0"
    if re.fullmatch(r"[1-9](\.[0-9]{1,9})?[eE]\+0[0-2]", key) and float(key).is_integer():
        return str(int(float(key)))
    return {"M": "MT"}.get(key.upper(), key.upper()) if key.upper() in (*_NOT_AUTOSOMES, "M") else key


def is_autosome(name: str) -> bool:
    key = chromosome_key(name)
    return not (key in _NOT_AUTOSOMES or differs_by_sex(key) or is_pseudoautosomal(key) or _ORGANELLE.fullmatch(key))


def differs_by_sex(name: str) -> bool:
    """Whether the sexes have different numbers of copies."""
    return bool(_SEX_LINKED.fullmatch(chromosome_key(name)))


def is_x(name: str) -> bool:
    """Whether one sex has two copies and the other has one, as of X and of Z."""
    return bool(_X_OR_Z.fullmatch(chromosome_key(name)))


def is_x_ten(keys: Collection[str]) -> bool:
    """Whether X stands among Roman numerals that reach it. The X after a worm's I to V is a sex chromosome."""
    return any(key.upper() in _ROMAN[9:] and key != "X" for key in keys)


@lru_cache(4096)
def is_unplaced(name: bytes) -> bool:
    return bool(_UNPLACED.fullmatch(name.decode(errors="replace")))


def is_pseudoautosomal(name: str) -> bool:
    return bool(_PSEUDOAUTOSOMAL.fullmatch(chromosome_key(name)))


def accession_key(name: str) -> str | None:
    """The chromosome that one of RefSeq's human accessions stands for, such as 1 for NC_000001.11."""
    return _HUMAN_ACCESSIONS.get(name.partition(".")[0])


def other_names(key: str, codes: Mapping[str, str]) -> list[str]:
    """Keys that may mean the same chromosome, the likeliest first. `codes` gives the names of PLINK's numbers."""
    name = codes.get(key) or accession_key(key) or key
    # Positions in the pseudoautosomal regions are those of X.
    names = [name, "XY", "X"] if name == "XY" or is_pseudoautosomal(name) else [name]
    numbers = [code for each in names for code, coded in codes.items() if coded == each]
    return [other for other in dict.fromkeys(names + numbers) if other != key]


def genome_order(keys: set[str]) -> list[str]:
    """Numbered chromosomes, then sex chromosomes and the mitochondrion, then the rest in natural order."""
    roman = is_x_ten(keys) or ({"I", "II"} <= keys and "X" not in keys)

    def rank(key: str) -> tuple[int, list[str]]:
        if roman and key in _ROMAN:
            key = str(_ROMAN.index(key))
        kind = 0 if key[0].isdecimal() else 1 + _NOT_AUTOSOMES.index(key) if key in _NOT_AUTOSOMES else 9
        return kind, [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", key)]

    return sorted(sorted(keys), key=rank)


@dataclass(frozen=True, order=True)
class Interval:
    """1-based and inclusive."""

    chromosome: str  # a chromosome_key
    start: int
    end: int
    name: str = ""


def parse_interval(text: str) -> Interval:
    match = re.fullmatch(r"(.+):(\d[\d,]{0,20})-(\d[\d,]{0,20})", text.strip())
    start, end = (int(number.replace(",", "")) for number in match.groups()[1:]) if match else (1, 0)
    if not match or start > end:
        raise InputError(f"'{text}' is not a region. Write CHROM:START-END, such as 22:16050000-16090000.")
    return Interval(chromosome_key(match[1]), start, end, text)


def read_bed(path: Path) -> list[Interval]:
    intervals: list[Interval] = []
    for number, line in enumerate(unquoted(read_text(path)).split("\n"), 1):
        cells = [cell.strip() for cell in line.strip().split("\t")] if "\t" in line.strip() else line.split()
        if not cells or cells[0].startswith("#") or line.split()[0] in ("track", "browser"):
            continue
        if not intervals and len(cells) > 2 and "start" in cells[1].lower():
            continue
        if len(cells) < 3 or not all(cell[:1].isdecimal() for cell in cells[1:3]):
            raise InputError(f"{path}, line {number}: not a BED line. Write a chromosome, a 0-based start and an end.")
        before, end = (read_position(cell, f"{path}, line {number}") for cell in cells[1:3])
        start = before + 1
        if start > end + 1:
            raise InputError(f"{path}, line {number}: the start is after the end. Swap them.")
        name = cells[3] if len(cells) > 3 and cells[3] not in ("", ".") else f"{cells[0]}:{start}-{end}"
        intervals.append(Interval(chromosome_key(cells[0]), start, end, name))
    if not intervals:
        raise InputError(f"{path}: holds no interval. Write a chromosome, a start and an end on each line.")
    return sorted(intervals)


def merged(intervals: list[Interval]) -> list[Interval]:
    union: list[Interval] = []
    for interval in sorted(intervals):
        if union and union[-1].chromosome == interval.chromosome and interval.start <= union[-1].end:
            union[-1] = Interval(interval.chromosome, union[-1].start, max(union[-1].end, interval.end))
        else:
            union.append(interval)
    return union
