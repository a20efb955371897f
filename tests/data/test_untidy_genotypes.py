"""Ways in which real sites' files differ, on a panel whose right first eigenvalue is 6."""

import numpy as np
import pytest
from panels import eigenvalues, lined_up, pooled, write_bed
from scipy import sparse
from support import quick

from eigenveil.data.alignment import allele_columns, variants
from eigenveil.data.load import read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError
from eigenveil.folder.model import score_file

A, B = np.array([[0, 0], [0, 1], [1, 2]]), np.array([[1, 0], [2, 1], [2, 2]])
M1, M2 = "1 m1 0 100 A G", "2 m2 0 200 C T"
B_TURNED = np.column_stack([2 - B[:, 0], B[:, 1]])
RUN = {"data.standardize": "binomial", "protocol.name": "blind", "protocol.encryption": "pads"}


@pytest.fixture
def bed(tmp_path):
    def bed(name, *bim, calls=None, fam=None):
        calls = {"a": A, "b": B}[name] if calls is None else calls
        return write_bed(tmp_path / f"{name}.bed", calls, bim or (M1, M2), fam)

    return bed


@pytest.fixture
def raw(tmp_path):
    def raw(name, columns, calls):
        lines = [f"FID IID PAT MAT SEX PHENOTYPE {columns}"]
        lines += [f"f {name}{n} 0 0 1 -9 {' '.join(map(str, row))}" for n, row in enumerate(calls)]
        (path := tmp_path / f"{name}.raw").write_text("\n".join(lines).replace(" ", "\t") + "\n")
        return path

    return raw


def first(dataset):
    return pytest.approx(eigenvalues(pooled(dataset))[0])


def said(dataset):
    return " ".join(dataset.warnings)


def test_tidy_files_get_no_warning(bed):
    dataset = lined_up(bed("a"), bed("b", "chr1 m1 0 100 a g", "02 m2 0 2e+02 C T"))
    assert (first(dataset), dataset.warnings) == (6, ())


def test_an_id_on_two_chromosomes_is_refused(bed):
    a = bed("a", "1 m1 0 100 A G", "2 m2 0 200 A G")
    b = bed("b", "1 m2 0 100 A G", "2 m1 0 200 A G")
    for keys in ({}, {"variants": "shared"}):
        with pytest.raises(InputError, match="2 variants whose id is on different chromosomes"):
            lined_up(a, b, **keys)


def test_other_positions_are_a_warning_by_id_and_a_refusal_by_position(bed):
    files = bed("a"), bed("b", "1 m1 0 150 A G", "2 m2 0 250 C T")
    dataset = lined_up(*files)
    assert first(dataset) == 6
    assert "different positions for 2 variants" in said(dataset)
    with pytest.raises(InputError, match=r'genome builds. Set match_variants = "id"'):
        lined_up(*files, match_variants="position", variants="shared")


def test_numbered_alleles_cannot_be_checked(bed):
    bim = "1 m1 0 100 1 2", "2 m2 0 200 1 2"
    dataset = lined_up(bed("a", *bim), bed("b", *bim, calls=B_TURNED))
    assert "2 variants are the codes '1' and '2', which cannot be checked" in said(dataset)


@pytest.mark.parametrize(
    ("ids", "keys"),
    [("..", {}), ("..", {"match_variants": "position"}), ("xy", {"match_variants": "position"})],
)
def test_an_insertion_is_not_merged_with_a_deletion(bed, ids, keys):
    files = bed("a", f"1 {ids[0]} 0 100 TG T", M2), bed("b", f"1 {ids[1]} 0 100 T TG", M2)
    with pytest.raises(InputError, match=r'ambiguous.*insertion.*variants = "shared"'):
        lined_up(*files, **keys)
    for settled in ({"variants": "shared"}, {"strand": "correct"}):
        assert lined_up(*files, **keys, **settled).features == ("m2",)


