"""A converted model does what its original does with each keyword, or refuses it."""

import json

import pytest
import torch
import transformers as hf
from torch.testing import assert_close

from dft_hf import convert
from dft_hf.commands import convert as command
from dft_hf.convert.conversion import HEADS
from tests.builders import tiny_model

from .originals import original, word_tokenizer

DOCUMENTS = [[5, 6, 7, 8], [9, 10], [11, 5, 12]]
IDS = torch.tensor([[5, 6, 7, 8, 9]])


def packed(**options):
    return hf.DataCollatorWithFlattening(**options)([{"input_ids": ids} for ids in DOCUMENTS])


@pytest.mark.parametrize("model_class", [hf.GPT2LMHeadModel, hf.BertForMaskedLM])
@pytest.mark.parametrize("options", [{}, {"return_flash_attn_kwargs": True, "return_seq_idx": True}])
def test_packed_documents_give_what_each_gives_alone(model_class, options):
    source = original(model_class, torch.float64)
    output = convert(source)(**packed(**options), use_cache=False)
    assert_close(output.logits, torch.cat([source(torch.tensor([ids])).logits for ids in DOCUMENTS], dim=1))
    if model_class is hf.GPT2LMHeadModel:
        assert_close(output.loss.float(), source(**packed(**options), use_cache=False).loss)


@pytest.mark.parametrize("settings", [{}, {"is_decoder": True}, {"attn_implementation": "eager"}], ids=str)
def test_packed_documents_of_any_widths_stay_apart(settings):
    model, batch = tiny_model(vocab_size=13, **settings), packed()
    widths = torch.tensor([[24, 10, 6, 24, 7, 12, 10, 0, 24]])
    together = model(batch["input_ids"], position_ids=batch["position_ids"], token_dims=widths, use_cache=False)
    alone = [
        model(torch.tensor([ids]), token_dims=dims, position_ids=torch.arange(len(ids))).last_hidden_state
        for ids, dims in zip(DOCUMENTS, widths.split([4, 2, 3], dim=1), strict=True)
    ]
    assert_close(together.last_hidden_state, torch.cat(alone, dim=1))


@pytest.mark.parametrize("keywords", [{"use_cache": True}, {"attention_mask": torch.ones(1, 9), "use_cache": False}])
def test_with_a_cache_or_a_mask_a_row_is_one_document_as_in_gpt2(keywords):
    source = original(hf.GPT2LMHeadModel, torch.float64)
    assert_close(convert(source)(**packed(), **keywords).logits, source(**packed(), **keywords).logits)
    with pytest.raises(ValueError, match="cu_seq_lens marks packed documents"):
        convert(source)(**packed(return_flash_attn_kwargs=True), **keywords)


def test_blocks_that_span_a_row_refuse_packed_documents():
    with pytest.raises(ValueError, match="packed documents"):
        tiny_model(vocab_size=13, norm_scope="sequence")(IDS, position_ids=torch.tensor([[0, 1, 0, 1, 2]]))


@pytest.mark.parametrize(
    "keywords",
    [{"shift_labels": torch.tensor([[9, -100, 5, 6, 7]])}, {"ignore_index": 7}, {"is_causal": True, "my_note": 1}],
)
def test_the_keywords_of_gpt2s_loss_are_honoured(keywords):
    source = original(hf.GPT2LMHeadModel)
    assert_close(convert(source)(IDS, labels=IDS, **keywords).loss, source(IDS, labels=IDS, **keywords).loss)


@pytest.mark.parametrize("name", ["is_causal", "position_bias", "softcap", "sliding_window", "next_sentence_label"])
def test_a_keyword_that_cannot_be_honoured_is_refused(name):
    with pytest.raises(ValueError, match=name):
        convert(original(hf.BertForPreTraining))(IDS, **{name: torch.ones(1)})


def test_a_config_that_makes_gpt2_read_both_ways_is_refused():
    with pytest.raises(ValueError, match="is_causal=False"):
        convert(original(hf.GPT2Model, is_causal=False))


