"""Every form of a kinship matrix gives each pair of samples its own value."""

import gzip

import numpy as np
import pandas as pd
import pytest
import zstandard
from pytest import approx
from studies import make_study

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.samples import Samples, match
from hapscan.io.side_files.kinship import kinship_samples, read_kinship
from hapscan.runner.checking import checked_plan

N = 12
STUDY = make_study(7, N, [("1", 4)])
NAMES = list(STUDY.table.IID)
RNG = np.random.default_rng(0)
MATRIX = np.cov(RNG.standard_normal((N, 50))).round(5)
ORDER = RNG.permutation(N)
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES).iloc[ORDER, ORDER]
IDS = "".join(f"F\t{name}\n" for name in FRAME.index)
LOWER = [(i, j, FRAME.iloc[i, j]) for i in range(N) for j in range(i + 1)]
PAIRS = "".join(f"{i + 1}\t{j + 1}\t50\t{value:e}\n" for i, j, value in LOWER)
WITH_FAMILIES = FRAME.set_axis(pd.MultiIndex.from_product([["F"], FRAME.index], names=["FID", "IID"]))
PAIRED = pd.MultiIndex.from_arrays([FRAME.index] * 2)
PACKERS = {".gz": gzip.compress, ".zst": zstandard.compress}


def bare(matrix):
    return pd.DataFrame(matrix).to_csv(sep="\t", header=False, index=False)


FORMS = {
    "R's write.csv": {"k.csv": FRAME.to_csv(quoting=2)},
    "R's write.csv2": {"k.csv": FRAME.to_csv(sep=";", decimal=",")},
    "R's write.table": {"k.txt": FRAME.to_csv(sep=" ", index_label=False, quoting=2)},
    "R's names for columns": {
        "k.txt": FRAME.rename(columns=lambda name: "X" + name).to_csv(sep="\t", index_label="taxa")
    },
    "columns in another order": {"k.csv": FRAME[NAMES].to_csv()},
    "a header alone": {"k.tsv": FRAME.to_csv(sep="\t", index=False)},
    "GAPIT": {"k.csv": FRAME.to_csv(header=False)},
    "TASSEL": {"k.txt": f"##Matrix_Type=Centered_IBS\n{N}\n" + FRAME.to_csv(sep="\t", header=False)},
    "GEMMA": {"k.cXX.txt": bare(MATRIX)},
    "R with no names": {"k.csv": pd.DataFrame(MATRIX, range(1, N + 1), [f"V{k + 1}" for k in range(N)]).to_csv()},
    "GEMMA with a list": {"k.sXX.txt": bare(FRAME.to_numpy()), "k.sXX.txt.id": IDS},
    "GCTA": {"k.grm.gz": PAIRS, "k.grm.id": IDS},
    "GCTA, sparse": {"k.grm.sp": "".join(f"{i}\t{j}\t{value}\n" for i, j, value in LOWER), "k.grm.id": IDS},
    "TASSEL's raw matrix": {"k.grm.raw": bare(FRAME.to_numpy()), "k.grm.id": IDS},
    "labels beside another's list": {"k.grm.csv": FRAME.to_csv(), "k.grm.id": "\n".join(NAMES)},
    "RVTESTS": {"k.kinship": WITH_FAMILIES.to_csv(sep="\t")},
    "FID and IID with no header": {"k.txt": WITH_FAMILIES.set_axis(PAIRED).to_csv(sep=" ", header=False)},
    "R's row numbers": {"k.csv": FRAME.set_axis(range(1, N + 1)).to_csv(quoting=2)},
    "pandas' row numbers": {"k.csv": FRAME.reset_index(drop=True).to_csv()},
    "row numbers and IDs": {"k.csv": FRAME.reset_index().to_csv()},
    "PLINK's list": {"k.grm.zst": PAIRS, "k.grm.id": IDS},
    "PLINK, zeros above": {"k.rel": bare(np.tril(FRAME)), "k.rel.id": IDS},
}


def checked(folder, files, **settings):
    for name, text in files.items():
        (folder / name).write_bytes(PACKERS.get((folder / name).suffix, bytes)(text.encode()))
    path = folder / next(iter(files))
    return path, checked_plan(
        Config.checked(STUDY.config(folder, traits=["level"], kinship=path, **settings), "config")
    )


@pytest.mark.parametrize("form", FORMS)
def test_every_form(form, tmp_path):
    (tmp_path / "gone.txt").write_text(NAMES[0])
    path, plan = checked(tmp_path, FORMS[form], qc={"remove_samples": str(tmp_path / "gone.txt")})
    assert plan.traits[0].n_samples == N - 1
    rows = match(Samples("trait", NAMES[:0:-1]), kinship_samples(path, Samples("g.vcf", NAMES)))
    assert read_kinship(path, rows) == approx(MATRIX[:0:-1, :0:-1], abs=1e-6)
    assert any("names no samples" in note for note in plan.notes) == (form in ("GEMMA", "R with no names"))


def test_row_numbers_do_not_pass_for_the_ids_that_the_header_gives(tmp_path):
    numbers = [str(k + 1) for k in range(N)]
    pd.DataFrame(MATRIX, numbers, [f"col{k}" for k in numbers]).to_csv(tmp_path / "k.csv")
    assert kinship_samples(tmp_path / "k.csv", Samples("g.vcf", numbers[::-1])).iids == [f"col{k}" for k in numbers]


FAULTS = {
    "distances": ({"k.mdist": bare(1 - np.corrcoef(MATRIX).round(9)), "k.mdist.id": IDS}, "distances, not kinship"),
    "upper triangle": ({"k.txt": bare(np.triu(MATRIX))}, "not symmetric"),
    "too few samples": ({"k.cXX.txt": bare(MATRIX[1:, 1:])}, "It has 11, but .* has 12"),
    "cut short": ({"k.csv": FRAME[:-3].to_csv()}, "not a square matrix"),
    "a row short": ({"k.csv": FRAME[:-1].to_csv()}, "not a square matrix"),
    "zstd": ({"k.txt.zst": bare(MATRIX)}, "compressed with zstd.*Unpack it"),
    "pairs cut short": ({"k.grm.gz": PAIRS[: PAIRS.index("12\t3")], "k.grm.id": IDS}, "truncated; 11 rows"),
    "no list": ({"k.rel": bare(MATRIX)}, "k.rel.id is missing"),
    "no diagonal": (
        {"k.king": "".join("0.1\t" * k + "\n" for k in range(1, N)), "k.king.id": IDS},
        "lacks its diagonal",
    ),
    "a table of pairs": ({"k.kin0": "#IID1\tIID2\tKINSHIP\n" + "a\tb\t0.25\n" * 9}, "not a square matrix"),
    "a gap": (
        {"k.csv": FRAME.mask(np.eye(N, k=-4) > 0).to_csv(na_rep="NA")},
        "row 5: holds a value that is not a number",
    ),
    "other columns": ({"k.csv": FRAME.rename(columns={NAMES[0]: "x"}).to_csv()}, "name different samples"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_what_is_not_kinship_is_refused_before_the_run(fault, tmp_path):
    files, message = FAULTS[fault]
    with pytest.raises(InputError, match=rf"{tmp_path}/k\..*{message}"):
        checked(tmp_path, files)
