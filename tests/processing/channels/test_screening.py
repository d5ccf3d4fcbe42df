"""Channels that are unlike those of training, through the extractor, the estimator and the pipelines."""

from itertools import groupby

import numpy as np
import pytest
import transformers
from hypothesis import given
from hypothesis import strategies as st

from dft_hf import DFTFeatureExtractor
from dft_hf.estimators import DFTClassifier
from dft_hf.processing.channels import profiles
from dft_hf.processing.channels.names import match_channels
from dft_hf.processing.channels.screening import ChannelWarning
from dft_hf.readers import Recording
from dft_hf.training.channels import unify_names

RATE = 20


def clips(count, seed=0):
    """Slow and fast tones on two channels, the second around 1 as an accelerometer's is."""
    rng, labels = np.random.default_rng(seed), np.arange(count) % 2
    waves = np.sin(np.arange(80) * (0.3 + 0.6 * labels[:, None, None]) + 6 * rng.random((count, 2, 1)))
    return 0.1 * waves + rng.normal(0, 0.01, waves.shape) + np.array([[0], [1]]), labels


@pytest.fixture(scope="module")
def fitted():
    return DFTClassifier(sampling_rate=RATE, config={"series_filters": 128}).fit(*clips(24))


def the_warning(call):
    with pytest.warns(ChannelWarning) as caught:
        result = call()
    (only,) = caught
    return result, str(only.message)


def test_a_stuck_channel_gives_what_leaving_it_out_does_with_one_warning_for_all_series(fitted):
    X, y = clips(10, seed=1)
    assert fitted.score(X, y) == 1
    stuck, said = the_warning(lambda: fitted.predict_proba(X * [[1], [0]]))
    assert said.startswith("Channel 'dim_1' of sample 0 is stuck at 0 from 0 to 4 s.")
    assert said.endswith("9 more of the 10 recordings.")
    absent, said = the_warning(lambda: fitted.predict_proba([{"dim_0": one[0]} for one in X]))
    assert "'dim_1' of sample 0 is absent" in said
    assert np.array_equal(stuck, absent)
    assert stuck.argmax(1).tolist() == y.tolist()


def test_a_series_that_is_all_stuck_gets_equal_probabilities_and_leaves_the_others_alone(fitted):
    X, _ = clips(3, seed=1)
    with pytest.warns(ChannelWarning, match="of sample 1 is stuck"):
        scores = fitted.predict_proba(X * np.array([1, 0, 1])[:, None, None])
    assert scores[1].tolist() == [0.5, 0.5]
    assert scores[::2] == pytest.approx(fitted.predict_proba(X[::2]), abs=1e-5)


@pytest.mark.parametrize(
    ("factors", "shift", "message"),
    [
        ([[1e-6], [1]], 0, r"'dim_0' of sample 0 varies (1e-06|9.\de-07) times"),
        ([[1], [9.81]], 0, r"'dim_1' of sample 0 varies 9.\d times"),
        (1, [[0], [273]], "'dim_1' of sample 0 lies around 274, where in training"),
    ],
)
def test_another_unit_gets_a_warning_with_its_factor(factors, shift, message, fitted):
    with pytest.warns(ChannelWarning, match=message) as caught:
        fitted.predict(clips(4)[0] * factors + shift)
    assert len(caught) == 1


@pytest.mark.parametrize("task", ["signal-classification", "signal-embedding"])
def test_a_saved_model_screens_in_the_pipelines(task, fitted, tmp_path):
    fitted.save_pretrained(tmp_path)
    run, (first, second) = transformers.pipeline(task, model=str(tmp_path)), clips(1)[0][0]
    stuck, said = the_warning(lambda: run({"dim_0": first, "dim_1": 0 * second}, sampling_rate=RATE))
    assert "'dim_1' of sample 0 is stuck" in said
    assert np.array_equal(stuck, the_warning(lambda: run({"dim_0": first}, sampling_rate=RATE))[0])
    renamed, said = the_warning(lambda: run({"dim_0": first, "DIM 1": second}, sampling_rate=RATE))
    assert said == "Channel 'DIM 1' is taken as the model's 'dim_1'."
    assert np.array_equal(renamed, run({"dim_0": first, "dim_1": second}, sampling_rate=RATE))
    with pytest.warns(ChannelWarning, match="is stuck"), pytest.raises(ValueError, match="is empty"):
        run({"dim_0": 0 * first, "dim_1": 0 * second}, sampling_rate=RATE)


