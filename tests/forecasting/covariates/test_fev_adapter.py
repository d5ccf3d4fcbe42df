"""The benchmarks' adapter for `fev`, on a task in a local file."""

import datasets
import pytest

from .shops import shop

fev = pytest.importorskip("fev", reason="make test-all installs fev")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::fev")
def test_fev_scores_our_forecasts_and_sees_the_gain_from_covariates(tmp_path, monkeypatch):
    from benchmarks.forecasting.fev_adapter import evaluate

    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    shops = [shop(200, seed).assign(sales=lambda table, seed=seed: table["sales"] * 10**seed) for seed in range(3)]
    rows = [{"id": f"shop {9 + number}", **table.to_dict("list")} for number, table in enumerate(shops)]
    datasets.Dataset.from_list(rows).to_parquet(tmp_path / "shops.parquet")

    def loss(**covariates):
        task = fev.Task(
            dataset_path=str(tmp_path / "shops.parquet"),
            timestamp_column="date",
            target="sales",
            horizon=14,
            num_windows=2,
            seasonality=7,
            eval_metric="SQL",
            quantile_levels=[0.1, 0.5, 0.9],
            **covariates,
        )
        return evaluate(task)["test_error"]

    alone = loss()
    assert alone < 0.7
    assert loss(known_dynamic_columns=["price", "promotion", "sky"]) < 0.4 * alone