def test_transform_does_not_take_a_deletion_for_an_insertion(bed):
    bim = "1 . 0 100 TG T", M2
    run = quick([bed("a", *bim), bed("b", *bim)], RUN)
    with pytest.raises(InputError, match="no single match here: '1:100'"):
        score_file(run, bed("b", "1 . 0 100 T TG", M2), None, {}, print)


def test_an_id_vouches_for_an_indel_that_is_turned_round(bed):
    b = bed("b", "1 m1 0 100 T TG", M2, calls=B_TURNED)
    assert first(lined_up(bed("a", "1 m1 0 100 TG T", M2), b)) == 6


def test_transform_reads_alleles_from_names_and_warns_as_a_run_does(bed, raw, tmp_path):
    bim = M1, "2 m2 0 200 A T"
    run = quick([bed("a", *bim), bed("b", *bim)], RUN)

    def scored(path):
        warnings = []
        return score_file(run, path, None, {}, warnings.append).columns[0], " ".join(warnings)

    right, warned = scored(bed("b", *bim))
    assert abs(right[2]) == pytest.approx(2)
    assert "1 variant are A/T or C/G" in warned
    for columns in ("m1_G m2_T", "m1_G(/A) m2_T(/A)"):
        assert scored(raw("new", columns, 2 - B))[0] == pytest.approx(right)
    with pytest.raises(InputError, match="no single match here: 'm1'"):
        scored(raw("new", "m1_G(/C) m2_T", B))
    with pytest.raises(InputError, match="from 0 to 2"):
        scored(raw("new", "m1_G m2_T", B + 1))
    (plain := tmp_path / "plain.csv").write_text("m1,m2\n2,2\nNA,1\n")
    assert "count the alleles that the run counted, which cannot be checked" in scored(plain)[1]
    assert "half or more of the calls are missing in 1 row" in scored(plain)[1]


def test_transform_corrects_the_strand_if_asked(bed):
    run = quick([bed("a"), bed("b")], RUN)
    right = score_file(run, bed("b"), None, {}, print).columns[0]
    new = bed("new", "1 m1 0 100 C T", M2, calls=B_TURNED)
    with pytest.raises(InputError, match=r"data\.strand=correct"):
        score_file(run, new, None, {}, print)
    scores = score_file(run, new, None, {"data.strand": "correct"}, print)
    assert scores.columns[0] == pytest.approx(right)


def test_people_of_other_families_are_not_joined(bed):
    def files(family):
        a = bed("a", M1, calls=A[:, :1], fam=[f"F{n} {n + 1} 0 0 0 -9" for n in range(3)])
        fam = [f"{family.format(n)} {n + 1} 0 0 0 -9" for n in range(3)]
        return a, bed("b", M2, calls=A[:, 1:], fam=fam)

    with pytest.raises(InputError, match=r'other family ids.*id_column = "IID"'):
        lined_up(*files("OTHER{}"), split="features")
    for family, keys in (("F{}", {}), ("0", {}), ("OTHER{}", {"id_column": "IID"})):
        assert lined_up(*files(family), split="features", **keys).features == ("m1", "m2")


@pytest.mark.parametrize("line", ["2 m2 0 -200 C T", "0X m2 0 200 C T"])
def test_what_plink_skips_is_skipped(bed, line):
    dataset = lined_up(bed("a", M1, line), bed("b", M1, line))
    assert first(dataset) == 8
    assert "kept 1 variant, and left out 1 variant" in said(dataset)


def test_parents_bring_a_word_on_founders(bed):
    fam = ["f 1 0 0 1 -9", "f 2 0 0 2 -9", "f 3 1 2 1 -9"]
    dataset = lined_up(bed("a", fam=fam), bed("b"))
    assert first(dataset) == 6
    assert "--nonfounders" in said(dataset)


def test_each_person_keeps_their_own_ids(bed):
    people = ["A_1 2", "A 1_2", "B 2"]
    run = quick([bed("a", fam=[f"{each} 0 0 0 -9" for each in people]), bed("b")], RUN)
    lines = (run.path / "plink" / "a.eigenvec").read_text().splitlines()[1:]
    assert [" ".join(line.split("\t")[:2]) for line in lines] == people


