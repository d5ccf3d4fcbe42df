import io
import json

import numpy as np
import pandas as pd
import pytest

from dft_hf import forecast
from tests.commands.tones import write_wav
from tests.forecasting.series import CASES, sales, stores, wave


@pytest.fixture(autouse=True)
def _stores(dft_hf):
    stores().to_csv("stores.csv", index=False)


def test_csv_and_json_hold_what_the_function_gives_and_the_season_is_said(dft_hf):
    out, err = dft_hf("forecast stores.csv --horizon 2")
    assert out.splitlines()[0] == "series,time,forecast,q10,q20,q30,q40,q50,q60,q70,q80,q90"
    assert out.splitlines()[1].startswith("7,2022-01-01,")
    assert "Season of '7', '12': 12 steps." in err
    table = pd.read_csv(io.StringIO(out), dtype={"series": str})
    np.testing.assert_allclose(table.iloc[:, 2:], forecast(stores(), 2).iloc[:, 2:], atol=1e-4)
    assert json.loads(dft_hf("forecast stores.csv --horizon 2 --json").out) == table.to_dict("records")
    assert "4 steps" in dft_hf("forecast stores.csv --horizon 2 --season 4").err


def test_times_keep_their_offset_and_a_name_cannot_act_as_a_formula(dft_hf):
    sales(freq="h").tz_localize("Asia/Kolkata").rename("=cmd()").rename_axis("time").to_csv("load.csv")
    assert dft_hf("forecast load.csv --horizon 1").out.splitlines()[1].startswith("'=cmd(),2018-01-04 00:00:00+05:30,")


