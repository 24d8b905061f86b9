"""Tables from other programs, their IDs and their missing codes: each sample must get its own values."""

import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from studies import make_study

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io import samples
from hapscan.io.phenotypes.matched import Phenotypes, Reading
from hapscan.io.samples import Samples
from hapscan.io.single_region.phenotype_frame import phenotype_frame
from hapscan.io.tables import table as table_module
from hapscan.private import counted_samples
from hapscan.runner.checking import checked_plan

N = 40
RNG = np.random.default_rng(0)
NAMES = [f"S{k}" for k in range(N)]
NUMBERS = [str(k + 1) for k in range(N)]
Y, Z = RNG.normal(10, 2, (2, N)).round(3)
ORDER = RNG.permutation(N)


def opened(folder, files, genotyped=NAMES, **reading):
    for name, content in files.items():
        (folder / name).write_text(content)
    return Phenotypes([folder / name for name in files], Samples("g.vcf", genotyped), Reading(**reading))


def lines(pattern, ids=NAMES):
    """One line for each sample, in a shuffled order."""
    return "".join(
        pattern.format(id=ids[k], y=Y[k], z=Z[k], code=k % 3 + 1, row=row + 1) + "\n" for row, k in enumerate(ORDER)
    )


FORMS = {
    "a.eigenvec": (lines("{id} {id} {z} {y}"), "PC2"),
    "b.eigenvec": ("#IID\tPC1\n" + lines("{id}\t{y}"), "PC1"),
    "a.phen": (lines("0\t{id}\t{z}\t{y}"), "PHENO2"),
    "b.phen": (lines("family {id} {y}"), "height"),
    "a.qcovar": (lines("{id} {id} {y} {z}"), "QCOVAR1"),
    "b.qcovar": (lines("{id} {id} {y} {z}"), "COVAR1"),
    "plink.txt": (lines("{id} {id} {y}"), "PHENO1"),
    "two_columns.csv": (lines("{id},{y}"), "PHENO1"),
    "a.evec": ("   #eigvals:  4.1  2.3\n" + lines("   {id}  {z}  {y}  Control"), "PC2"),
    "b.evec": ("#eigvals: 4.1 2.3\n" + lines("fam:{id} {z} {y} 1"), "PC2"),
    "evec.txt": ("#eigvals:\t4.1\t2.3\n" + lines("fam\t{id}\t{z}\t{y}"), "PC2"),
    "years.csv": ("line,2019,2020\n" + lines("{id},{z},{y}"), "2020"),
    "tassel5.txt": ("<Phenotype>\ntaxa\tfactor\tdata\nLine\tsite\ty\n" + lines("{id}\t{code}\t{y}"), "y"),
    "tassel3.txt": ("<Trait>\tz\ty\n" + lines("{id}\t{z}\t{y}"), "y"),
    "tassel_q.txt": ("<Covariate>\n<Trait>\tQ1\tQ2\n" + lines("{id}\t{z}\t{y}"), "Q2"),
    "tassel_env.txt": ("<Trait>\ty\ty\n<Header name=env>\tdry\twet\n" + lines("{id}\t{z}\t{y}"), "y_wet"),
    "a.sample": ("ID_1 ID_2 missing site y\n0 0 0 D P\n" + lines("F {id} 0 {code} {y}"), "y"),
    "b.sample": ("ID missing y\n0 0 P\n" + lines("{id} 0 {y}"), "y"),
    "r_numbers.csv": ('"","animal","y"\n' + lines('"{row}","{id}",{y}'), "y"),
    "ids_last.tsv": ("plot\ty\tline\n" + lines("p{row}\t{y}\t{id}"), "y"),
    "two_line_cell.csv": ("IID,remark,y\n" + lines('{id},"one,\ntwo",{y}'), "y"),
}


