"""What a stored source holds besides its layers, and the keywords of `from_pretrained`."""

import json

import pytest
import torch
import transformers as hf
from torch.testing import assert_close

from dft_hf import convert
from dft_hf.cli import main
from tests.convert.originals import TEXTS, original, word_tokenizer

BATCH = word_tokenizer()(TEXTS, padding=True, return_tensors="pt")


def test_what_other_libraries_keep_in_a_config_is_carried_over(tmp_path, caplog):
    theirs = {
        "sbert_ce_default_activation_function": "torch.nn.modules.linear.Identity",
        "sentence_transformers": {"activation_fn": "torch.nn.Identity"},
        "task_specific_params": {"text-classification": {"top_k": 2}},
    }
    own = {"auto_map": {"AutoModel": "theirs.Model"}, "gradient_checkpointing": False, "sliding_window": 3}
    original(hf.BertForSequenceClassification, **theirs, **own).save_pretrained(tmp_path / "in")
    convert(tmp_path / "in", output_dir=tmp_path / "out")
    saved = json.loads((tmp_path / "out/config.json").read_text())
    assert {name: saved[name] for name in theirs} == theirs
    assert (saved["auto_map"]["AutoModel"], saved["sliding_window"]) == ("modeling_dft.DFTModel", None)
    assert "sliding_window=3 is left out" in caplog.text


@pytest.fixture
def pretrained(tmp_path):
    """As bert-base-uncased: declared as a masked LM, which has no pooler, with a pooler in its files."""
    source = original(hf.BertForPreTraining)
    source.save_pretrained(tmp_path)
    source.config.architectures = ["BertForMaskedLM"]
    source.config.save_pretrained(tmp_path)
    return source


@pytest.mark.parametrize("head", ["none", "sequence-classification"])
def test_another_head_gets_the_pooler_that_the_files_hold(head, pretrained, tmp_path):
    assert_close(convert(tmp_path, head=head).base_model(**BATCH).pooler_output, pretrained.bert(**BATCH).pooler_output)


def test_a_masked_word_head_is_found_though_the_config_names_none(pretrained, tmp_path):
    pretrained.config.architectures = ["BertModel"]
    pretrained.config.save_pretrained(tmp_path)
    assert_close(convert(tmp_path, head="masked-lm")(**BATCH).logits[2], pretrained(**BATCH).prediction_logits[2])


@pytest.mark.parametrize("source", [hf.BertForTokenClassification, hf.RobertaForMaskedLM, hf.BertForMultipleChoice])
def test_a_new_classifier_reads_the_first_token_and_names_what_is_untrained(source, tmp_path, caplog):
    original(source).save_pretrained(tmp_path)
    model = convert(tmp_path, head="sequence-classification")
    assert model.config.use_pooler
    assert model(**BATCH).logits.isfinite().all()
    (untrained,) = [message for message in caplog.messages if "They start untrained" in message]
    assert "classifier.weight" in untrained
    assert ("pooler.weight" in untrained) == (source is not hf.BertForMultipleChoice)
    assert convert(tmp_path, head="sequence-classification", pooling="mean").dft.pooler is None


def test_a_source_that_lacks_a_layer_is_refused(tmp_path):
    source = original(hf.BertModel)
    source.save_pretrained(tmp_path)
    source.config.num_hidden_layers = 3
    source.config.save_pretrained(tmp_path)
    with pytest.raises(ValueError, match=r"does not fit its config: encoder\.layer\.2"):
        convert(tmp_path)


def test_roberta_counts_positions_from_after_its_padding_id_unless_they_are_given():
    source = original(hf.RobertaModel, pad_token_id=1)
    ids = BATCH["input_ids"][2:]
    for given in ({}, {"position_ids": torch.arange(ids.shape[1])[None] + 5}):
        assert_close(convert(source)(ids, **given)[0], source(ids, **given)[0])


@pytest.mark.parametrize(
    ("options", "dtype"),
    [
        ({"dtype": "auto"}, torch.float64),
        ({"dtype": "bfloat16"}, torch.bfloat16),
        ({"torch_dtype": torch.float16}, torch.float16),
        ({"torch_dtype": "auto", "device_map": "auto", "low_cpu_mem_usage": True}, torch.float64),
        ({"dtype": torch.float32, "device_map": {"": "cpu"}, "use_safetensors": True}, torch.float32),
    ],
)
def test_the_keywords_of_from_pretrained_take_effect_and_stay_out_of_the_config(options, dtype, tmp_path):
    source = original(hf.GPT2LMHeadModel, torch.float64)
    source.generation_config.max_new_tokens = 3
    source.save_pretrained(tmp_path)
    model = convert(tmp_path, **options)
    assert {parameter.dtype for parameter in model.parameters()} == {dtype}
    assert model.config.to_dict().keys() & options.keys() <= {"dtype"}
    assert model.lm_head.weight is model.get_input_embeddings().weight
    assert torch.equal(model.lm_head.weight, source.lm_head.weight.to(dtype))
    assert (model.generation_config.max_new_tokens, model.training) == (3, False)


def test_a_device_map_places_the_converted_model(tmp_path):
    source = original(hf.BertModel)
    places = {"embeddings": "cpu", "layers": "disk", "pooler": "cpu"}
    model = convert(source, device_map=places, offload_folder=tmp_path)
    assert model.hf_device_map == places
    assert_close(model(**BATCH).pooler_output, source(**BATCH).pooler_output)


def test_overwriting_leaves_nothing_of_the_earlier_model(tmp_path):
    first, second, out, fresh = (tmp_path / name for name in ("first", "second", "out", "fresh"))
    for folder in (first, second):
        original(hf.BertModel).save_pretrained(folder)
        word_tokenizer().save_pretrained(folder)
    (first / "1_Pooling").mkdir()
    for name in ("1_Pooling/config.json", "sentence_bert_config.json", "config_sentence_transformers.json"):
        (first / name).write_text("{}")
    (first / "modules.json").write_text('[{"path": "1_Pooling", "type": "sentence_transformers.models.Pooling"}]')
    convert(first, output_dir=out)
    assert (out / "1_Pooling/config.json").exists()
    for name in ("generation_config.json", "added_tokens.json", "notes.txt"):
        (out / name).write_text("{}")

    assert main(["convert", str(second), str(out), "--overwrite"]) == 0
    convert(second, output_dir=fresh)
    assert {path.name for path in out.iterdir()} == {path.name for path in fresh.iterdir()} | {"notes.txt"}
