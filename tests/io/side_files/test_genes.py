import gzip

import pytest

from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval
from hapscan.io.side_files.genes import Gene, check_gene_file, read_genes

GFF3 = """##gff-version 3
chr22\tsrc\tchromosome\t1\t9000\t.\t.\t.\tID=chr22
chr22\tsrc\tgene\t101\t900\t.\t+\t.\tID=g1;Name=ONE
chr22\tsrc\tmRNA\t101\t900\t.\t+\t.\tID=t1;Parent=g1;Name=ONE-201
chr22\tsrc\texon\t101\t200\t.\t+\t.\tParent=t1
chr22\tsrc\tncRNA_gene\t801\t1000\t.\t-\t.\tID=g2;Name=T%57O
chr22\tsrc\tgene\t5001\t6000\t.\t-\t.\tID=g3;Name=FAR
chr21\tsrc\tgene\t101\t900\t.\t-\t.\tID=g4;Name=OTHER
##FASTA
>chr22
ACGT
"""
EXONS_ONLY_GTF = """#!genome-build made-up
22\tsrc\texon\t101\t200\t.\t+\t.\tgene_id "g1"; transcript_id "t1"; gene_name "ONE";
22\tsrc\texon\t851\t900\t.\t+\t.\tgene_id "g1"; transcript_id "t1"; gene_name "ONE";
22\tsrc\texon\t801\t1000\t.\t-\t.\tgene_id "TWO"; exon_number 1;
21\tsrc\texon\t101\t900\t.\t-\t.\tgene_id "OTHER";
"""
BED = """track name=genes
chrom\tstart\tend\tname\tscore\tstrand
chr22\t100\t700\tONE\t0\t+
chr22\t300\t900\tONE\t0\t+
chr22\t800\t1000\tTWO\t0\t-
chr21\t100\t900\tOTHER\t0\t-
"""


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: text.replace(b"\n", b"\r\n")])
@pytest.mark.parametrize("text", [GFF3, EXONS_ONLY_GTF, BED], ids=["gff3", "gtf", "bed"])
def test_every_format_gives_the_same_genes(tmp_path, text, pack):
    path = tmp_path / "genes"
    path.write_bytes(pack(text.encode()))
    check_gene_file(path)
    one, two = Gene(101, 900, "ONE", "+"), Gene(801, 1000, "TWO", "-")
    spans = [(400, 801), (400, 500), (1, 100), (1000, 1001)]
    found = read_genes(path, [Interval("22", *span) for span in spans] + [Interval("X", 1, 900)])
    assert found.genes == [[one, two], [one], [], [two], []]
    assert found.chromosomes == {"21", "22"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no gene"),
        (b"BRCA1\nTP53\n", "line 1: not a GFF3, GTF or BED line"),
        (b"1\t10\t20\n1\t30\t5\n", "line 2"),
        (b"1\t100\trs1\tA\tG\t.\t.\t.\n", "line 1"),
        (b"1,src,gene,10,20,.,+,.,ID=g1\n", "line 1: not a GFF3"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(BED.encode(), mtime=0)[:40], "cut short"),
        (None, "no such file"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, content, message):
    path = tmp_path / "genes.gff"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"genes.gff.*{message}"):
        check_gene_file(path)


TABLES = {
    "ID first": (None, "7950{k}\t22\t{start}\t{end}\t{strand}\t{name}"),
    "name first": (None, "{name} 22 {start} {end} {strand}"),
    "ID and name first": (None, "ENSG{k}\t{name}\tchr22\t{start}\t{end}\t{strand}"),
    "strand before name": (None, "22\t{before}\t{end}\t{strand}\t{name}"),
    "GRanges": ("seqnames\tstart\tend\twidth\tstrand\tgene_id", "22\t{start}\t{end}\t800\t{strand}\t{name}"),
    "R's row names": ('"seqnames" "start" "end" "strand"', '"{name}" "22" {start} {end} "{strand}"'),
    "BioMart": (
        "Gene stable ID,Gene name,Strand,Gene end (bp),Gene start (bp),Chromosome/scaffold name",
        "ENSG{k},{name},{strand}1,{end},{start},22",
    ),
    "UCSC": (
        "#bin\tname\tchrom\tstrand\ttxStart\ttxEnd\tcdsStart\tcdsEnd\tname2",
        "585\tNM_{k}\tchr22\t{strand}\t{before}\t{end}\t{start}\t{start}\t{name}",
    ),
    "a title": ("My genes\nSymbol;Chr;From;To;Strand", "{name};22;{start};{end};{strand}"),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_is_read_by_its_header_or_its_columns(form, tmp_path):
    header, pattern = TABLES[form]
    genes = [Gene(101, 900, "ONE", "+"), Gene(801, 1000, "TWO", "-"), Gene(5001, 6000, "FAR", "-")]
    rows = [pattern.format(k=k, before=gene.start - 1, **vars(gene)) for k, gene in enumerate(genes)]
    (tmp_path / "genes.txt").write_text("\n".join(filter(None, [header, *rows])))
    assert read_genes(tmp_path / "genes.txt", [Interval("22", 1, 9000)]).genes == [genes]


def test_a_bed_file_may_name_its_genes_by_number(tmp_path):
    (tmp_path / "genes.bed").write_text("1\t100\t900\t79501\t0\t+\n1\t950\t990\t80000\t0\t-\n")
    assert read_genes(tmp_path / "genes.bed", [Interval("1", 1, 920)]).genes == [[Gene(101, 900, "79501", "+")]]