@pytest.mark.parametrize("name", FORMS)
def test_tables_of_other_programs(name, tmp_path):
    content, column = FORMS[name]
    phenotypes = opened(tmp_path, {name: content})
    assert phenotypes.column(column, "number", True).to_list() == Y.tolist()
    assert phenotypes.warnings == []
    assert any("sample IDs were read from the column" in note for note in phenotypes.notes)
    if "site" in content:
        assert list(phenotypes.column("site", "auto", False).cat.categories) == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("genotyped", "listed"), [("{0}_{0}", "{0}"), ("0_{0}", "{0}"), ("{0}", "{0}_{0}"), ("{0}", "{0}.0")]
)
def test_ids_that_a_program_respelt(genotyped, listed, tmp_path):
    ids = [str(1001 + k) for k in range(N)]
    content = "IID,y\n" + lines("{id},{y}", [listed.format(name) for name in ids])
    phenotypes = opened(tmp_path, {"p.csv": content}, [genotyped.format(name) for name in ids])
    assert phenotypes.column("y", "number", True).to_list() == Y.tolist()


def test_members_of_numbered_families_are_not_taken_for_doubled_ids(tmp_path):
    genotyped = [f"{family}_{member}" for family in range(1, 11) for member in range(1, 5)]
    with pytest.raises(InputError, match="none of its 40"):
        opened(tmp_path, {"p.csv": "IID,y\n" + lines("{id},{y}", NUMBERS)}, genotyped)


def test_workbook_ids_stored_with_a_decimal_point(tmp_path):
    pd.DataFrame({"IID": 1001 + ORDER + 0.125, "y": Y[ORDER].round(2)}).to_excel(tmp_path / "a.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as source, zipfile.ZipFile(tmp_path / "p.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b".125<", b".0<"))
    listed, frame, _ = phenotype_frame(tmp_path / "p.xlsx", Samples("g.vcf", [str(1001 + k) for k in range(N)]))
    assert listed.iids == [str(1001 + k) for k in ORDER] and frame.y.to_list() == Y[ORDER].round(2).tolist()


AMBIGUOUS = {
    "R's write.csv": ('"","animal","y"', '"{row}",{id},{y}'),
    "R's write.table": ("animal y", "{row} {id} {y}"),
    "a serial first column": ("No,animal,y", "{row},{id},{y}"),
    "a serial column named ID": ("ID,y,animal", "{row},{y},{id}"),
    "two names for IDs": ("id,sample,y", "{row},{id},{y}"),
    "far to the right": ("plot,a,b,c,d,y,animal", "{row},1,2,3,4,{y},{id}"),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_two_columns_that_could_be_the_ids_stop_the_run(case, tmp_path):
    header, pattern = AMBIGUOUS[case]
    files, right = {"p.txt": f"{header}\n{lines(pattern, NUMBERS)}"}, "animal" if "animal" in header else "sample"
    with pytest.raises(InputError, match=rf"(?s)could be .*\(1, 2, 3.*disagree.*`id_column: {right}`"):
        opened(tmp_path, files, NUMBERS)
    with pytest.raises(InputError, match="disagree"):
        phenotype_frame(tmp_path / "p.txt", Samples("g.vcf", NUMBERS))
    assert opened(tmp_path, files, NUMBERS, id_column=right).column("y", "number", True).to_list() == Y.tolist()


def test_a_data_frame_with_two_columns_that_could_be_the_ids():
    frame, genotyped = pd.DataFrame({"No": range(1, N + 1), "animal": ORDER + 1, "y": Y}), Samples("g.vcf", NUMBERS)
    with pytest.raises(InputError, match="disagree"):
        phenotype_frame(frame, genotyped)
    listed, rest, _ = phenotype_frame(frame.drop(columns="No"), genotyped)
    assert listed.iids == [NUMBERS[k] for k in ORDER] and list(rest) == ["y"]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        (",IID,y", "{row},{id},{y}"),
        (",ID,y", "{row},{id},{y}"),
        ("animal,dam,y", "{id},{row},{y}"),
        ("animal,rank,y", "{id},{row},{y}"),
    ],
)
def test_row_numbers_parents_and_traits_are_no_rivals_to_the_ids(header, pattern, tmp_path):
    phenotypes = opened(tmp_path, {"p.csv": f"{header}\n{lines(pattern, NUMBERS)}"}, NUMBERS, in_use=["rank"])
    assert phenotypes.column("y", "number", True).to_list() == Y.tolist()


