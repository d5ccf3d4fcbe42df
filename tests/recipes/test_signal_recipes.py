import json

import numpy as np
import pytest
from huggingface_hub import ModelCard

from dft_hf import DFTFeatureExtractor, DFTForSequenceClassification
from recipes import classify_signals, classify_stress, forecast_etth1, pretrain_masked


def printed(capsys):
    out = capsys.readouterr().out
    return json.loads(out[out.rindex("{") :])


def test_forecasts_of_a_split_cover_it_and_no_training_example_reaches_past_the_training_months():
    hours = np.arange(15000.0)
    pasts, futures = forecast_etth1.stretches(hours, forecast_etth1.TEST)
    assert (pasts[0, -1], futures[0, 0], futures[-1, -1], len(pasts)) == (11519, 11520, 14399, 2785)
    examples = forecast_etth1.Examples(None, {"x": hours}, 3000, seed=0)
    assert 8600 < max(examples.draw(index)[2][-1] for index in range(3000)) < 8640


@pytest.mark.slow
def test_forecasting_recipe_learns_a_daily_cycle(tmp_path, capsys):
    hours = np.arange(14400)
    rows = (f"{np.datetime64('2016-07-01T00:00') + 60 * hour},{np.sin(hour * np.pi / 12):.4f}" for hour in hours)
    (tmp_path / "ett.csv").write_text("date,OT\n" + "\n".join(rows))
    forecast_etth1.main([str(tmp_path / "ett.csv"), str(tmp_path / "model"), "--steps", "60", "--stride", "97"])
    # The level alone would score 1.
    assert printed(capsys)["test_mse_from_2_hourly"] < 0.5
    assert (tmp_path / "model" / "README.md").exists()


def test_stress_recipe_holds_out_whole_subjects_and_runs_each_rate_at_its_own_width(tmp_path, capsys):
    rng = np.random.default_rng(0)
    for subject in range(5):
        shapes = {"BVP": (64, 1), "ACC": (32, 3), "EDA": (4, 1)}
        sensors = {name: rng.normal(size=(90 * rate, axes)) for name, (rate, axes) in shapes.items()}
        np.savez(
            tmp_path / f"{subject}.npz", **sensors, TEMP=np.full((360, 1), subject), label=np.repeat([0, 0, 1], 30)
        )
    (train, labels), (test, _) = classify_stress.split(classify_stress.load(tmp_path), fold=2, seed=0)
    assert [{one.channels["TEMP"][0] for one in part} & {2} for part in (train, test)] == [set(), {2}]
    assert labels.count("rest") == labels.count("stress") == 4

    # The temperature names the subject, so that of a held-out subject is new.
    with pytest.warns(UserWarning, match="'TEMP' of sample 0 lies around 0"):
        classify_stress.main([str(tmp_path), str(tmp_path / "model"), "--steps", "1"])
    assert "balanced_accuracy" in printed(capsys)
    batch = DFTFeatureExtractor.from_pretrained(tmp_path / "model")(test[0].channels, test[0].rates, "pt")
    widths = DFTForSequenceClassification.from_pretrained(tmp_path / "model").dft(**batch).hidden_dims
    assert widths[batch["token_durations"] == 2].view(6, 15)[:, 0].tolist() == [128, 64, 64, 64, 16, 16]


@pytest.mark.slow
def test_masked_recipe_fills_gaps_better_than_the_channels_mean(tmp_path, capsys):
    pretrain_masked.main([str(tmp_path), "--steps", "40", "--hop-seconds", "60"])
    results = printed(capsys)
    assert results["test_mse_model_in_400_ms_gaps"] < results["test_mse_channel_mean_in_400_ms_gaps"]
    assert (tmp_path / "README.md").exists()


@pytest.mark.slow
def test_classification_recipe_learns_at_two_rates(tmp_path):
    classify_signals.main(["--output", str(tmp_path), "--steps", "30"])
    results = {one.metric_type: one.metric_value for one in ModelCard.load(tmp_path / "README.md").data.eval_results}
    # Chance is one in seven.
    assert min(results["test_50_hz_accuracy"], results["test_10_hz_accuracy"]) > 0.5
