import json
from types import SimpleNamespace

import datasets
import pytest
import torch
import transformers as hf

from dft_hf.training.text_data import load_text_splits
from recipes import finetune_text_encoder, train_causal_lm, train_encoder_decoder
from tests.convert.originals import TEXTS, original, word_tokenizer

QUICK = ["--budget", "0.7", "--batch-size", "9", "--learning-rate", "0.01", "--epochs", "4"]
SMALL = ["--hidden-size", "32", "--layers", "1", "--vocab-size", "280"]


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    rows = [{"text": text, "label": label} for text, label in zip(TEXTS, ["cat", "dog", "none"], strict=True)] * 10
    path = tmp_path / "rows.jsonl"
    path.write_text("\n".join(map(json.dumps, rows)))
    return str(path)


def check_run(results, folder, auto_class):
    assert results["eval_loss"] < 0.8 * results["untrained_loss"]
    assert "rows.jsonl" in (folder / "README.md").read_text()
    model = auto_class.from_pretrained(folder)
    assert len(model.dft.token_widths.unique()) == 2
    return model


@pytest.mark.parametrize("flags", [[], ["--distil"]])
def test_the_encoder_recipe_lowers_the_loss_and_saves_a_classifier(data, tmp_path, flags):
    hf.BertModel(original(hf.BertModel).config).save_pretrained(tmp_path / "bert")
    word_tokenizer().save_pretrained(tmp_path / "bert")
    results = finetune_text_encoder.main(
        [data, str(tmp_path / "out"), "--model", str(tmp_path / "bert"), *QUICK, *flags]
    )
    check_run(results, tmp_path / "out", hf.AutoModelForSequenceClassification)
    assert hf.pipeline("text-classification", str(tmp_path / "out"))(TEXTS[1])[0]["label"] == "dog"


def test_the_distillation_loss_follows_the_teacher_and_adds_up_over_parts_of_a_batch():
    def loss(logits, labels, count=None):
        return finetune_text_encoder.distillation_loss(SimpleNamespace(logits=logits), labels, count)

    logits, classes = torch.randn(4, 3), torch.tensor([[0.0], [2], [1], [1]])
    labels = torch.cat([classes, logits], 1)
    parts = [loss(logits[rows], labels[rows], labels.numel()) for rows in (slice(1), slice(1, 4))]
    torch.testing.assert_close(sum(parts), loss(logits, labels))
    assert loss(logits, labels) < loss(logits, torch.cat([classes, -logits], 1))


def test_the_language_model_recipe_lowers_the_loss_and_saves_a_generator(data, tmp_path):
    results = train_causal_lm.main([data, str(tmp_path / "out"), "--context", "16", *SMALL, *QUICK])
    check_run(results, tmp_path / "out", hf.AutoModelForCausalLM)
    written = hf.pipeline("text-generation", str(tmp_path / "out"))("the")[0]["generated_text"]
    assert written.startswith("the")
    assert len(written) > 3


def test_the_encoder_decoder_recipe_lowers_the_loss_and_saves_a_generator(data, tmp_path):
    results = train_encoder_decoder.main([data, str(tmp_path / "out"), "--target-column", "label", *SMALL, *QUICK])
    model = check_run(results, tmp_path / "out", hf.AutoModelForSeq2SeqLM)
    tokenizer = hf.AutoTokenizer.from_pretrained(tmp_path / "out")
    assert model.generate(**tokenizer(TEXTS[0], return_tensors="pt"))[0, 0] == tokenizer.bos_token_id


def test_a_missing_column_or_value_is_named(data):
    with pytest.raises(ValueError, match=r"no column 'topic'\. Its columns are text, label"):
        load_text_splits(data, ["text", "topic"])
    with open(data, "a") as file:
        file.write('\n{"text": "a cat"}')
    with pytest.raises(ValueError, match=r"Row 30 of the train split of .* has no label"):
        load_text_splits(data, ["text", "label"])


def test_the_encoder_recipe_saves_widths_that_fall_with_depth(data, tmp_path):
    source = original(hf.BertModel).config
    hf.BertModel(source).save_pretrained(tmp_path / "bert")
    tokenizer = word_tokenizer()
    tokenizer.save_pretrained(tmp_path / "bert")
    flags = ["--model", str(tmp_path / "bert"), *QUICK, "--budget", "1", "--width-ratios", "1", "0.5"]
    results = finetune_text_encoder.main([data, str(tmp_path / "out"), *flags])
    assert results["eval_loss"] < 0.8 * results["untrained_loss"]
    output = hf.AutoModel.from_pretrained(tmp_path / "out")(**tokenizer(TEXTS[0], return_tensors="pt"))
    assert output.hidden_dims.unique().tolist() == [source.hidden_size // 2]
