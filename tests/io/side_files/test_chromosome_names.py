"""Genes and REGENIE's predictions are found under the names that their files give the chromosomes."""

import numpy as np
import pytest
from studies import make_study, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval
from hapscan.io.side_files.genes import read_genes
from hapscan.io.side_files.variant_lists import variant_ids
from hapscan.runner.checking import checked_plan
from hapscan.runner.stored.traits import fitted_trait

QUICK = {"haplotypes": False, "window_sizes": 3, "tests": "vc_match"}
NCBI = """NC_9.1\tRefSeq\tregion\t1\t9000\t.\t+\t.\tID=a;Name=1;chromosome=1;genome=chromosome
NC_9.1\tGnomon\tgene\t100\t900\t.\t+\t.\tID=g1;Name=ONE
NW_7.1\tRefSeq\tregion\t1\t9000\t.\t+\t.\tID=b;Name=1;chromosome=1;genome=genomic
NW_7.1\tGnomon\tgene\t100\t900\t.\t+\t.\tID=g2;Name=SCAFFOLD
NC_000002.12\tGnomon\tgene\t100\t900\t.\t+\t.\tID=g3;Name=TWO
chrX \tGnomon\tgene\t100\t900\t.\t+\t.\tID=g4;Name=EX
24\tGnomon\tgene\t100\t900\t.\t+\t.\tID=g5;Name=WHY
"""


def checked(folder, study, **settings):
    return checked_plan(Config.checked(study.config(folder, traits=["level"], **settings), "config"))


def test_genes_under_accessions_and_codes(tmp_path):
    (tmp_path / "g.gff").write_text(NCBI)
    expected = {"1": "ONE", "NC_9.1": "ONE", "2": "TWO", "23": "EX", "25": "EX", "PAR1": "EX", "Y": "WHY", "3": ""}
    codes = {"23": "X", "24": "Y", "25": "XY"}
    found = read_genes(tmp_path / "g.gff", [Interval(key, 1, 1000) for key in expected], codes)
    assert ["".join(gene.name for gene in genes) for genes in found.genes] == list(expected.values())
    assert set(expected) - found.chromosomes == {"3"}


@pytest.mark.parametrize(("autosomes", "gene"), [(22, "EX"), (29, None)])
def test_a_numbered_x_has_the_genes_of_x(autosomes, gene, tmp_path):
    (tmp_path / "g.bed").write_text("chrX\t0\t1e+05\tEX\n")
    settings = {"genes": tmp_path / "g.bed", "autosomes": autosomes, "scan": QUICK}
    plan = run_steps(make_study(1, 80, [("23", 12)]).config(tmp_path, **settings), until="followup")
    assert read(plan, "regions.tsv").genes.dropna().unique().tolist() == [gene] * bool(gene)
    assert any("no line for chromosome 23" in warning for warning in plan.warnings) == (gene is None)


def test_check_warns_of_a_gene_file_with_other_chromosomes(tmp_path):
    (tmp_path / "g.gff").write_text(NCBI)
    assert checked(tmp_path, make_study(1, 30), genes=tmp_path / "g.gff").warnings == []
    (warning,) = checked(tmp_path, make_study(1, 30, [("7", 4)]), genes=tmp_path / "g.gff").warnings
    assert "no line for chromosome 7" in warning and "It names NC_9.1" in warning


def predictions(folder, study, rows):
    values = np.random.default_rng(0).standard_normal((len(rows), len(study.table))).round(3)
    lines = [["FID_IID", *("0_" + study.table.IID)], *([k, *row] for k, row in zip(rows, values, strict=True))]
    (folder / "fit.loco").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    (folder / "fit_pred.list").write_text("level fit.loco\n")
    return folder / "fit_pred.list", values


@pytest.mark.parametrize("name", ["Z", "chrW", "Pt", "31"])
def test_all_but_autosomes_take_regenies_last_row(name, tmp_path):
    study = make_study(1, 60, [("1", 4), (name, 4)])
    listing, values = predictions(tmp_path, study, range(1, 31))
    plan = run_steps(study.config(tmp_path, traits=["level"], regenie=listing, autosomes=29, scan=QUICK))
    assert fitted_trait(plan, plan.traits[0]).solver.prediction(name).tolist() == values[-1].tolist()


def test_check_refuses_predictions_that_would_fail_the_scan(tmp_path):
    study = make_study(1, 30, [("1", 4), ("scaffold_9", 4)])
    listing = predictions(tmp_path, study, range(1, 24))[0]
    with pytest.raises(InputError, match="no predictions for chromosome scaffold_9"):
        checked(tmp_path, study, regenie=listing)
    assert checked(tmp_path, study, regenie=listing, scan={"chromosomes": 1}).traits[0].n_samples == 30
    with pytest.raises(InputError, match=r"whole-genome predictions.*_pred.list"):
        checked(tmp_path, study, regenie=predictions(tmp_path, study, [0])[0])


@pytest.mark.parametrize(("text", "is_listed"), [("SNP;chr\nrs1;1\n", True), ("rs1;rs2\nrs3\n", False)])
def test_semicolons_part_a_lists_cells_only_if_every_line_has_one(text, is_listed, tmp_path):
    (tmp_path / "snps.csv").write_text(text)
    assert ("rs1" in variant_ids(str(tmp_path / "snps.csv"))) == is_listed
