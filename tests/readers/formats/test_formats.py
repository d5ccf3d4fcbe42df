import sys

import edfio
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read
from dft_hf.readers.extras import require
from dft_hf.readers.files import find_recordings


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    """Small files must cross the borders between blocks too."""
    monkeypatch.setattr("dft_hf.readers.formats.edf._SLAB_BYTES", 700)
    monkeypatch.setattr("dft_hf.readers.formats.wfdb._BLOCK_SAMPLES", 70)
    monkeypatch.setattr("dft_hf.readers.formats.audio._BLOCK_FRAMES", 70)


def write_edf(path, **keywords):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    rng = np.random.default_rng(0)
    signals = [signal(rng.normal(size=7 * rate), rate, label="EEG", physical_dimension="uV") for rate in (100, 1)]
    file(signals, **keywords).write(path)
    return (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path.read_bytes()).signals


def write_wfdb(folder, name="rec", signals=("ECG", "ABP"), frames=50):
    per_frame = [4 if signal == "ECG" else 1 for signal in signals]
    digital = [np.arange(frames * count, dtype="<i2") for count in per_frame]
    np.hstack([values.reshape(frames, -1) for values in digital]).tofile(folder / f"{name}.dat")
    lines = [f"{name}.dat 16x{n} 2(10)/uV 16 0 0 0 0 {signal}" for n, signal in zip(per_frame, signals, strict=True)]
    (folder / f"{name}.hea").write_text("\n".join([f"{name} {len(signals)} 125 {frames}", *lines, ""]))
    return dict(zip(signals, [(values - 10) / 2 for values in digital], strict=True))


def write_e4(folder):
    folder.mkdir()
    (folder / "ACC.csv").write_text("1600000000.0, 1600000000.0, 1600000000.0\n32.0, 32.0, 32.0\n64,0,-32\n")
    (folder / "EDA.csv").write_text("1600000000.000000\n4.000000\n0.5\n0.25\n")
    (folder / "HR.csv").write_text("1600000002.000000\n1.000000\n60.00\n")
    (folder / "IBI.csv").write_text("1600000000.000000, IBI\n1.5,0.7\n")
    return folder


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "A.EDF"])
def test_edf_gives_the_rates_and_values_of_edfio(tmp_path, name):
    fast, slow = write_edf(tmp_path / name)
    recording = read(tmp_path / name)
    assert (recording.rates, recording.units) == ({"EEG": 100, "EEG_2": 1}, {"EEG": "uV", "EEG_2": "uV"})
    assert_array_equal(recording.channels["EEG"], fast.data)
    assert_array_equal(recording.channels["EEG_2"], slow.data)


def test_pause_in_a_discontinuous_edf_becomes_missing_samples(tmp_path):
    path = tmp_path / "a.edf"
    _, slow = write_edf(path, annotations=[])
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+6\x14\x14", b"+8\x14\x14"))
    recording = read(path)
    assert_array_equal(recording.channels["EEG_2"], np.insert(slow.data, 6, [np.nan, np.nan]))
    assert np.isnan(recording.channels["EEG"]).sum() == 200


def test_cut_off_edf_gives_its_whole_records_and_a_note(tmp_path):
    path = tmp_path / "a.edf"
    _, slow = write_edf(path)
    path.write_bytes(path.read_bytes()[:-10].replace(b"uV", b"\xb5V", 2))
    recording = read(path)
    assert_array_equal(recording.channels["EEG_2"], slow.data[:6])
    assert recording.units["EEG"] == "µV"
    assert "promises 7 data records" in recording.notes[0]


