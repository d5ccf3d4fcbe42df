from itertools import pairwise

import numpy as np
import pytest

from dft_hf import DFTFeatureExtractor
from dft_hf.model.embeddings.stretch_embedding import stretch_reach
from dft_hf.readers import Annotation, Recording
from dft_hf.training.labelling import label_recording
from dft_hf.training.labelling.epochs import read_labels
from dft_hf.training.labelling.labeller import train_labeller
from dft_hf.training.labelling.scores import score_confusion, score_labeller
from dft_hf.training.labelling.targets import Targets, has_points, pick_stretch_seconds, relabel
from tests.test_docs import run_page

from .made_up import beats, stages


def annotated(*annotations, seconds=1000):
    listed = [Annotation(*one) for one in annotations]
    return Recording({"x": np.zeros(50 * seconds)}, {"x": 50.0}, annotations=listed)


def test_defaults_tell_stages_apart_that_differ_only_in_the_stage_before(tmp_path):
    extractor, model, _ = train_labeller([stages(seed) for seed in range(4)], tmp_path)
    scores = score_labeller(extractor, model, [stages(8), stages(9)])
    assert (extractor.stretch_seconds, scores["classes"], scores["stretches"]) == (4, list("ABXY"), 200)
    assert min(scores["recall"].values()) >= 0.95


@pytest.mark.parametrize("make", [stages, beats])
def test_a_recording_of_many_channels_trains(make, tmp_path):
    one = make(0)
    ((values,), (rate,)), names = (one.channels.values(), one.rates.values()), list("abcde")
    many = Recording(dict.fromkeys(names, values), dict.fromkeys(names, rate), annotations=one.annotations)
    extractor, model, _ = train_labeller([many], tmp_path, steps=1)
    assert score_labeller(extractor, model, [many])["stretches"] == len(one.annotations)


@pytest.mark.parametrize(
    ("edges", "expected"),
    [([0, 90, 210, 360, 990], 30), ([7, 37, 67, 97], 30), ([9, 322, 598, 871], 30), ([1.3, 19, 41.7, 60, 83], 2)],
)
def test_stretch_is_the_scorers_epoch_or_a_round_part_of_an_interval(edges, expected):
    spans = [(start, end - start, "ab"[index % 2]) for index, (start, end) in enumerate(pairwise(edges))]
    assert pick_stretch_seconds([annotated(*spans)]) == expected


def test_stretch_takes_the_label_that_covers_most_of_it_and_unlabelled_time_has_none():
    recording = annotated((0, 14, "a"), (14, 18, "b"), (20, 10, "rare"), (47, 13, "a"), seconds=60)
    targets = Targets(recording, DFTFeatureExtractor(["x"], stretch_seconds=10), ["a", "b", "rare"])
    assert targets.ids.tolist() == [0, 1, 2, -100, -100, 0]


def test_stretches_follow_epochs_that_start_late():
    recording = annotated((20, 30, "a"), (50, 60, "b"), seconds=110)
    targets = Targets(recording, DFTFeatureExtractor(["x"], stretch_seconds=30), ["a", "b"])
    assert (targets.times.tolist(), targets.ids.tolist()) == ([0, 20, 50, 80, 110], [-100, 0, 1, 1])


def test_dropped_beat_stays_an_event_and_a_mark_of_noise_is_none():
    points = [(time, 0, label) for time, label in enumerate("NL~FxV")]
    recording = relabel(annotated((0, 9, "(N"), *points, (2000, 0, "V")), {"L": "N", "F": None})
    assert has_points([recording])
    targets = Targets(recording, DFTFeatureExtractor(["x"], stretch_seconds=1, around_events=True), ["N", "V"])
    assert (targets.times.tolist(), targets.ids.tolist()) == ([0, 1, 3, 5], [0, 0, -100, 1])


def test_scores_match_a_worked_example_and_leave_undefined_ones_out():
    scores = score_confusion(np.array([[20, 5, 0], [10, 15, 0], [0, 0, 0]]), ["a", "b", "c"])
    assert scores["kappa"] == pytest.approx(0.4)
    assert scores["precision"] == {"a": 2 / 3, "b": 0.75, "c": None}
    assert scores["macro_f1"] == pytest.approx((40 / 55 + 30 / 45) / 2)


@pytest.mark.parametrize(
    ("recording", "settings", "message"),
    [
        (annotated(), {}, "no labelled annotation"),
        (annotated((0, 500, "a"), (500, 500, "b")), {"label_map": {"b": "a"}}, "at least two classes"),
        (annotated((1, 0, "a"), (2, 0, "b")), {"stretch_seconds": 5}, "from event to event"),
    ],
)
def test_data_that_cannot_be_learnt_is_refused_with_the_cause(tmp_path, recording, settings, message):
    with pytest.raises(ValueError, match=message):
        train_labeller([recording], tmp_path, **settings)


def test_the_examples_of_the_docs_label_activities_at_another_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("labelling.md")
    assert (names["labels"], names["kappa"]) == (["run", "walk", "run"], 1)
    assert stretch_reach(names["model"].config) == 197


def test_a_signal_that_tells_nothing_gets_the_classes_odds_with_the_rare_one_doubled(tmp_path):
    def night(seed, label, epochs):
        values = np.random.default_rng(seed).normal(size=2 * epochs)
        return Recording({"x": values}, {"x": 2.0}, annotations=[Annotation(at, 1, label) for at in range(epochs)])

    # Half of the passes are of the rare class, which has a tenth of the epochs.
    nights = [night(seed, "rare" if seed == 0 else "usual", 1000) for seed in range(10)]
    settings = {"steps": 20, "own_baselines": [], "training_arguments": {"learning_rate": 1e-3}}
    extractor, model, _ = train_labeller(nights, tmp_path, **settings)
    scores = np.array([row.scores for row in label_recording(extractor, model, night(11, "usual", 1000))])
    assert scores[:, 0].mean() == pytest.approx(2 / 11, abs=0.08)


def test_events_off_the_grid_of_any_epochs_are_left_out_but_not_those_on_a_background():
    epochs, events = [(30 * at, 30, "012"[at % 3]) for at in range(30)], [(41.5, 12, "apnea"), (300.2, 21, "apnea")]
    (kept,), (note,) = read_labels([annotated(*epochs, *events)])
    assert (pick_stretch_seconds([kept]), "'apnea'" in note) == (30, True)
    assert read_labels([annotated((0, 900, "normal"), *events)])[1] == []
    assert read_labels([annotated(*epochs, (60, 90, "supine"))])[1] == []


def test_sleep_stages_stay_the_labels_among_more_points_than_epochs():
    spindles = [(7.3 * at**1.1, 0, "spindle") for at in range(50)]
    (kept,), _ = read_labels([annotated((0, 300, "W"), (300, 600, "N2"), (900, 30, "MT"), *spindles)])
    assert [one.label for one in kept.annotations] == ["W", "N2"]
