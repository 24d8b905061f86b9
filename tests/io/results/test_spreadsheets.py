"""Users' text stays text when a result table is opened in a spreadsheet."""

import gzip
from dataclasses import replace

import numpy as np
import pysam
import pytest
from studies import make_study, run_steps

from hapscan.io.results.bulk_rows import FIXED, format_rows, texts
from hapscan.io.results.haplotype_table import haplotype_lines, haplotype_row
from hapscan.io.results.lead_haplotypes import Allele, LeadHaplotype, read_lead_haplotypes, write_lead_haplotypes
from hapscan.io.results.small_tables import write_table

FORMULAS = ["=1+1", "+A1", "@SUM(A1)", '"=1+1"', " =1", "-2+3+cmd|' /C calc'!A0", "'=é"]
ORDINARY = ["rs1", "1:5:A:G", "a=b", "-9", "-", "+", "-AG", "'tis", "", "é"]


def test_both_writers_mark_formulas_and_nothing_else(tmp_path):
    cells = ORDINARY + FORMULAS
    expected = [f"{cell}\t-1.500000" for cell in ORDINARY + [f"'{formula}" for formula in FORMULAS]]
    assert bytes(format_rows([texts(cells), (FIXED, np.full(len(cells), -1.5))])).decode().splitlines() == expected
    write_table(tmp_path / "table.tsv", ["id", "mlog10p"], [{"id": cell, "mlog10p": -1.5} for cell in cells])
    assert (tmp_path / "table.tsv").read_text().splitlines()[1:] == expected


def test_a_haplotypes_names_and_alleles_are_marked():
    rows = np.zeros(1, haplotype_row(8))
    rows["n_snps"] = 2
    letters = np.array([["+", "-"], ["A", "G"]], object)
    (line,) = haplotype_lines(rows, "@1", 0, np.array(["=a", "rs2"], object), letters, [[]])
    assert line.split("\t")[:7] == ["'@1", "0", "0", "'=a", "rs2", "2", "'+A"]


@pytest.mark.parametrize("is_marked", [True, False], ids=["as written", "from an earlier release"])
def test_lead_haplotypes_are_read_back_as_they_were(is_marked, tmp_path):
    alleles = (Allele(5, "=rs1", "+", "-", "+"), Allele(9, "@rs2", "A", "G", "G"))
    haplotype = LeadHaplotype("+1_5", "+1", alleles, 0.25, 100, -0.5, 0.125, 4.0, "gaussian", True)
    path = tmp_path / "lead_haplotypes.tsv"
    write_lead_haplotypes(path, [haplotype])
    assert path.read_text().splitlines()[1].startswith("'+1_5\t'+1\t5|9\t'=rs1|@rs2\t'+|A\t-|G\t'+|G\t")
    if not is_marked:
        path.write_text(path.read_text().replace("'", ""))
    assert read_lead_haplotypes(path) == [haplotype]


def test_no_table_of_a_study_holds_a_formula_and_the_indexes_still_answer(tmp_path):
    study = make_study(4, 200, [("1", 24), ("@2", 16)])
    study = replace(study, variants=study.variants.assign(id="=" + study.variants.id))
    study.table["IID"] = "+" + study.table.IID
    folder = run_steps(study.config(tmp_path, regions={"min_count": 1, "max_count": 1}), "figures").outdir / "level"
    tables = [*folder.rglob("*.tsv"), *folder.glob("*.tsv.gz")]
    assert {"carriers.tsv", "regions.tsv", "lead_haplotypes.tsv", "snps.tsv.gz"} <= {table.name for table in tables}
    for table in tables:
        text = (gzip.decompress(table.read_bytes()) if table.suffix == ".gz" else table.read_bytes()).decode()
        assert [cell for cell in text.split() if cell.startswith(("=", "+", "@"))] == [], table
    with pysam.TabixFile(str(folder / "snps.tsv.gz"), index=str(folder / "snps.tsv.gz.csi")) as snps:
        assert [row.split("\t")[8] for row in snps.fetch("1", 999, 2000)] == ["'=rs1_0", "'=rs1_1"]
        assert len(list(snps.fetch("'@2"))) == 16