def test_another_species_needs_its_autosomes(bed):
    bim = [f"{code} c{code} 0 100 A G" for code in (23, 24, 26, 39)]
    files = [bed(name, *bim, calls=np.tile(calls, 2)) for name, calls in (("a", A), ("b", B))]
    with pytest.raises(InputError, match=r"chromosome '39'.*set autosomes"):
        lined_up(*files)
    assert lined_up(*files, autosomes=38).features == ("c23", "c24", "c26")


def test_a_proven_flip_takes_the_palindromes_out_and_names_the_key(bed):
    a = bed("a", M1, M2, "3 m3 0 300 A T", calls=np.column_stack([A, A[:, 0]]))
    b = bed("b", "1 m1 0 100 T C", M2, "3 m3 0 300 T A", calls=np.column_stack([B, B[:, 0]]))
    with pytest.raises(InputError, match='strand = "correct"'):
        lined_up(a, b)
    dataset = lined_up(a, b, variants="shared")
    assert dataset.features == ("m2",)
    assert 'strand = "correct"' in said(dataset)
    dataset = lined_up(a, b, strand="correct")
    assert (dataset.features, first(dataset)) == (("m1", "m2"), 6)
    (account,) = dataset.warnings
    assert "kept 2 variants, and left out 1 variant with the alleles A/T or C/G" in account
    assert "turned round 1 that some party has on the other strand" in account


def test_raw_files_are_matched_by_their_alleles(bed, raw):
    a, b = raw("a", "m1_A m2_C", A), raw("b", "m2_C m1_G", B_TURNED[:, ::-1])
    dataset = lined_up(a, b)
    assert (dataset.features, first(dataset)) == (("m1_A", "m2_C"), 6)
    dataset = lined_up(b, bed("a"))
    assert (dataset.alleles, first(dataset)) == ({"m2": ("C", "T"), "m1": ("G", "A")}, 6)
    with pytest.raises(InputError, match=r"cannot be matched.*'m1'"):
        lined_up(a, b, raw("c", "m1_C m2_C", B))
    with pytest.raises(InputError, match="from 0 to 2"):
        lined_up(a, raw("c", "m1_A m2_C", B - 9))
    with pytest.raises(InputError, match="no positions for match_variants"):
        lined_up(a, b, match_variants="position")
    run = quick([a, b], RUN)
    new = raw("new", "m1_A m2_C", B), b, bed("b")
    scores = [score_file(run, each, None, {}, print).columns[0] for each in new]
    assert np.allclose(scores, scores[0])


def test_a_raw_column_that_names_no_allele_matches_none(raw):
    a, b = raw("a", "m1_A m2_C", A), raw("b", "m1_0 m2_C", B * [0, 1])
    with pytest.raises(InputError, match="cannot be matched: 'm1'"):
        lined_up(a, b)
    with pytest.raises(InputError, match="no single match here: 'm1_A'"):
        score_file(quick([a, raw("c", "m1_A m2_C", B)], RUN), b, None, {}, print)
    assert read_party("a", a, ReadOptions(), DataOptions(), private=True).names == ["m1", "m2"]
    with pytest.raises(InputError, match=r"unknown allele.*'m1'"):
        read_party("b", b, ReadOptions(), DataOptions(), private=True)


def test_other_tables_are_not_taken_for_alleles(load):
    with pytest.raises(InputError, match="it lacks 'dose_A'"):
        load("dose_A,age_C / 1,2 / 0,1", "dose_C,age_C / 1,2 / 0,1")


def test_a_sparse_table_is_turned_round_too():
    table = read_party("a", sparse.csr_array(B), ReadOptions(), DataOptions())
    table.names = ["m1_G", "m2_C"]
    picks = {"m2": (1, False), "m1": (0, True)}
    values = variants.picked(allele_columns.as_genotypes(table), picks).values
    assert dense(values).tolist() == B_TURNED[:, ::-1].tolist()


