import json

import numpy as np
import onnxruntime
import pytest
import soundfile
import torch

from dft_hf import DFTFeatureExtractor
from dft_hf.cli import main
from dft_hf.export import onnx_export
from dft_hf.readers import Recording, read
from tests.heads import BODY, CLASSIFIER, RATES


def recording(seed, unit="mV"):
    rng = np.random.default_rng(seed)
    channels = {name: (50 + rng.normal(size=2 * rate)).astype(np.float32) for name, rate in RATES.items()}
    return Recording(channels, RATES, dict.fromkeys(RATES, unit))


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CLASSIFIER.model(num_hidden_layers=0, num_filters=0).save_pretrained("model")
    soundfile.write("like.wav", np.sin(np.arange(500)) / 2, 100)
    names = list(read("like.wav").channels)
    DFTFeatureExtractor(names, segment_seconds=2).save_pretrained("model")
    return ["export", "model", "--like", "like.wav", "--output", "out/model.onnx"]


@pytest.mark.slow
def test_an_exported_classifier_takes_raw_channels_in_the_units_of_its_example():
    extractor = DFTFeatureExtractor(list(RATES), [0.75, 2.0], overlap=0.25).fit([recording(0)])
    model = CLASSIFIER.model(num_hidden_layers=1)

    def in_volts(seed):
        return Recording(
            {name: x / 1000 for name, x in recording(seed).channels.items()}, RATES, recording(0, "V").units
        )

    content, _ = onnx_export.export_classifier(extractor, model, in_volts(1))
    session, others = onnxruntime.InferenceSession(content), [in_volts(seed) for seed in range(2, 7)]
    inputs = {name: np.stack([one.channels[name] for one in others]) for name in RATES}
    others[0].channels["fast"][3] = inputs["fast"][0, 3] = inputs["slow"][4] = np.nan
    expected = CLASSIFIER.run(model, extractor(others[:4], return_tensors="pt")).softmax(-1)
    (found,) = session.run(None, inputs)
    np.testing.assert_allclose(found[:4], expected, atol=1e-4)
    assert np.isnan(found[4]).all()
    assert json.loads(session.get_modelmeta().custom_metadata_map["labels"]) == ["walk", "run", "rest"]
    assert b"site-packages" not in content


def test_robust_scaling_is_exported_as_the_extractor_does_it():
    places, heights, x = np.array([0.0, 1, 5]), np.array([-2.0, 0, 1]), np.array([-3, 0.5, 2, 9, np.nan])
    np.testing.assert_allclose(
        onnx_export._interpolate(torch.tensor(x), places, heights), np.interp(x, places, heights)
    )


@pytest.mark.slow
def test_the_command_writes_only_what_it_has_checked_and_replaces_nothing_unasked(command, tmp_path, capsys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(onnx_export, "TOLERANCE", -1)
        assert main(command) == 1
    assert "ONNX Runtime differs" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    assert main(command) == 0
    assert "[batch, 200] at 100 Hz" in capsys.readouterr().out
    assert onnxruntime.InferenceSession("out/model.onnx").get_inputs()[0].shape == ["batch", 200]
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_the_command_names_what_it_cannot_export(command, capsys):
    assert main([*command, "--segment-seconds", "6"]) == 1
    assert "lasts 5 s" in capsys.readouterr().err
    BODY.model().save_pretrained("model")
    assert main(command) == 1
    assert "this is a DFTModel" in capsys.readouterr().err
