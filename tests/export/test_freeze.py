import numpy as np
import pytest
import torch
import transformers as hf
from torch.testing import assert_close

from dft_hf import convert, freeze
from dft_hf.export.recorder import record
from tests.convert.originals import original
from tests.heads import BODY, CAUSAL_LM, CLASSIFIER, MODELS, PREDICTION, RATES, TAGGER, each, new_extractor

IDS, MASK = torch.tensor([[5, 6, 7, 8, 0], [9, 10, 0, 0, 0], [7, 7, 5, 6, 9]]), torch.tensor([[1, 1, 1, 1, 0]] * 3)


def signals(count, seed=0, seconds=2.5):
    rng = np.random.default_rng(seed)
    recordings = [{name: rng.normal(size=int(rate * seconds)) for name, rate in RATES.items()} for _ in range(count)]
    return dict(new_extractor()(recordings, RATES, return_tensors="pt"))


@pytest.mark.parametrize(
    ("head", "settings"),
    [
        (BODY, {}),
        (TAGGER, {"width_policy": "native", "attention_scale": "lcm", "nominal_input_dim": 600}),
        (CLASSIFIER, {"pooling": "by_window", "window_seconds": [0.6, 1.0], "layer_width_ratios": [1, 0.5]}),
        (CLASSIFIER, {"series_dim": 24, "series_filters": 128, "smooth_below": [9.0, 10.0, 20.0]}),
        (CLASSIFIER, {"pooling": "last", "is_decoder": True, "resize_mode": "zero"}),
        (CLASSIFIER, {"pooling": "mean_max", "sliding_window": 2, "attn_implementation": "eager"}),
        (CLASSIFIER, {"feed_forward": "token_mixing", "norm_scope": "sequence", "head_merge": "weighted_sum"}),
    ],
)
def test_a_frozen_model_equals_the_model_on_other_values_and_batch_sizes(head, settings):
    model = head.model(**settings).double()
    frozen = freeze(model, signals(2))
    for batch in (signals(1, seed=1), signals(5, seed=2)):
        assert_close(frozen(batch["input_values"].double()), head.run(model, batch), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("model_class", [hf.BertForMaskedLM, hf.GPT2LMHeadModel, hf.GPT2ForSequenceClassification])
def test_a_frozen_text_model_takes_other_words_under_the_same_mask(model_class):
    model = convert(original(model_class))
    frozen = freeze(model, {"input_ids": IDS[:1], "attention_mask": MASK[:1]})
    assert_close(frozen(IDS), model(IDS, attention_mask=MASK).logits, rtol=1e-4, atol=1e-4)


def test_freezing_leaves_the_model_alone_and_ignores_its_dropout_and_later_changes():
    model, batch = CLASSIFIER.model(hidden_dropout_prob=0.5), signals(2)
    expected = CLASSIFIER.run(model, batch)
    frozen = freeze(model.train(), batch | {"labels": torch.tensor([0, 1])})
    assert model.training
    torch.nn.init.zeros_(model.classifier.weight)
    assert_close(frozen(batch["input_values"]), expected, rtol=1e-4, atol=1e-4)


def test_nan_is_filled_as_in_the_model_and_a_token_of_only_nan_spoils_its_own_sample_alone():
    model, batch = CLASSIFIER.model(), signals(4)
    frozen, values = freeze(model, batch), batch["input_values"]
    values[0, [1, 20]] = torch.nan
    expected = CLASSIFIER.run(model, batch)
    values[1, :3], values[2, 9] = torch.nan, torch.inf
    assert_close(frozen(values)[[0, 3]], expected[[0, 3]], rtol=1e-4, atol=1e-4)
    assert frozen(values)[1:3].isnan().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_frozen_model_exports_traces_and_compiles_whole():
    model, example, other = CLASSIFIER.model(num_hidden_layers=1), signals(2), signals(3, seed=1)
    frozen, values = freeze(model, example), example["input_values"]
    exported = torch.export.export(frozen, (values,), dynamic_shapes=[{0: torch.export.Dim("batch")}]).module()
    for module in (
        exported,
        torch.jit.trace(frozen, values),
        torch.compile(frozen, fullgraph=True, backend="aot_eager"),
    ):
        assert_close(module(other["input_values"]), CLASSIFIER.run(model, other), rtol=1e-4, atol=1e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::torch.jit.TracerWarning")
@each(*MODELS)
def test_tracing_or_exporting_a_model_that_is_not_frozen_points_to_freeze(head):
    with pytest.raises(RuntimeError, match=r"dft_hf\.freeze"):
        torch.jit.trace(head.model(), example_kwarg_inputs=dict(head.batch()), strict=False)
    with pytest.raises(RuntimeError, match=r"dft_hf\.freeze"):
        torch.export.export(head.model(), (), dict(head.batch()))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_tracing_exporter_to_onnx_points_to_freeze(tmp_path):
    with pytest.raises(RuntimeError, match=r"dft_hf\.freeze"):
        torch.onnx.export(convert(original(hf.BertModel)), (IDS, MASK), tmp_path / "bert.onnx", dynamo=False)


def test_what_has_no_single_layout_is_refused():
    with pytest.raises(ValueError, match="token_dims of sample 1 is not sample 0's"):
        freeze(CLASSIFIER.model(), CLASSIFIER.batch())
    with pytest.raises(ValueError, match=r"frozen for inputs of the shape \[batch, 82\], but got \[1, 66\]"):
        freeze(BODY.model(), signals(1))(signals(1, seconds=2)["input_values"])
    with pytest.raises(ValueError, match="but got a DFTForPrediction"):
        freeze(PREDICTION.model(), PREDICTION.batch(1))
    model = CAUSAL_LM.model()
    model.set_token_widths([12] + [24] * 16)
    with pytest.raises(ValueError, match="widths follow the words"):
        freeze(model, {"input_ids": IDS})


def stale_view(x):
    copy = x.clone()
    view = copy[:2]
    copy.mul_(2)
    return view + 1


@pytest.mark.parametrize(
    "function", [lambda x: x * x[0].item(), lambda x: x[x > 0], lambda x: x * x.numpy()[0].item(), stale_view]
)
def test_a_function_that_would_hold_for_one_input_alone_is_refused(function):
    with pytest.raises(ValueError, match="cannot be frozen"):
        record(function, torch.ones(3))


def test_the_import_paths_of_the_first_release_still_work():
    from dft_hf.convert.frozen.freezing import freeze as released

    from dft_hf.convert.frozen import recorder

    assert (released, recorder.record) == (freeze, record)
