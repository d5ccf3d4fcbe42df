import argparse
import io
import json
from dataclasses import fields

import pytest

from dft_hf.cli import COMMANDS, main
from dft_hf.commands.reader_flags import add_reader_flags
from dft_hf.readers import ReadOptions

TABLE = "time,ecg [mV]\n0,1\n250,2\n500,\n750,4\n"


def test_json_gives_each_channel(write, capsys):
    assert main(["inspect", str(write(TABLE)), "--time-unit", "ms", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["channels"] == [
        {"name": "ecg", "rate": 4, "samples": 4, "duration": 1, "missing": 0.25, "unit": "mV", "min": 1, "max": 4}
    ]


def test_table_gives_each_channel(write, capsys):
    main(["inspect", str(write(TABLE)), "--time-unit", "ms"])
    assert capsys.readouterr().out.splitlines()[1].split() == ["ecg", "4", "4", "1", "s", "25.0%", "1", "4", "mV"]


def test_name_outside_the_terminals_encoding_is_escaped(write, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["inspect", str(write("é\n1\n")), "--rate", "1"]) == 0
    assert rb"\xe9" in terminal.buffer.getvalue()


def test_ts_file_gives_lengths_and_classes(write, capsys):
    main(["inspect", str(write("@classLabel true a b\n@data\n1,2:a\n1,2,3:a\n", "a.ts"))])
    assert "2 recordings of 2 to 3 samples.\nClasses: a (2), b (0)" in capsys.readouterr().out


def test_keyed_table_gives_its_names_its_start_and_its_step(write, capsys):
    main(["inspect", str(write("shop,month,y\na,2020-01,1\na,2020-02,2\nb,2020-02,3\nb,2020-03,4\n"))])
    assert "Recordings: a, b\nStart: 2020-01-01T00:00:00, in steps of MS" in capsys.readouterr().out


def test_irregular_channels_have_no_rate_and_need_not_be_in_every_recording(write, capsys):
    path = write("id,time_s,variable,value\n1,0,hr,60\n1,7,hr,62\n2,0,hr,70\n2,3,k,4\n")
    main(["inspect", str(path), "--json"])
    channels = json.loads(capsys.readouterr().out)["channels"]
    assert [(each["name"], each["rate"], each["samples"]) for each in channels] == [("hr", None, 3), ("k", None, 1)]
    main(["inspect", str(path), "--key", "2", "--plot", str(path.with_name("points.png"))])
    assert capsys.readouterr().out.splitlines()[2].split()[:3] == ["k", "irregular", "1"]


def test_annotations_are_counted(write, capsys):
    main(["inspect", str(write("x,stage\n1,W\n2,N2\n3,N2\n4,W\n")), "--rate", "1", "--label-column", "stage"])
    assert "Annotations: 3: W (2), N2 (1)" in capsys.readouterr().out


def test_plot_is_written_and_not_replaced_unasked(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["inspect", str(write("$x^$\n" + "1\n2\n" * 2500)), "--rate", "10", "--plot"]
    assert main(command) == 0
    assert (tmp_path / "table.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 1
    assert "table.png exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--time-unit"),
        (["--rate", "0"], "positive"),
        (["--encoding", "x"], "unknown"),
        (["--plot", "a.csv"], ".png"),
    ],
)
def test_mistake_gives_one_line_and_status_one(write, capsys, flags, message):
    assert main(["inspect", str(write(TABLE)), *flags]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_absent_file_is_named(capsys):
    assert main(["inspect", "absent.edf"]) == 1
    assert capsys.readouterr().err == "dft-hf inspect: error: absent.edf: No such file or directory.\n"


def test_bad_usage_gives_one_line_and_status_two(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["inspect", "a.csv", "--rate", "fast"])
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"dft-hf {command}" in capsys.readouterr().out.partition("options:")[2]


def test_every_read_option_has_a_flag():
    parser = argparse.ArgumentParser()
    add_reader_flags(parser)
    assert set(vars(parser.parse_args([]))) == {field.name for field in fields(ReadOptions)}
