"""The examples in the README and the docs run as printed."""

import doctest
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from transformers import Trainer

ROOT = Path(__file__).parents[1]


def first_example(page):
    return re.search(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_readme_example_prints_two_more_years(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(first_example("README.md"), {})
    dates = re.findall(r"\d{4}-\d\d", capsys.readouterr().out)
    assert dates == [f"{year}-{month:02}" for year in (1961, 1962) for month in range(1, 13)]


def test_the_model_example_runs():
    names = {}
    exec(first_example("docs/model.md"), names)
    assert names["batch"]["token_dims"].tolist() == [[5, 1], [3, 0]]


def run_page(page):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    return names


def test_the_readme_forecasts_across_frequencies_and_trains(tmp_path, monkeypatch):
    (tmp_path / "dft_hf").mkdir()
    shutil.copytree(ROOT / "dft_hf/data", tmp_path / "dft_hf/data")
    monkeypatch.chdir(tmp_path)
    # tests/hub pushes to a server of its own.
    monkeypatch.setattr(Trainer, "push_to_hub", Trainer.save_model)
    names = run_page("../README.md")
    assert np.abs(names["ahead"]["forecast"] - 3 * names["heat"][-2:].to_numpy().repeat(24)).mean() < 2
    assert names["widths"].tolist() == [[48 * 4, 48 * 4], [48 * 7, 0]]
    assert (tmp_path / "runs/mine/model.safetensors").exists()


def test_the_covariate_examples_find_their_effects():
    names = run_page("covariates.md")
    assert np.abs(names["ahead"]["forecast"] - names["shop"]["sales"][500:].to_numpy()).mean() < 4
    assert names["nowcast"]["forecast"][0] == pytest.approx(2 + names["orders"][-2:].sum() / 3, abs=0.25)


def test_the_signal_examples_learn_to_tell_tones_apart_at_other_rates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page("signals.md")["guesses"] == ["fast", "slow"]


def test_the_planning_examples_total_a_lead_time():
    names = run_page("planning.md")
    assert names["demand"]["forecast"].between(12, 30).tolist() == [True, True]
    assert len(names["paths"]) == 2 * 500 * 28


def test_the_text_examples_generate_and_continue():
    names = run_page("text.md")
    assert names["written"].shape == (2, 7)
    assert names["more"].shape == (1, 11)


@pytest.mark.slow
def test_the_examples_of_the_packaged_forecaster_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("forecasting.md")
    assert names["ahead"].attrs["seasons"] == {"sales": (12,)}
    assert names["filled"].notna().all()
    assert names["tuned"].shape == (12, 12)


@pytest.mark.slow
def test_the_examples_of_the_signal_heads_forecast_and_fill_a_gap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("signal_heads.md")
    assert len(names["forecast"].mean) == 8
    assert np.isfinite(names["filled"]).all()


def test_the_math_example_prints_what_it_shows():
    result = doctest.testfile(str(ROOT / "docs/math.md"), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0


def test_every_relative_link_leads_to_a_file_and_heading():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name} links to {path}#{anchor}"
