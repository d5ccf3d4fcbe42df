import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import DFTFeatureExtractor
from dft_hf.processing.units import unit_factor
from dft_hf.readers import Recording, read

CASES = Path(__file__).parent / "cases"


def recording(values, unit):
    return Recording({"x": np.array(values, dtype=float)}, {"x": 2.0}, {"x": unit} if unit else {})


def test_one_signal_in_two_units_gives_the_same_tokens_after_saving(tmp_path):
    micro, milli = read(CASES / "units_uV.edf"), read(CASES / "units_mV.edf")
    DFTFeatureExtractor(list(micro.channels), carry_code=False).fit(micro).save_pretrained(tmp_path)
    extractor = DFTFeatureExtractor.from_pretrained(tmp_path)
    assert extractor.channel_units == list(micro.units.values()) != list(milli.units.values())
    assert_allclose(extractor(milli)["input_values"], extractor(micro)["input_values"], atol=1e-3)


def test_training_data_in_mixed_units_is_fitted_in_the_first_that_is_stated():
    extractor = DFTFeatureExtractor(["x"]).fit([recording([1, 3], "g"), recording([9.80665, 29.41995], "m/s^2")])
    assert (extractor.channel_units, extractor.mean, extractor.std) == (["g"], pytest.approx([2]), pytest.approx([1]))
    assert_allclose(extractor(recording([1000, 3000], "mg"))["input_values"], [-1, 1], atol=1e-6)


def test_irregular_channels_and_whole_numbers_are_converted_too():
    extractor = DFTFeatureExtractor(["x"], channel_units=["uV"])
    observed = Recording.from_observations({"x": ([0.5], [2])}, units={"x": "mV"})
    assert extractor(observed)["input_values"].tolist() == [2000]
    counts = Recording({"x": np.array([100], dtype=np.int8)}, {"x": 1}, {"x": "V"})
    assert extractor(counts)["input_values"].tolist() == [1e8]


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("V", "mV", 1e3),
        ("\N{MICRO SIGN}V", "uV", 1),
        ("\N{GREEK SMALL LETTER MU}V", "mV", 1e-3),
        ("microvolts", "V", 1e-6),
        ("mg", "m/s²", 9.80665e-3),
        ("m s^-2", "G", 1 / 9.80665),
        ("kg", "g", 1e3),
        ("rad/s", "°/s", 180 / np.pi),
        ("kPa", "mmHg", 7.500616),
        ("BPM", "bpm", 1),
        ("kg", "m/s2", None),
        ("mS", "ms", None),
        ("MV", "mV", None),
        ("degC", "degF", None),
    ],
)
def test_factors(source, target, factor):
    assert unit_factor(source, target) == (factor and pytest.approx(factor))


def test_a_mismatch_with_no_known_factor_warns_in_fitting_and_in_use():
    extractor = DFTFeatureExtractor(["x"])
    with pytest.warns(UserWarning, match="'x' is in degF, but the model's is in degC"):
        extractor.fit([recording([1], "degC"), recording([3], "degF")])
    with pytest.warns(UserWarning, match="used as they are"):
        assert extractor(recording([3], "degF"))["input_values"].tolist() == [1]


def test_without_a_unit_on_either_side_values_stay():
    assert_array_equal(DFTFeatureExtractor(["x"])(recording([1, 2], "mV"))["input_values"], [1, 2])
    assert_array_equal(DFTFeatureExtractor(["x"], channel_units=["V"])(recording([1, 2], ""))["input_values"], [1, 2])


@pytest.mark.parametrize(
    ("data", "added"),
    [
        (recording([1, 2], ""), set()),
        (recording([1, 2], "mV"), {"channel_units"}),
        (Recording.from_observations({"x": 3}), {"channel_quantiles"}),
    ],
)
def test_format_2_is_written_exactly_when_a_setting_needs_it(data, added):
    released = json.loads((CASES.parents[1] / "hub/checkpoints/signal-1/preprocessor_config.json").read_text())
    saved = json.loads(DFTFeatureExtractor(["x"], format_version=2).fit(data).to_json_string())
    assert saved.keys() - released.keys() == added
    assert saved["format_version"] == (2 if added else 1)
