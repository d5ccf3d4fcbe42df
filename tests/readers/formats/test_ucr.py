import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read, read_all, read_ts

LINES = "10\t0.5\t1\t2\n-1\t3\tNaN\t4\n2\t5\t6\tNaN\n"


@pytest.mark.parametrize(
    ("name", "content"), [("A_TRAIN.tsv", LINES), ("A_TEST.tsv.gz", gzip.compress(LINES.encode(), mtime=0))]
)
@pytest.mark.parametrize("reader", [read_all, read_ts])
def test_each_line_is_a_labelled_recording_without_its_padding(write, name, content, reader):
    found = reader(write(content, name), rate=5)
    assert (found.labels, found.class_names) == (["10", "-1", "2"], ["-1", "2", "10"])
    for recording, values in zip(found.recordings, [[0.5, 1, 2], [3, np.nan, 4], [5, 6]], strict=True):
        assert recording.rates == {"dim_0": 5}
        assert_array_equal(recording.channels["dim_0"], values)


def test_older_files_spell_classes_as_floats(write):
    text = "  1.0000000e+00  -5.0e-01   2.0e+00\n  2.0000000e+00   1.5e+00   NaN\n"
    assert read_all(write(text, "A_TRAIN.txt")).labels == ["1", "2"]


def test_file_of_another_name_is_known_by_its_shape_unless_it_is_given_a_rate(write):
    path = write("".join(f"{row % 2}" + "\t0.5" * 9 + "\n" for row in range(6)), "mine.tsv")
    assert read_all(path).labels == ["0", "1"] * 3
    assert len(read(path, rate=1).channels) == 10


def test_faulty_cell_is_refused_with_its_line(write):
    with pytest.raises(ReadError, match="Line 4 has 'x'"):
        read_all(write(LINES + "1\t2\tx\t3\n", "A_TRAIN.tsv"))


def test_a_title_is_not_taken_for_an_empty_series(tmp_path):
    path = tmp_path / "Sales_TRAIN.tsv"
    path.write_text("Report" + "\t" * 4 + "\n1\t5\t6\t7\t8\n2\t8\t7\t6\t5\n")
    with pytest.raises(ReadError, match="Line 1 has 'Report' and no values"):
        read_all(path)