def test_edf_of_annotations_only_is_refused(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Wake")]).write(tmp_path / "a.edf")
    with pytest.raises(ReadError, match="annotations only"):
        read(tmp_path / "a.edf")


def test_edf_with_any_header_field_spoiled_is_read_or_refused(tmp_path):
    path = tmp_path / "a.edf"
    write_edf(path)
    whole, refused = path.read_bytes(), 0
    for at in [*range(236, 256, 4), *range(448, 528, 8), *range(688, 704, 8)]:
        for field in (b"x   ", b"0   ", b"-1  ", b"nan "):
            path.write_bytes(whole[:at] + field.ljust(8 if at > 256 else 4) + whole[at + (8 if at > 256 else 4) :])
            try:
                assert all(np.isfinite(values).all() for values in read(path).channels.values())
            except ReadError:
                refused += 1
    assert refused > 20


@pytest.mark.parametrize("name", ["rec.hea", "rec.dat", "rec"])
def test_wfdb_keeps_the_rate_of_each_signal(tmp_path, name):
    expected = write_wfdb(tmp_path)
    recording = read(tmp_path / name)
    assert recording.rates == {"ECG": 500, "ABP": 125}
    for signal, values in expected.items():
        assert_array_equal(recording.channels[signal], values)


def test_wfdb_segments_with_other_signals_and_a_gap_are_joined(tmp_path):
    first, second = write_wfdb(tmp_path, "one"), write_wfdb(tmp_path, "two", ["ABP"])
    layout = "lay 2 125 0\n~ 0x4 2/uV 16 0 0 0 0 ECG\n~ 0 2/uV 16 0 0 0 0 ABP\n"
    (tmp_path / "lay.hea").write_text(layout)
    (tmp_path / "all.hea").write_text("all/4 2 125 140\nlay 0\none 50\n~ 40\ntwo 50\n")
    recording = read(tmp_path / "all.hea")
    assert_array_equal(recording.channels["ECG"], [*first["ECG"], *[np.nan] * 360])
    assert_array_equal(recording.channels["ABP"], [*first["ABP"], *[np.nan] * 40, *second["ABP"]])
    assert find_recordings(tmp_path) == [tmp_path / "all.hea"]


def test_wfdb_unit_outside_ascii_is_kept(tmp_path):
    expected = write_wfdb(tmp_path)
    header = tmp_path / "rec.hea"
    header.write_text(header.read_text().replace("uV", "µV"), encoding="utf-8-sig")
    assert read(header).units == {"ECG": "µV", "ABP": "µV"}
    assert_array_equal(read(header, channels="ABP").channels["ABP"], expected["ABP"])


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from wfdb's writer
def test_wfdb_written_by_wfdb_keeps_its_missing_samples(tmp_path):
    wfdb = require("wfdb", "wfdb")
    signal = np.linspace(0, 1, 100)[:, None]
    signal[7] = np.nan
    wfdb.wrsamp("w", 250, ["mV"], ["II"], p_signal=signal, fmt=["212"], write_dir=str(tmp_path))
    assert_array_equal(read(tmp_path / "w.hea").channels["II"], wfdb.rdsamp(str(tmp_path / "w"))[0][:, 0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2(10)", "2,5(10)", "Line 2 of rec.hea"),
        (" 125 ", " 125,5 ", "Line 1 of rec.hea"),
        (" 125 50", " 125 60", "cut short"),
        ("rec 2", "rec 3", "promises 3 signals"),
        ("rec.dat", "other.dat", "other.dat, which is not in its folder"),
        (" 125 50", " 125 50000000000", "--max-megabytes"),
    ],
)
def test_faulty_wfdb_header_is_refused(tmp_path, old, new, message):
    write_wfdb(tmp_path)
    header = tmp_path / "rec.hea"
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(ReadError, match=message):
        read(header)


@pytest.mark.parametrize(("name", "subtype"), [("a.wav", "PCM_U8"), ("a.wav", "PCM_24"), ("a.flac", "PCM_16")])
def test_audio_gives_the_rate_and_values_of_soundfile(tmp_path, name, subtype):
    soundfile.write(tmp_path / name, np.random.default_rng(0).uniform(-1, 1, (200, 2)), 8000, subtype)
    recording = read(tmp_path / name)
    assert recording.rates == {"audio_1": 8000, "audio_2": 8000}
    assert_array_equal(list(recording.channels.values()), soundfile.read(tmp_path / name)[0].T)


def test_cut_off_wav_gets_a_note(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.zeros(200), 8000)
    assert read(path).notes == []
    path.write_bytes(path.read_bytes()[:-100])
    assert "promises 400 bytes" in read(path).notes[0]


def test_small_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    soundfile.write(tmp_path / "a.flac", np.zeros(300_000), 8000)
    with pytest.raises(ReadError, match=r"in memory takes 1\.2 MB"):
        read(tmp_path / "a.flac", max_megabytes=1)


def test_file_past_the_limit_is_refused_before_it_is_read(write):
    with pytest.raises(ReadError, match=r"The file takes 0\.2 MB, over the limit of 0\.1 MB"):
        read(write(bytes(200_000)), max_megabytes=0.1)


def test_e4_folder_gives_physical_units_from_a_common_start(tmp_path):
    recording = read(write_e4(tmp_path / "e4"))
    assert recording.rates == {"ACC_x": 32, "ACC_y": 32, "ACC_z": 32, "EDA": 4, "HR": 1}
    assert [recording.channels[f"ACC_{axis}"][0] for axis in "xyz"] == [1, 0, -0.5]
    assert_array_equal(recording.channels["HR"], [np.nan, np.nan, 60])
    with pytest.raises(ReadError, match="heartbeats"):
        read(tmp_path / "e4" / "IBI.csv")


@given(
    values=st.lists(st.integers(0, 9999).map(lambda n: n / 100), min_size=1, max_size=9),
    decimal=st.sampled_from(".,"),
    title=st.sampled_from(["", "Subject one\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
)
def test_one_e4_file_saved_any_way_keeps_its_values(write, values, decimal, title, encoding):
    text = title + "\r\n".join(f"{value:.6f}".replace(".", decimal) for value in [1600000000, 4, *values])
    recording = read(write(text, "S01_EDA.csv", encoding))
    assert recording.rates == {"EDA": 4}
    assert_array_equal(recording.channels["EDA"], values)


def test_folder_lists_each_recording_once(tmp_path):
    write_e4(tmp_path / "e4")
    write_wfdb(tmp_path)
    for name in ("b.WAV", "._b.wav", "README.txt"):
        (tmp_path / name).touch()
    assert [path.name for path in find_recordings(tmp_path)] == ["b.WAV", "e4", "rec.hea"]


@pytest.mark.parametrize(
    ("module", "name", "extra"),
    [("edfio", "a.edf", "edf"), ("wfdb", "a.hea", "wfdb"), ("soundfile", "a.wav", "audio"), ("pandas", "a.csv", "csv")],
)
def test_absent_library_names_the_install_command(write, monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "dft-hf\[{extra}\]"'):
        read(write("date,x\n2024-01-01,1\n2024-01-02,2\n", name))


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.hea", "a.wav", "a.flac", "a.xlsx"])
@pytest.mark.parametrize("content", ["", "<html>Not found</html>\n" * 30])
def test_file_of_another_format_is_refused_by_name(write, name, content):
    with pytest.raises(ReadError, match=name):
        read(write(content, name))
