"""Tables of counts as their tools write them: featureCounts' columns, and 10x folders."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array

from eigenveil.data.load import load_rows, read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError

COMMENT = '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a" "genes.gtf" "s1" "s2" \n'
FULL = (
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\ts1\ts2\n"
    "g1\t1;1;1;1\t11;900;1500;2100\t500;1300;1900;2700\t+;+;+;+\t2000\t5\t9\n"
    "g2\t2\t100\t799\t-\t700\t20\t12\n"
)
ANNOTATIONS = ("Chr", "Start", "End", "Strand", "Length")
SAMPLES = [[5, 20], [9, 12]]


def values(dataset):
    return [dense(holding.values).tolist() for holding in dataset.holdings.values()]


def test_length_is_no_sample(load):
    alice = "Geneid Length s1 s2 / g1 2000 5 9 / g2 700 20 12"
    dataset = load(alice, "Geneid Length s3 s4 / g1 2000 7 3 / g2 700 15 25", transpose=True)
    variances = np.linalg.eigvalsh(np.cov(np.vstack(values(dataset)).T))
    assert variances[-1] == pytest.approx(39.27, abs=0.005)
    assert "'Length' will not be used" in dataset.warnings[0]


@pytest.fixture(params=["text", "commas", "workbook", "parquet", "frame", "indexed frame"])
def in_each_form(request, tmp_path):
    """Turn tab-separated text into a source, and say how many lines stand above its header."""

    def convert(text):
        frame, path = pd.read_csv(io.StringIO(text), sep="\t"), tmp_path / "counts"
        if "frame" in request.param:
            return frame.set_index("Geneid") if "indexed" in request.param else frame, None
        if request.param == "parquet":
            frame.to_parquet(path)
        elif request.param == "workbook":
            with pd.ExcelWriter(path := path.with_suffix(".xlsx")) as book:
                pd.DataFrame([COMMENT.strip()]).to_excel(book, header=False, index=False)
                frame.to_excel(book, startrow=1, index=False)
        else:
            path.write_text(
                COMMENT + (text if request.param == "text" else text.replace("\t", ","))
            )
        return path, 1

    return convert


def test_the_full_header_of_featurecounts(load, in_each_form):
    dataset = load(in_each_form(FULL)[0], transpose=True, id_column="Geneid")
    assert (dataset.features, values(dataset)) == (("g1", "g2"), [SAMPLES])
    assert dataset.holdings["alice"].ids == ("s1", "s2")
    (warning,) = dataset.warnings
    assert "'Chr', 'Start', 'End'" in warning


@pytest.mark.parametrize("detect", [True, False])
def test_drop_names_any_column_that_describes_the_features(load, in_each_form, detect):
    data, above = in_each_form(FULL.replace("Length", "mappable"))
    read = {"drop": ("Mappable",), "skip_rows": above}
    dataset = load(data, read=read, transpose=True, detect=detect, drop=ANNOTATIONS[:-1])
    assert (values(dataset), dataset.warnings) == ([SAMPLES], ())


def test_a_column_of_text_is_no_sample(load, in_each_form):
    data, _ = in_each_form("Geneid\ts1\tabout\ts2\ng1\t5\tkinase\t9\ng2\t20\tpump\t12\n")
    dataset = load(data, transpose=True)
    assert values(dataset) == [SAMPLES]
    assert "'about' holds no numbers" in dataset.warnings[0]


def test_without_detection_length_is_a_sample(load, in_each_form):
    data, above = in_each_form("Geneid\tLength\ts1\ng1\t2000\t5\ng2\t700\t20\n")
    dataset = load(data, read={"skip_rows": above}, transpose=True, detect=False)
    assert values(dataset) == [[[2000, 700], [5, 20]]]


def test_start_and_end_alone_are_samples_and_drop_means_a_feature_first(load):
    dataset = load("gene,Start,End / g1,5,9 / End,1,2 / g2,20,12", transpose=True, drop=("End",))
    assert (values(dataset), dataset.warnings) == ([SAMPLES], ())


def test_annotations_alone_are_refused(load):
    with pytest.raises(InputError, match="no rows"):
        load("Geneid,Length / g1,5 / g2,7", transpose=True)


def test_under_privacy_dropping_what_may_be_a_sample_is_pointed_out():
    frame = pd.DataFrame({"Length": [9, 8], "s1": [1, 2], "s2": [3, 4]}, index=["g1", "g2"])
    options = DataOptions(transpose=True, detect=False, drop=("Length", "s2"))
    (warning,) = read_party("alice", frame, ReadOptions(), options, private=True).source.warnings
    assert "leaves out 's2' from its header" in warning


GENES = ["E1\tTBCE\tGene Expression", "E2\tTBCE\tGene Expression", "E3\tACTB\tGene Expression"]
CELLS = np.array([[1, 0, 7], [0, 4, 2]])


def tenx(folder, order=(0, 1, 2), genes=GENES, stem="features", packed="", prefix=""):
    """Two cells, with the genes listed in this order."""
    matrix = io.BytesIO()
    mmwrite(matrix, coo_array(CELLS.T[list(order)]))
    folder.mkdir(exist_ok=True)
    for name, content in {
        "matrix.mtx": matrix.getvalue(),
        f"{stem}.tsv": "".join(genes[gene] + "\n" for gene in order).encode(),
        "barcodes.tsv": b"AAAC-1\nAAAG-1\n",
    }.items():
        (folder / f"{prefix}{name}{packed}").write_bytes(
            gzip.compress(content) if packed else content
        )
    return folder


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("as_files", [False, True])
def test_10x_genes_are_matched_by_name(load, tmp_path, transpose, as_files):
    alice = tenx(tmp_path / "a", stem="genes")
    bob = tenx(tmp_path / "b", (2, 1, 0), packed=".gz", prefix="GSM1_")
    if as_files:
        alice, bob = alice / "matrix.mtx", bob / "GSM1_matrix.mtx.gz"
    dataset = load(alice, bob, transpose=transpose)
    assert (dataset.features, values(dataset)) == (("E1", "E2", "E3"), [CELLS.tolist()] * 2)
    assert dataset.holdings["bob"].ids == ("AAAC-1", "AAAG-1")
    assert bool(dataset.warnings) == (as_files and not transpose)
    assert dense(load_rows(bob, ("E3", "E1"), named=True)).tolist() == [[7, 1], [2, 0]]


@pytest.mark.parametrize(
    ("drop", "left"),
    [("E2", ("E1", "E3")), ("tbce", ("E3",)), ("x1", ("E2", "E3")), ("Antibody", ("E1", "E2"))],
)
def test_drop_takes_an_id_a_symbol_a_position_or_a_type(load, tmp_path, drop, left):
    dataset = load(tenx(tmp_path, genes=[*GENES[:2], "E3\tCD3\tAntibody"]), drop=(drop,))
    assert dataset.features == left
    assert values(dataset) == [CELLS[:, [int(name[1]) - 1 for name in left]].tolist()]
    assert any("mixes" in warning for warning in dataset.warnings) == (drop in ("E2", "x1"))


def test_the_other_ways_round(load, tmp_path):
    dataset = load(tenx(tmp_path), read={"transpose": False})
    assert (dataset.features, values(dataset)) == (("AAAC-1", "AAAG-1"), [CELLS.T.tolist()])
    mmwrite(tmp_path / "matrix.mtx", coo_array(CELLS))
    assert values(load(tmp_path)) == [CELLS.tolist()]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("features.tsv", "id\nE1\nE2\nE3\n", r"3 rows and 2 columns, but features\.tsv has 4"),
        ("barcodes.tsv", "AAAC-1\n", r"barcodes\.tsv has 1 line"),
        ("features.tsv", "A\nB\nA\n", "two columns have the same name"),
        ("features.tsv", None, r"no features\.tsv or genes\.tsv"),
        ("raw_matrix.mtx", "", "Give one as the data"),
    ],
)
def test_a_10x_folder_that_does_not_fit_together(load, tmp_path, name, content, message):
    path = tenx(tmp_path) / name
    path.unlink() if content is None else path.write_text(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path)


@pytest.mark.parametrize("name", ["Total", "__no_feature", "N_unmapped"])
def test_a_line_that_is_no_gene_is_pointed_out(load, name):
    (warning,) = load(f"gene,s1,s2 / g1,5,9 / g2,20,12 / {name},25,21", transpose=True).warnings
    assert f"'{name}' looks like a summary" in warning


def test_10x_cells_in_a_feature_split(load, tmp_path):
    alice, bob = tenx(tmp_path / "a"), tenx(tmp_path / "b", genes=["P1", "P2", "P3"])
    (bob / "barcodes.tsv").write_text("AAAG-1\nAAAC-1\n")
    assert values(load(alice, bob, split="features"))[1] == CELLS[::-1].tolist()
    files, keys = (
        (alice / "matrix.mtx", bob / "matrix.mtx"),
        {"split": "features", "transpose": True},
    )
    with pytest.raises(InputError, match="Set id_column = 'barcode'"):
        load(*files, **keys)
    assert values(load(*files, id_column="barcode", **keys))[1] == CELLS[::-1].tolist()
    assert values(load(*files, drop=("barcode",), **keys))[1] == CELLS.tolist()
    assert values(load(files[0], np.array([[3, 5]]), **keys)) == [CELLS.tolist(), [[3], [5]]]