def test_nothing_is_replaced_unasked(dft_hf, tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    for command in ("forecast stores.csv --horizon 1", "fill stores.csv"):
        assert "exists" in dft_hf(f"{command} --output out.csv", status=1).err
        assert "one of the files to read" in dft_hf(f"{command} --output stores.csv --overwrite", status=1).err
    assert "not empty" in dft_hf("forecast stores.csv --horizon 1 --fine-tune . --overwrite", status=1).err
    assert (tmp_path / "out.csv").read_text() == "mine"


def test_a_series_without_values_is_reported_and_the_others_are_written(dft_hf):
    stores().assign(sales=lambda frame: frame["sales"].where(frame["store"] == 12)).to_csv("one.csv", index=False)
    out, err = dft_hf("forecast one.csv --horizon 1 --nonnegative", status=1)
    assert "Series '7' has no value" in err
    assert [line[:3] for line in out.splitlines()[1:]] == ["12,"]


def test_a_back_test_scores_the_last_horizons_beside_seasonal_naive(dft_hf):
    values = stores()["sales"].to_numpy()[:48]
    ours = np.concatenate([forecast(values[:end], 6, 12)[:, 4] for end in (36, 42)])
    err = dft_hf("forecast stores.csv --horizon 6 --backtest 2").err
    row = next(line.split() for line in err.splitlines() if line.startswith("  7 "))
    expected = [2, np.abs(ours - values[36:]).mean(), np.abs(values[24:36] - values[36:]).mean()]
    assert list(map(float, row[1:4])) == pytest.approx(expected, rel=1e-3)
    assert "too few values for 20 backtests" in dft_hf("forecast stores.csv --horizon 6 --backtest 20").err


def test_a_plot_is_drawn_and_a_far_horizon_is_said(dft_hf, tmp_path):
    assert "warning: The horizon is beyond" in dft_hf("forecast stores.csv --horizon 120 --plot").err
    assert (tmp_path / "stores_forecast.png").read_bytes().startswith(b"\x89PNG")


def test_a_sound_is_forecast_in_seconds(dft_hf, tmp_path):
    write_wav(tmp_path / "tone.wav", 0.5 * wave(400, 20), 100)
    table = pd.read_csv(io.StringIO(dft_hf("forecast tone.wav --horizon 5").out))
    np.testing.assert_allclose(table["time"], 4 + np.arange(5) / 100)
    np.testing.assert_allclose(table["forecast"], 0.5 * wave(5, 20), atol=0.03)


@pytest.mark.slow
def test_fine_tuning_says_whether_it_helped_and_the_better_model_forecasts(dft_hf):
    out, err = dft_hf("forecast stores.csv --horizon 6 --fine-tune tuned")
    helped = float(err.split("quantile loss is ")[1].split()[0]) < 1
    assert f"Fine-tuning {'helped' if helped else 'did not help'}" in err
    tuned, packaged = (dft_hf(f"forecast stores.csv --horizon 6 {flag}").out for flag in ("--model tuned", ""))
    assert tuned != packaged
    assert out == (tuned if helped else packaged)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_fill_changes_only_the_missing_cells_of_a_table(dft_hf, tmp_path, encoding):
    rows = [f'{day + 13}.03.2024;"Köln; Süd";2,50;{day},0' for day in range(12)]
    lines = ["Export", "Datum;Ort;Preis;Menge", *rows[:5], '18.03.2024;"zwei\r\nZeilen";NA;5,0', *rows[6:], ""]
    (tmp_path / "in.csv").write_bytes("\r\n".join(lines).encode(encoding))
    assert "Filled 1 value(s)" in dft_hf("fill in.csv --output out.csv").err
    assert (tmp_path / "out.csv").read_bytes() == "\r\n".join(lines).replace("NA", "2,5").encode(encoding)


def test_fill_says_that_rows_are_absent_and_long_writes_them(dft_hf):
    truth = sales().rename_axis("month")
    truth.drop(truth.index[30:33]).to_csv("holes.csv")
    assert "no row for 3 step(s)" in dft_hf("fill holes.csv").err
    table = pd.read_csv(io.StringIO(dft_hf("fill holes.csv --long").out), parse_dates=["time"])
    assert table["time"].tolist() == truth.index.tolist()
    np.testing.assert_allclose(table["value"], truth, atol=8)


def test_fill_gives_whole_counts_and_no_negative_ones(dft_hf):
    before, after = pd.read_csv(CASES / "fill_counts.csv"), dft_hf(f"fill {CASES / 'fill_counts.csv'}").out
    filled = pd.read_csv(io.StringIO(after))["units"]
    assert filled.dtype == np.int64
    assert sorted(filled[before["units"].isna()]) == [0, 0, *[pytest.approx(95, abs=8)] * 2]


def test_the_flags_for_quantiles_means_and_aggregates_are_the_keywords(dft_hf):
    flags = "--horizon 6 --output-step 3 --output-aggregate max --quantiles 0.025,0.975 --mean --no-nonnegative"
    table = pd.read_csv(io.StringIO(dft_hf(f"forecast stores.csv {flags}").out))
    expected = forecast(stores(), 6, output_step=3, output_aggregate="max", quantiles=[0.025, 0.975], mean=True)
    pd.testing.assert_frame_equal(table.iloc[:, 2:], expected.iloc[:, 2:], atol=1e-3)


@pytest.mark.parametrize("output", ["out.xlsx", "out.parquet"])
def test_a_workbook_or_parquet_file_has_typed_cells_and_keeps_text_as_text(dft_hf, output):
    names = ["=1+1", "007", "http://a.example"]
    stores(range(3)).assign(store=np.repeat(names, 48)).to_csv("named.csv", index=False)
    dft_hf(f"forecast named.csv --horizon 1 --output {output}")
    table = pd.read_parquet(output) if "parquet" in output else pd.read_excel(output, engine="calamine", dtype=object)
    assert table["series"].tolist() == names
    assert table["time"].tolist() == [pd.Timestamp("2022-01-01")] * 3
    assert table["forecast"].tolist() == pytest.approx(forecast(stores(range(3)), 1)["forecast"].tolist(), abs=1e-3)
    assert "cannot end in .ods" in dft_hf("forecast named.csv --horizon 1 --output out.ods", status=1).err


def test_a_filled_percentage_keeps_its_sign(dft_hf):
    sales().round(1).astype(str).add("%").mask(np.arange(72) == 30).to_csv("shares.csv", index_label="month")
    assert all(line.endswith("%") for line in dft_hf("fill shares.csv").out.splitlines()[1:])
