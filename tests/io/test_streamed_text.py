"""The readers that stream a text file take it however it was saved."""

import gzip

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from studies import make_study, read, run_steps

from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval
from hapscan.io.samples import Samples
from hapscan.io.side_files.genes import Gene, read_genes
from hapscan.io.side_files.kinship import read_kinship
from hapscan.io.side_files.regenie import read_predictions
from hapscan.io.text import lines, read_text

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
def test_kinship_predictions_and_genes(form, tmp_path):
    def saved(name, text):
        (tmp_path / name).write_bytes(FORMS[form](text))
        return tmp_path / name

    saved("k.rel.id", "A\nB\n")
    assert read_kinship(saved("k.rel", "1\n0.25\t2\n"), np.arange(2)).tolist() == [[1, 0.25], [0.25, 2]]
    loco = saved("f.loco", "FID_IID F_Zoë F_A\n1 0.5 -2\n")
    assert read_predictions(loco, Samples("study", ["A", "Zoë"], ["F", "F"]))["1"].tolist() == [-2, 0.5]
    genes = read_genes(saved("g.bed", "1\t0\t9\tGÈNE\n1\t20\t30\tB\n"), [Interval("1", 1, 50)]).genes
    assert genes == [[Gene(1, 9, "GÈNE", ""), Gene(21, 30, "B", "")]]


def test_plinks_compressed_matrix_is_read_only_when_whole(tmp_path):
    matrix, path = np.random.default_rng(0).random((300, 300)).round(6), tmp_path / "k.rel.zst"
    path.write_bytes(zstandard.compress("".join("\t".join(map(str, row)) + "\n" for row in matrix).encode()))
    (tmp_path / "k.rel.id").write_text("".join(f"S{k}\n" for k in range(300)))
    assert np.tril(read_kinship(path, np.arange(300))) == pytest.approx(np.tril(matrix))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="300 samples"):
        read_kinship(path, np.arange(300))


@pytest.mark.parametrize("form", ["utf16", "cr"])
def test_a_variant_list(form, tmp_path):
    study = make_study(3, 60, [("1", 12)])
    study.write_plink(tmp_path / "g.bed")
    (tmp_path / "g.bim").write_bytes(FORMS[form]((tmp_path / "g.bim").read_text()))
    plan = run_steps(study.config(tmp_path, genotypes=tmp_path / "g.bed", qc={"min_maf": 0}))
    assert read(plan, "snps.tsv.gz").rsid.to_list() == study.variants.id.to_list()


def test_a_bim_with_a_space_in_an_id_or_in_a_code_page(tmp_path):
    study = make_study(3, 60, [("1", 12)])
    study.variants.loc[4, "id"] = "gène 5"
    bim = study.write_plink(tmp_path / "g.bed").with_suffix(".bim")
    bim.write_bytes(bim.read_text().encode("cp1252"))
    config = study.config(tmp_path, genotypes=tmp_path / "g.bed", qc={"min_maf": 0})
    plan = run_steps(config)
    assert read(plan, "snps.tsv.gz").rsid.to_list() == study.variants.id.to_list()
    assert any("g.bim: not UTF-8" in note for note in plan.notes)
    bim.write_bytes(bim.read_bytes().replace(b"\t", b" "))
    with pytest.raises(InputError, match="line 5: 7 fields, but the first line has 6"):
        run_steps(config)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@given(st.lists(st.sampled_from(["Zoë", "Köln\t", "é", "ß\n", "µg ", "€5", "O’Neil", "°C", "S1\n", "Ñu"]), min_size=1))
def test_the_shortest_files_are_decoded_rightly(encoding, tmp_path, words):
    text = "".join(words) + "\n"
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a.txt") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "cp1252"])
def test_an_accent_far_down_a_file(encoding, tmp_path):
    (tmp_path / "a.txt").write_bytes(("S1\t1.5 and so on, and so on\n" * 50_000 + "Zoë\t2\n").encode(encoding))
    assert list(lines(tmp_path / "a.txt"))[-1] == "Zoë\t2\n"