@pytest.mark.parametrize(
    ("header", "numbers"),
    [("", NUMBERS), ("plot", NUMBERS), ("X", NUMBERS[::-1]), ("", [str(2 * k + 1) for k in range(N)])],
)
def test_row_numbers_are_the_ids_only_if_the_user_says_so(header, numbers, tmp_path):
    files = {"p.csv": f"{header},tag,y\n" + "".join(f"{number},t{k},{Y[k]}\n" for k, number in enumerate(numbers))}
    with pytest.raises(InputError, match="only count the rows"):
        opened(tmp_path, files, numbers)
    confirmed = opened(tmp_path, files, numbers, id_column=header or "row.names")
    assert confirmed.column("y", "number", True).to_list() == Y.tolist()


@pytest.mark.parametrize("pattern", ["{:03}", "F_{:03}"])
def test_some_ids_that_lost_their_zeros_stop_the_run(pattern, tmp_path):
    genotyped, listed = ([form.format(80 + k) for k in range(N)] for form in (pattern, pattern.replace(":03", "")))
    with pytest.raises(InputError, match=r"20 sample IDs match .* but for leading zeros"):
        opened(tmp_path, {"p.csv": "IID,y\n" + lines("{id},{y}", listed)}, genotyped)


def test_headerless_covariate_files_are_told_apart(tmp_path):
    columns = {"pheno.txt": "{y} {z}", "covar.txt": "{code} {y}", "qcovar.txt": "{z}"}
    phenotypes = opened(tmp_path, {name: lines("{id} {id} " + cells) for name, cells in columns.items()})
    for name, values in {"COVAR2": Y, "QCOVAR1": Z, "pheno.txt:PHENO2": Z, "covar.txt:COVAR2": Y}.items():
        assert phenotypes.column(name, "auto", False).to_list() == values.tolist()
    assert phenotypes.column("PHENO2", "number", True).to_list() == Z.tolist()
    with pytest.raises(InputError, match=r"'covar\.txt:COVAR2' or 'pheno\.txt:PHENO2'"):
        phenotypes.column("PHENO2", "number", False)


def test_several_covariate_files(tmp_path):
    files = {
        "p.csv": "IID,y\n" + lines("{id},{y}"),
        "a.eigenvec": lines("{id} {id} {z}"),
        "b.covar": lines("0 {id} {code}"),
    }
    phenotypes = opened(tmp_path, files)
    assert phenotypes.column("PC1", "auto", False).to_list() == Z.tolist()
    assert phenotypes.column("COVAR1", "auto", False).to_list() == [k % 3 + 1 for k in range(N)]
    with pytest.raises(InputError, match=r"a\.eigenvec and .*c\.eigenvec both have a column 'PC1', and differ"):
        opened(tmp_path, files | {"c.eigenvec": lines("{id} {id} {y}")}).column("PC1", "auto", False)


STUDY = make_study(6, N, [("1", 4)])


def plan_of(folder, study=STUDY, **settings):
    return checked_plan(Config.checked(study.config(folder, **settings), "config"))


def test_listed_codes_are_missing_and_counted(tmp_path):
    table = STUDY.table.astype({"level": object})
    table.loc[:2, "level"], table.loc[3, "age"], table.loc[4, "site"] = ["-999", "-999.0", "-999"], 0, "NONE"
    study = replace(STUDY, table=table)
    assert "'site' holds NONE in 1 row" in plan_of(tmp_path, study).warnings[0]
    plan = plan_of(tmp_path, study, missing_codes=[-999, "NONE"])
    assert (plan.traits[0].n_samples, len(plan.warnings)) == (N - 5, 0)
    assert any("'level': -999 was read as missing in 3 rows" in note for note in plan.notes)
    assert plan_of(tmp_path, study, missing_codes={"age": 0}).traits[0].dropped["covariate 'age' missing"] == 1
    with pytest.raises(InputError, match=r"no table has a column 'agee'\. Did you mean 'age'"):
        plan_of(tmp_path, study, missing_codes={"agee": 0})