def test_two_arrays_ids_are_matched_by_position(bed):
    files = bed("a"), bed("b", "1 AX-1 0 100 A G", "2 AX-2 0 200 C T")
    with pytest.raises(InputError, match='match_variants = "position"') as refusal:
        lined_up(*files)
    assert "split" not in str(refusal.value)
    dataset = lined_up(*files, match_variants="position")
    assert (dataset.features, first(dataset)) == (("m1", "m2"), 6)


def test_unplaced_variants_are_never_matched_by_position(bed):
    files = bed("a", "0 mine 0 0 A G", M2), bed("b", "0 yours 0 0 A G", M2)
    assert lined_up(*files, match_variants="position", variants="shared").features == ("m2",)


def test_short_bims_and_long_fams_are_read(bed):
    fam = [f"f {n} 0 0 0 -9 more" for n in range(3)]
    assert first(lined_up(bed("a", fam=fam), bed("b", "1 m1 100 A G", "2 m2 200 C T"))) == 6
    with pytest.raises(InputError, match=r"line 2 of b\.bim has 6 fields"):
        lined_up(bed("a"), bed("b", "1 m1 100 A G", M2))


def test_drop_takes_a_name_that_a_run_gave(bed):
    files = [bed(name, M1, "1 m1 0 100 A C") for name in "ab"]
    assert lined_up(*files).features == ("m1:A:G", "m1:A:C")
    dataset = lined_up(*files, drop=("m1:A:G",))
    assert dataset.alleles == {"m1": ("A", "C")}


def test_extract_applies_to_tables_too(raw, tmp_path):
    (listing := tmp_path / "list.txt").write_bytes(b"\xef\xbb\xbfm2\r\nother\r\n")
    files = raw("a", "m1_A m2_C", A), raw("b", "m1_A m2_T", 2 - B)
    dataset = lined_up(*files, extract=str(listing))
    assert dataset.features == ("m2_C",)
    assert pooled(dataset).ravel().tolist() == [0, 1, 2, 0, 1, 2]
    files = raw("a", "m1 m2", A), raw("b", "m2 m3", B)
    assert lined_up(*files, extract=str(listing)).features == ("m2",)


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "cannot be read"), ("\n", "is empty"), ("m9", "does not list")]
)
def test_a_useless_list_is_named(bed, tmp_path, text, cause):
    if text:
        (tmp_path / "list.txt").write_text(text)
    with pytest.raises(InputError, match=f"extract.*{cause}"):
        lined_up(bed("a"), bed("b"), extract=str(tmp_path / "list.txt"))


def test_transform_does_not_trust_a_palindrome_in_a_file_from_the_other_strand(bed):
    palindrome = "2 m2 0 200 A T"
    run = quick([bed("a", M1, palindrome), bed("b", M1, palindrome)], RUN)
    new, keys = bed("new", "1 m1 0 100 T C", "2 m2 0 200 T A", calls=B), {"data.strand": "correct"}
    with pytest.raises(InputError, match="could be on either strand: 'm2'"):
        score_file(run, new, None, keys, print)
    keys |= {"data.variants": "shared", "data.missing": "mean"}
    without = score_file(run, bed("less", M1, calls=B[:, :1]), None, keys, print).columns[0]
    assert score_file(run, new, None, keys, print).columns[0] == pytest.approx(without)


def test_a_private_header_may_not_show_that_nobody_carries_an_allele(raw):
    def read(columns):
        options = DataOptions(standardize="binomial", id_column="IID")
        return read_party("a", raw("a", columns, A), ReadOptions(), options, private=True)

    assert read("m1_A(/G) m2_C(/T)").names == read("m1_A m2_C").names == ["m1", "m2"]
    with pytest.raises(InputError, match=r"unknown allele .* 'm2'"):
        read("m1_A(/G) m2_C(/.)")