def test_a_constant_run_is_a_value_where_training_had_such_runs_and_repeated_samples_are_none():
    noise = np.random.default_rng(0).normal(size=(2, 200))
    extractor = DFTFeatureExtractor(["valve", "flow"]).with_profiles([{"valve": np.zeros(200), "flow": noise[0]}], 10)
    example = extractor({"valve": np.ones(200), "flow": noise[1].repeat(50)}, {"valve": 10, "flow": 500})
    assert example["token_channels"].tolist() == [0] * 20 + [1] * 20


def test_a_channel_that_some_training_recordings_lacked_may_be_absent_in_silence():
    noise = np.random.default_rng(0).normal(size=50)
    extractor = DFTFeatureExtractor(["a", "b"]).with_profiles([{"a": noise, "b": noise}, {"a": noise}], 10)
    assert set(extractor({"a": noise}, 10)["token_channels"]) == {0}


def test_observations_in_another_unit_get_a_warning():
    stays = [Recording.from_observations({"sodium": ([0, 50], [level, level + 2])}) for level in (130, 140, 150)]
    extractor = DFTFeatureExtractor(["sodium"], 100).fit(stays).with_profiles(stays)
    extractor(Recording.from_observations({"sodium": ([0], [160])}))
    for level in (0.14, 3200):
        with pytest.warns(ChannelWarning, match=f"lies around {level}"):
            extractor(Recording.from_observations({"sodium": ([0], [level])}))


@given(st.lists(st.sampled_from([0.0, 0.0, 0.0, 1.0, np.nan]), max_size=60), st.integers(1, 9))
def test_constant_runs_are_the_same_however_the_values_are_scanned(values, size):
    places = [index for index, value in enumerate(values) if value == value]
    runs = [list(run) for _, run in groupby(places, values.__getitem__)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(profiles, "_SCAN_SAMPLES", size)
        found, some = (list(profiles._constant_runs(np.array(values), least)) for least in (2, None))
    assert found == [(run[0], run[-1] + 1, len(run)) for run in runs if len(run) > 2]
    assert max((count for *_, count in some), default=0) == max(map(len, runs), default=0)


@pytest.mark.parametrize(
    ("names", "known", "matches"),
    [
        (["Fpz-Cz", "emg  CHIN"], ["EEG Fpz-Cz", "EMG chin"], {"Fpz-Cz": "EEG Fpz-Cz", "emg  CHIN": "EMG chin"}),
        (["EKG II", "acc_X"], ["II", "Acc x"], {"EKG II": "II", "acc_X": "Acc x"}),
        (["left"], ["EOG left", "EMG left"], {}),
        (["EOG left", "EMG left"], ["left"], {}),
        (["EOG left"], ["EMG left"], {}),
        (["ecg", "ECG"], ["ECG"], {}),
        (["lag-1", "EEG"], ["lag1", "EEG C3"], {}),
    ],
)
def test_names_match_only_where_the_match_is_unique(names, known, matches):
    assert match_channels(names, known) == matches


def test_a_matched_channel_keeps_its_rate_and_its_unit():
    extractor = DFTFeatureExtractor(["EEG C3"], channel_units=["uV"])
    with pytest.warns(ChannelWarning, match="is taken as"):
        example = extractor(Recording({"c3": np.ones(4)}, {"c3": 2.0}, {"c3": "mV"}))
    assert (example["token_dims"].tolist(), example["input_values"].tolist()) == ([2, 2], [1000] * 4)


def test_training_joins_no_name_that_could_be_either_of_two():
    names = ["left", "EOG left", "EMG left"]
    recordings = [Recording({name: np.ones(4)}, {name: 1.0}) for name in names]
    assert [name for one in unify_names(recordings) for name in one.channels] == names


@pytest.mark.parametrize("settings", [{"channel_profiles": [{"always": True}]}, {"own_baselines": ["other"]}])
def test_settings_that_make_no_sense_are_refused(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must list"):
        DFTFeatureExtractor(**settings)
