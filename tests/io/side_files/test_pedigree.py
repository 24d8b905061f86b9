"""Pedigrees, as breeders and PLINK write them."""

import pytest

from hapscan.errors import InputError
from hapscan.io.side_files.pedigree import read_pedigree

TABLES = {
    "plain": "id\tsire\tdam\n1001\t0\t0\n1003\t1001\t1002\n1004\t1001\tNA\n",
    "no header": "1001 0 0\n1003 1001 1002\n1004 1001 0\n",
    "other order": "Born;Mother;Father;Animal ID\n2001;;;1001\n2003;1002;1001;1003\n2004;;1001;1004\n",
    "from pandas": ",animal,sire,dam\n0,1001,,\n1,1003,1001.0,1002.0\n2,1004,1001.0,\n",
    "unnamed columns": ",id,sire,,dam\n1,1001,0,M,0\n2,1003,1001,F,1002\n3,1004,1001,F,0\n",
    "a title": "Herd book,2004,page 1\nid,sire,dam\n1001,,\n1003,1001,1002\n1004,1001,\n",
    "a breeding database": "Accession,Female_Parent,Male_Parent,Type\n1001,,,\n1003,1002,1001,x\n1004,,1001,x\n",
    "crosses": "No,Line,Family,Seed parent,Pollen parent\n1,1001,,,\n2,1003,a,1002,1001\n3,1004,b,,1001\n",
    "numbers and names": "Tag,Sire name,Sire no,Dam no,Dam sire\n1001,,,,\n1003,Max,1001,1002,7\n1004,Max,1001,,\n",
    "no header, and more columns": "1001 0 0 M 2001\n1003 1001 1002 F 2003\n1004 1001 0 F 2004\n",
    "a row twice": "ID,Sire,Dam\n1001,.,.\n1003,1001,1002\n1003,1001,1002\n1004,1001,000\n",
}


def parents_in(path, text):
    path.write_text(text)
    pedigree = read_pedigree(path)
    names = [*pedigree.individuals.spellings()[0], None]
    return {name: (names[sire], names[dam]) for name, (sire, dam) in zip(names, pedigree.parents, strict=False)}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_gives_each_animals_parents(form, tmp_path):
    expected = {"1001": (None, None), "1002": (None, None), "1003": ("1001", "1002"), "1004": ("1001", None)}
    assert parents_in(tmp_path / "pedigree.txt", TABLES[form]) == expected


@pytest.mark.parametrize(
    "header",
    [
        "",
        "Family_ID Individual_ID Paternal_ID Maternal_ID Sex",
        "FAMID ID FA MO SEX",
        "ped id dadid momid sex",
        "FID IID PID MID SEX",
        "Pedigree Person FID MID Sex",
    ],
)
def test_members_are_numbered_within_their_families(header, tmp_path):
    rows = "".join(f"{family} 1 0 0 1\n{family} 2 0 0 2\n{family} 3 1 2 1\n" for family in (1, 2, 3))
    found = parents_in(tmp_path / "study.ped", f"{header}\n{rows}")
    assert (len(found), found["1_3"], found["2_3"], found["2_1"]) == (9, ("1_1", "1_2"), ("2_1", "2_2"), (None, None))


def test_a_fam_names_parents_within_the_family_or_by_an_id_that_only_one_has(tmp_path):
    rows = ["A 1 0 0", "A 2 0 0", "A 3 1 2", "B 1 0 0", "B 3 1 cow", "C cow 0 0", "C 3 1 0"]
    found = parents_in(tmp_path / "herd.fam", "".join(f"{row} 0 -9\n" for row in rows))
    assert (found["A_3"], found["B_3"], found["C_3"]) == (("A_1", "A_2"), ("B_1", "C_cow"), ("C_1", None))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id sire dam\na b 0\nb c 0\nc a 0\n", r"is its own ancestor \((a -> c|c -> b|b -> a) -> "),
        ("id sire dam\na 0 a\nb 0 0\n", r"'a' is its own ancestor \(a -> a"),
        ("id sire dam\na b c\na b d\n", "'a' has two rows, with different parents"),
        ("a 1 b c\nb 2 0 0\nc 1 0 0\n", "needs a header that names"),
        ("id sire sex\na b 1\nb 0 1\n", "needs a header that names"),
        ("id,sire,dam\na,b,c\n,b,c\n", "line 3, column 'id': no ID"),
    ],
)
def test_a_faulty_pedigree_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        parents_in(tmp_path / "pedigree.txt", text)
