"""Scaling a channel by each recording's own baseline, where that helps."""

from dataclasses import replace

import numpy as np
import pytest

from dft_hf.processing.channels.screening import ChannelWarning
from dft_hf.readers import Annotation, Recording
from dft_hf.training.labelling import label_recording, score_labeller, train_labeller
from dft_hf.training.labelling.labeller import pick_labelling_extractor


def night(seed, personal=1.0):
    """Two stages, of 100 epochs each, that differ in their pulse by less than people do."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation([0, 1]).repeat(100)
    pulse = 100 + 12 * personal * rng.normal() + 3 * labels.repeat(8) + rng.normal(size=8 * len(labels))
    annotations = [Annotation(4.0 * index, 4.0, "ab"[label]) for index, label in enumerate(labels)]
    return Recording({"pulse": pulse}, {"pulse": 2.0}, annotations=annotations)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train_labeller([night(seed) for seed in range(6)], tmp_path_factory.mktemp("own"), steps=30)


def test_a_level_that_differs_between_people_is_read_against_their_own(trained):
    assert trained.extractor.own_baselines == ["pulse"]
    assert score_labeller(*trained[:2], [night(seed) for seed in range(10, 14)])["kappa"] > 0.95


def test_a_shift_and_a_gain_of_such_a_channel_change_nothing(trained):
    one = night(10)
    other = replace(one, channels={"pulse": 1.5 * one.channels["pulse"] - 20})
    first, second = (np.array([row.scores for row in label_recording(*trained[:2], each)]) for each in (one, other))
    assert first == pytest.approx(second, abs=1e-4)


def test_a_recording_too_short_for_a_baseline_gets_a_warning(trained):
    with pytest.warns(ChannelWarning, match="own baseline, but lasts only 100 s"):
        list(label_recording(*trained[:2], night(10).crop(0, 100)))


def test_a_level_that_means_the_same_in_everyone_is_kept():
    assert pick_labelling_extractor([night(seed, personal=0) for seed in range(6)]).own_baselines is None


def test_too_few_subjects_choose_nothing_and_a_given_choice_stands():
    nights = [night(seed) for seed in range(6)]
    assert pick_labelling_extractor(nights, subjects=list("aabbcc")).own_baselines is None
    assert pick_labelling_extractor(nights, own_baselines=[]).own_baselines is None
    assert pick_labelling_extractor(nights[:1], own_baselines=["pulse"]).own_baselines == ["pulse"]