def test_encoder_attention_mask_drops_the_encoders_tokens():
    model, states = tiny_model(vocab_size=13, is_decoder=True, add_cross_attention=True), torch.randn(1, 3, 24).double()
    masked = model(IDS, encoder_hidden_states=states, encoder_attention_mask=torch.tensor([[1, 1, 0]]))
    assert_close(masked.last_hidden_state, model(IDS, encoder_hidden_states=states[:, :2]).last_hidden_state)


@pytest.mark.parametrize("model_class", [hf.BertModel, hf.GPT2Model])
def test_the_padding_token_learns_only_where_the_originals_does(model_class, tmp_path):
    source = original(model_class)
    models = source, hf.AutoModel.from_pretrained(convert(source, output_dir=tmp_path).name_or_path)
    for model in models:
        model(torch.tensor([[5, 0, 6]])).last_hidden_state[..., 0].sum().backward()
    assert_close(*(model.get_input_embeddings().weight.grad for model in models), rtol=1e-3, atol=1e-4)


def test_gpt2s_scale_by_layer_follows_the_layers_place_in_the_original():
    source = original(hf.GPT2Model, torch.float64, num_hidden_layers=3, scale_attn_by_inverse_layer_idx=True)
    model = convert(source, keep_layers=[2, 1])
    source.h = torch.nn.ModuleList([source.h[2], source.h[1]])
    assert_close(model(IDS).last_hidden_state, source(IDS, use_cache=False).last_hidden_state)


def test_the_documented_differences_hold():
    model = convert(source := original(hf.GPT2Model))
    padded, mask = torch.tensor([[0, 0, 5, 6]]), torch.tensor([[0, 0, 1, 1]])
    assert_close(model(padded, attention_mask=mask)[0][:, 2:], source(padded[:, 2:])[0], rtol=0, atol=1e-5)
    bert = convert(original(hf.BertModel))
    order = ["last_hidden_state", "pooler_output", "hidden_dims", "hidden_values", "hidden_states"]
    output = bert(IDS, output_hidden_states=True)
    assert_close(bert(IDS, output_hidden_states=True, return_dict=False), tuple(output[name] for name in order))


def sentence_folder(folder, pooling_path="1_Pooling"):
    original(hf.BertModel).save_pretrained(folder)
    word_tokenizer().save_pretrained(folder)
    paths = {"Transformer": "", "Pooling": pooling_path, "Dense": "2_Dense", "Normalize": "3_Normalize"}
    modules = [{"path": path, "type": f"sentence_transformers.models.{kind}"} for kind, path in paths.items()]
    files = {
        "modules.json": json.dumps(modules),
        "sentence_bert_config.json": '{"max_seq_length": 20}',
        "config_sentence_transformers.json": '{"prompts": {"query": "the "}}',
        "1_Pooling/config.json": '{"pooling_mode_cls_token": true}',
        "2_Dense/model.safetensors": "weights",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return files


@pytest.mark.parametrize("loaded", [False, True])
def test_a_sentence_transformer_keeps_its_modules(loaded, tmp_path):
    files = sentence_folder(source := tmp_path / "source")
    convert(hf.AutoModel.from_pretrained(source) if loaded else source, output_dir=tmp_path / "out")
    assert {name: (tmp_path / "out" / name).read_text() for name in files} == files
    assert json.loads((tmp_path / "out/config.json").read_text())["model_type"] == "dft"


def test_modules_that_are_left_behind_are_reported_unless_a_head_replaces_them(tmp_path, caplog):
    sentence_folder(tmp_path / "source")
    convert(tmp_path / "source", head="sequence-classification", output_dir=tmp_path / "out")
    assert not (tmp_path / "out/modules.json").exists()
    assert "Sentence Transformers" not in caplog.text
    convert(tmp_path / "source")
    assert "To keep them, pass output_dir" in caplog.text


def test_a_module_outside_the_folder_is_refused_before_anything_is_written(tmp_path):
    sentence_folder(tmp_path / "source", pooling_path="../elsewhere")
    with pytest.raises(ValueError, match="outside the model's folder"):
        convert(tmp_path / "source", output_dir=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_offers_every_head():
    assert tuple(HEADS) == command.HEADS
