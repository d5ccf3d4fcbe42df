import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from transformers import AutoModelForSequenceClassification

from dft_hf import DFTConfig, DFTModel
from dft_hf.estimators import DFTClassifier
from dft_hf.readers import Recording

SMALL = {"series_filters": 128, "num_filters": 4, "num_hidden_layers": 0}
LABELS = np.array([7, 3] * 6)


def waves(lengths=(40,) * 12, seed=0, rate=1):
    """Two channels each, slow and fast in turn."""
    phases = np.random.default_rng(seed).uniform(0, 6, (len(lengths), 2, 1))
    return [np.sin(np.arange(n) / rate * (0.3, 0.9)[i % 2] + phases[i]) for i, n in enumerate(lengths)]


def small(**settings):
    return DFTClassifier(config=SMALL, **settings)


@pytest.fixture(scope="module")
def fitted():
    return small().fit(np.array(waves()), LABELS)


@pytest.mark.slow
@parametrize_with_checks([small()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def with_times(x):
    return pd.DataFrame(x.T, columns=["a", "b"], index=pd.date_range("2024-01-01", periods=x.shape[1], freq="100ms"))


FORMS = {
    "3-D": np.array,
    "2-D": lambda xs: np.array(xs)[:, 0],
    "a frame of rows": lambda xs: pd.DataFrame(np.array(xs)[:, 0]),
    "unequal": lambda xs: [x[:, index:] for index, x in enumerate(xs)],
    "unequal lists": lambda xs: [x[0, index:].tolist() for index, x in enumerate(xs)],
    "frames": lambda xs: [pd.DataFrame(x.T, columns=["a", "b"]) for x in xs],
    "frames with times": lambda xs: [with_times(x) for x in xs],
    "named series": lambda xs: [pd.Series(x[0], name=f"run {x[0, 0]}") for x in xs],
    "recordings": lambda xs: [Recording({"a": x[0], "b": x[1, ::2]}, {"a": 10, "b": 5}) for x in xs],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_input_is_learned(form):
    assert small(augmentation=False).fit(form(waves()), LABELS).score(form(waves(seed=1)), LABELS) == 1


def test_it_works_in_a_pipeline_a_search_and_cross_validation():
    search = GridSearchCV(
        make_pipeline(FunctionTransformer(np.negative), small()), {"dftclassifier__random_state": [0, 1]}, cv=2
    )
    assert search.fit(np.array(waves()), LABELS).best_score_ == 1
    assert cross_val_score(small(), waves(range(36, 48)), LABELS, cv=2, scoring="roc_auc").tolist() == [1, 1]


def test_saving_and_pickling_keep_the_probabilities_and_the_type_of_the_labels(fitted, tmp_path):
    fitted.save_pretrained(tmp_path)
    for again in (DFTClassifier.from_pretrained(tmp_path), pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_array_equal(again.predict_proba(waves(seed=1)), fitted.predict_proba(waves(seed=1)))
        assert again.predict(waves(seed=1)).tolist() == LABELS.tolist()
    assert AutoModelForSequenceClassification.from_pretrained(tmp_path).config.id2label == {0: "3", 1: "7"}


def test_the_rate_is_saved_and_may_change_after_fitting(tmp_path):
    small(sampling_rate=np.int64(10)).fit(waves(), LABELS).save_pretrained(tmp_path)
    loaded = DFTClassifier.from_pretrained(tmp_path)
    assert loaded.sampling_rate == 10
    assert loaded.set_params(sampling_rate=30).score(waves([120] * 12, seed=1, rate=3), LABELS) == 1


def test_a_checkpoint_without_a_head_is_refused(tmp_path):
    DFTModel(DFTConfig(num_hidden_layers=0, carry_code=False)).save_pretrained(tmp_path)
    with pytest.raises(ValueError, match="not a trained classifier"):
        DFTClassifier.from_pretrained(tmp_path)


def test_fitting_is_repeatable_and_leaves_the_global_random_state_alone(fitted):
    np.random.seed(5)
    again = small().fit(np.array(waves()), LABELS)
    assert np.random.random() == np.random.RandomState(5).random()
    np.testing.assert_array_equal(again.predict_proba(waves()), fitted.predict_proba(waves()))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros((3, 40, 2)), r"Sample 0 of the data: It has 40 channels, where 2 are expected"),
        (np.zeros((3, 1, 2, 40)), r"the shape \[1, 2, 40\]"),
        (Recording({"dim_0": np.zeros(40)}, {"dim_0": 1}), "but is one Recording"),
        ([*waves([40] * 70), np.full((2, 40), np.inf)], "Sample 70 of the given set: .* infinite"),
    ],
)
def test_bad_input_is_named(fitted, X, message):
    with pytest.raises(ValueError, match=message):
        fitted.predict(X)
