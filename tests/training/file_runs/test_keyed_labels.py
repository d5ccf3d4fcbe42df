import pytest

from dft_hf.readers import ReadError, Recording
from dft_hf.training.file_runs.keyed_labels import label_by_key


@pytest.fixture
def label(tmp_path):
    def call(names, *texts, **options):
        paths = [tmp_path / f"labels{index}.csv" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        recordings = [Recording.from_observations({"x": 1}, name=name) for name in names]
        kept, labels, notes = label_by_key(recordings, paths, "died", **options)
        return {one.name: label for one, label in zip(kept, labels, strict=True)}, notes

    return call


def test_the_key_column_is_found_by_its_values_in_any_place_and_order(label):
    assert label(["a", "b"], "Died;ward;patient\nyes;x;b\nno;y;a\n") == ({"a": "no", "b": "yes"}, [])


def test_a_column_or_a_table_that_holds_a_key_by_chance_is_not_used(label):
    own, other = "id,days,died\n1,2,0\n2,2,1\n", "id,days,died\n8,1,1\n9,1,1\n"
    assert label(["1", "2"], other, own) == ({"1": "0", "2": "1"}, [])


def test_a_number_matches_in_any_spelling_unless_two_keys_differ_only_in_that(label):
    assert label(["007", "10"], "id,died\n7,a\n10.0,b\n")[0] == {"007": "a", "10": "b"}
    assert label(["07", "7"], "id,died\n7,a\n07,b\n")[0] == {"07": "b", "7": "a"}


def test_what_has_no_partner_is_noted(label):
    labels, (unused, unlabeled) = label(["a", "b"], "id,died\na,0\nc,1\na,0\n")
    assert labels == {"a": "0"}
    assert "1 keys in the column id" in unused
    assert "1 of 2 recordings with no label, such as b" in unlabeled


def test_two_columns_that_could_be_the_key_need_a_name(label):
    text = "row,id,died\n1,2,a\n2,1,b\n"
    with pytest.raises(ReadError, match="Each of row and id could hold the keys"):
        label(["1", "2"], text)
    assert label(["1", "2"], text, id_column="ID")[0] == {"1": "b", "2": "a"}


@pytest.mark.parametrize(
    ("names", "text", "message"),
    [
        (["a"], "id,died\na,0\na,1\n", "key a has different labels, on line 2 .* and on line 3"),
        (["a"], "id,died\nb,0\n", "holds the recordings' keys, such as a"),
        (["a"], "id,alive\na,0\n", "died"),
        ([None], "id,died\na,0\n", "--id-column"),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(label, names, text, message):
    with pytest.raises(ReadError, match=message):
        label(names, text)
