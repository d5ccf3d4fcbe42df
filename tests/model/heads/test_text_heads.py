import numpy as np
import pytest
import torch
import transformers as hf
from torch.nn.functional import cross_entropy
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTDataCollator, DFTForCausalLM, DFTForMaskedLM, DFTForTokenClassification, convert
from tests.builders import TINY, signal_example, tiny_model
from tests.convert.originals import TEXTS, original, word_tokenizer
from tests.reference import Reference

MIXED = pytest.mark.parametrize("widths", [[24, 6, 12, 6], [24, 7, 10, 17]], ids=["dividing", "not dividing"])
IDS = torch.tensor([[2, 9, 5, 3]])


@MIXED
def test_converted_bert_matches_the_reference_at_mixed_widths(widths):
    source = original(hf.BertForMaskedLM, torch.float64, intermediate_size=48)
    model = convert(source)
    reference = Reference(model.dft)
    tokens = torch.stack([reference.to(x, 24) for x in reference(source.bert.embeddings(IDS)[0], widths)])
    assert_close(model(IDS, token_dims=torch.tensor([widths])).logits[0], source.cls(tokens))


@MIXED
def test_converted_gpt2_matches_the_reference_at_mixed_widths(widths):
    source = original(hf.GPT2ForTokenClassification, torch.float64, activation_function="gelu")
    model = convert(source)
    reference = Reference(model.dft)
    tokens = torch.stack([reference.to(x, 24) for x in reference(reference.embed_text(IDS[0]), widths)])
    assert_close(model(IDS, token_dims=torch.tensor([widths])).logits[0], source.classifier(tokens))


def test_a_signal_window_that_is_all_nan_adds_nothing_to_the_token_loss():
    model = tiny_model(DFTForTokenClassification, num_labels=3)
    examples = [signal_example([4, 9, 2]) | {"labels": [0, 1, 2]}, signal_example([5]) | {"labels": [1]}]
    examples[0]["input_values"][4:13] = np.nan
    output = model(**DFTDataCollator()(examples))
    assert_close(output.loss, cross_entropy(output.logits[[0, 0, 1], [0, 2, 0]], torch.tensor([0, 2, 1])))


@pytest.mark.parametrize("head", [DFTForTokenClassification, DFTForMaskedLM, DFTForCausalLM])
def test_labels_that_do_not_fit_the_tokens_are_refused(head):
    model = tiny_model(head, vocab_size=11)
    for labels, message in [(IDS[:, :3], "one entry a token"), (IDS + 20, "classes are 0 to"), (IDS / 2, "integers")]:
        with pytest.raises(ValueError, match=message):
            model(IDS, labels=labels)


@pytest.mark.parametrize("head", [DFTForMaskedLM, DFTForCausalLM])
def test_a_language_model_needs_a_vocabulary(head):
    with pytest.raises(ValueError, match="vocab_size"):
        head(DFTConfig())


@pytest.mark.parametrize("head", [DFTForMaskedLM, DFTForCausalLM])
def test_added_words_get_logits_and_the_full_width(head):
    model = tiny_model(head, vocab_size=11)
    model.set_token_widths([6] * 11)
    before = model(IDS).logits
    model.resize_token_embeddings(13, mean_resizing=False)
    assert_close(model(IDS).logits[..., :11], before)
    assert model.dft(torch.tensor([[10, 12]])).hidden_dims.tolist() == [[6, 24]]
    assert model.lm_head.weight is model.get_input_embeddings().weight


def test_a_causal_model_leaves_a_shared_config_as_it_was():
    config = DFTConfig(**TINY, vocab_size=11)
    assert DFTForCausalLM(config).config.is_decoder
    assert not config.is_decoder


def test_token_types_that_the_model_cannot_embed_are_refused():
    with pytest.raises(ValueError, match="type_vocab_size is 0"):
        tiny_model(vocab_size=11)(IDS, token_type_ids=torch.tensor([[0, 0, 1, 1]]))


def assert_same_answers(actual, expected):
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        assert_same_answers(list(actual.values()), list(expected.values()))
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_same_answers(*pair)
    else:
        assert actual == (pytest.approx(expected, abs=1e-5) if isinstance(expected, float | np.floating) else expected)


@pytest.mark.parametrize(
    ("task", "model_class", "options"),
    [
        ("fill-mask", hf.BertForMaskedLM, {"batch_size": 2}),
        ("text-classification", hf.BertForSequenceClassification, {"batch_size": 2}),
        ("token-classification", hf.BertForTokenClassification, {"batch_size": 2, "aggregation_strategy": "simple"}),
        ("feature-extraction", hf.BertModel, {}),
        ("text-generation", hf.GPT2LMHeadModel, {"batch_size": 2, "max_new_tokens": 5, "do_sample": False}),
    ],
)
def test_a_stock_pipeline_answers_as_it_does_with_the_original(task, model_class, options, tmp_path):
    original(model_class).save_pretrained(tmp_path / "in")
    word_tokenizer().save_pretrained(tmp_path / "in")
    convert(tmp_path / "in", output_dir=tmp_path / "out")
    texts = [f"{text} [MASK]" for text in TEXTS]
    assert_same_answers(*(hf.pipeline(task, model=str(tmp_path / name))(texts, **options) for name in ("out", "in")))