@pytest.mark.parametrize(
    "settings",
    [
        {"weights": "w"},
        {"variance": "w"},
        {"covariates": ["w"]},
        {"family": "poisson", "offset": "w"},
        {"family": "survival", "event": "w"},
    ],
)
def test_a_column_that_two_tables_have_must_agree_or_be_named_with_its_file(settings, tmp_path):
    table = STUDY.table.assign(w=np.resize([1, 2], N), visits=np.resize([1, 4, 2, 3, 7], N))
    other = tmp_path / "other.csv"

    def plan_with(w, settings):
        table[["IID"]].assign(w=w).to_csv(other, index=False)
        return plan_of(tmp_path, replace(STUDY, table=table), traits={"visits": settings}, covariate_file=str(other))

    assert plan_with(table.w, settings).traits[0].n_samples == N
    reversed_with_a_gap = (3 - table.w).mask(table.index == 0)
    with pytest.raises(InputError, match=r"both have a column 'w', and differ.*'other\.csv:w'"):
        plan_with(reversed_with_a_gap, settings)
    named = {key: value if key == "family" else "other.csv:w" for key, value in settings.items()}
    assert plan_with(reversed_with_a_gap, named).traits[0].n_samples == N - 1


@pytest.mark.parametrize(("listed", "n_left"), [("0001\n0002\nstranger\n", N - 2), ("0001_0001\n", N - 1)])
def test_a_remove_list_may_name_strangers(listed, n_left, tmp_path):
    (tmp_path / "gone.txt").write_text(listed)
    plan = plan_of(tmp_path, qc={"remove_samples": str(tmp_path / "gone.txt")})
    assert (plan.n_samples, plan.warnings) == (n_left, [])
    assert ("0001", "left out by gone.txt") in counted_samples("".join(plan.notes))


@pytest.mark.parametrize(
    ("listed", "message"),
    [("eid\nA1\nA2\n", "nobody would be removed"), ("", "none of its 0"), ("0001\n2\n", r"2 \(1 in all\) matched no")],
)
def test_a_remove_list_that_misses_stops_the_run(listed, message, tmp_path):
    (tmp_path / "gone.txt").write_text(listed)
    with pytest.raises(InputError, match=message):
        plan_of(tmp_path, qc={"remove_samples": str(tmp_path / "gone.txt")})


def test_a_duplicate_in_the_genotypes_can_be_removed(tmp_path):
    twice = replace(STUDY, table=STUDY.table.assign(IID=["0001", *STUDY.table.IID[1:]]))
    with pytest.raises(InputError, match=r"study\.vcf: duplicate sample IDs: 0001.*remove_samples"):
        plan_of(tmp_path, twice)
    (tmp_path / "gone.txt").write_text("0001\n")
    assert plan_of(tmp_path, twice, qc={"remove_samples": str(tmp_path / "gone.txt")}).n_samples == N - 2


def test_memory_does_not_grow_with_unused_columns(tmp_path):
    ids, unused = [f"S{k}" for k in range(4000)], ("\t" + "x" * 60) * 100
    names = "".join(f"\tc{k}" for k in range(100))
    content = f"IID{names}\ty\n" + "".join(f"{name}{unused}\t{k}\n" for k, name in enumerate(ids))
    (tmp_path / "p.tsv").write_text(content)
    tracemalloc.start()
    phenotypes = Phenotypes([tmp_path / "p.tsv"], Samples("g.vcf", ids), Reading(needed=["y"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert phenotypes.column("y", "number", True).to_list() == list(range(4000))
    assert peak < len(content)


@pytest.mark.parametrize("width", [1, 2000])
def test_more_rows_than_the_limit_on_samples(width, tmp_path, monkeypatch):
    for module in (samples, table_module):
        monkeypatch.setattr(module, "MAX_SAMPLES", 30)
    with pytest.raises(InputError, match="more rows than the limit of 30 samples"):
        opened(tmp_path, {"p.csv": "IID,y,text\n" + lines("{id},{y}," + "x" * width)})
