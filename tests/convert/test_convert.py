import json

import pytest
import torch
import transformers as hf
from torch.testing import assert_close

import dft_hf
from dft_hf import convert
from dft_hf.cli import main
from tests.convert.originals import TEXTS, VOCAB, original, word_tokenizer

CLASSES = {
    hf.BertModel: hf.AutoModel,
    hf.BertForSequenceClassification: hf.AutoModelForSequenceClassification,
    hf.BertForTokenClassification: hf.AutoModelForTokenClassification,
    hf.BertForMaskedLM: hf.AutoModelForMaskedLM,
    hf.GPT2Model: hf.AutoModel,
    hf.GPT2ForSequenceClassification: hf.AutoModelForSequenceClassification,
    hf.GPT2ForTokenClassification: hf.AutoModelForTokenClassification,
    hf.GPT2LMHeadModel: hf.AutoModelForCausalLM,
}
RELATIVES = {
    getattr(hf, family + name.__name__.removeprefix("Bert")): auto_class
    for family in ("Roberta", "XLMRoberta", "DistilBert")
    for name, auto_class in list(CLASSES.items())[:4]
}
PAIRS = word_tokenizer()(TEXTS, TEXTS[::-1], padding=True, return_tensors="pt")
BATCH = word_tokenizer()(TEXTS, padding=True, return_tensors="pt", return_token_type_ids=False)


def assert_same(actual, expected, batch=BATCH, tolerance=1e-5):
    """Compare a result for each sample, or one for each token that is not padding."""
    keep = batch["attention_mask"].bool() if expected.ndim == 3 else slice(None)
    assert_close(actual[keep], expected[keep], atol=tolerance, rtol=0)


@pytest.mark.parametrize("model_class", CLASSES | RELATIVES)
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-5), (torch.float64, 1e-13)])
def test_a_converted_model_matches_its_original(model_class, dtype, tolerance):
    source = original(model_class, dtype)
    model = convert(source)
    for batch in (BATCH, PAIRS):
        assert_same(model(**batch)[0], source(**batch)[0], batch, tolerance)


@pytest.mark.parametrize("model_class", CLASSES)
def test_positional_arguments_mean_what_they_do_in_the_original(model_class):
    source = original(model_class)
    ids, mask, types = PAIRS["input_ids"], PAIRS["attention_mask"], PAIRS["token_type_ids"]
    cache = [None] if source.config.model_type == "gpt2" else []
    arguments = (ids, *cache, mask, types, torch.arange(ids.shape[1])[None] + 3)
    assert_same(convert(source)(*arguments)[0], source(*arguments)[0], PAIRS)


@pytest.mark.parametrize("model_class", [c for c in CLASSES if not c.__name__.endswith(("BertModel", "GPT2Model"))])
def test_a_converted_head_has_the_original_loss(model_class):
    source = original(model_class)
    labels = (BATCH["input_ids"] % 2).masked_fill(BATCH["attention_mask"] == 0, -100)
    labels = labels[:, 1] if "Sequence" in model_class.__name__ else labels
    assert_close(convert(source)(**BATCH, labels=labels).loss, source(**BATCH, labels=labels).loss)


@pytest.mark.parametrize(
    ("model_class", "settings"),
    [
        (hf.BertForMaskedLM, {"tie_word_embeddings": False, "hidden_act": "relu", "layer_norm_eps": 0.1}),
        (hf.BertForPreTraining, {}),
        (hf.GPT2LMHeadModel, {"tie_word_embeddings": False, "n_inner": 30}),
        (hf.GPT2LMHeadModel, {"scale_attn_weights": False}),
        (hf.GPT2LMHeadModel, {"scale_attn_by_inverse_layer_idx": True}),
    ],
)
def test_unusual_settings_of_the_original_are_kept(model_class, settings):
    source = original(model_class, torch.float64, **settings)
    assert_same(convert(source)(**BATCH)[0], source(**BATCH)[0], tolerance=1e-12)


def test_a_gpt2_classifier_skips_padding_that_no_mask_marks():
    source = original(hf.GPT2ForSequenceClassification)
    assert_same(convert(source)(BATCH["input_ids"]).logits, source(BATCH["input_ids"]).logits)


def test_bert_keeps_its_pooler_hidden_states_and_attentions():
    source = original(hf.BertModel, attn_implementation="eager")
    ids = BATCH["input_ids"][2:]
    actual, expected = (m(ids, output_hidden_states=True, output_attentions=True) for m in (convert(source), source))
    for name in ("pooler_output", "hidden_states", "attentions"):
        assert_close(actual[name], expected[name])


@pytest.mark.parametrize("options", [{}, {"num_beams": 3}, {"do_sample": True, "top_k": 5}])
def test_converted_gpt2_generates_the_same_tokens(options):
    source = original(hf.GPT2LMHeadModel)
    source.generation_config.max_new_tokens, source.generation_config.repetition_penalty = 12, 1.5
    prompts = word_tokenizer(padding_side="left")(TEXTS, padding=True, return_tensors="pt", return_token_type_ids=False)
    results = []
    for model in (source, convert(source)):
        torch.manual_seed(1)
        results.append(model.generate(**prompts, **options))
    assert torch.equal(*results)


@pytest.mark.parametrize(("model_class", "auto_class"), (CLASSES | RELATIVES).items())
def test_a_folder_converts_and_loads_back_through_its_auto_class(model_class, auto_class, tmp_path):
    source = original(model_class, id2label={0: "no", 1: "maybe", 2: "yes"})
    source.save_pretrained(tmp_path / "in")
    converted = convert(tmp_path / "in", output_dir=tmp_path / "out")
    model, report = auto_class.from_pretrained(tmp_path / "out", output_loading_info=True)
    assert type(model) is type(converted)
    assert not any(report.values())
    assert model.config.id2label[2] == "yes"
    assert_same(model(**BATCH)[0], source(**BATCH)[0])


def test_converting_shares_no_weight_with_the_source():
    source = original(hf.GPT2LMHeadModel)
    addresses = {parameter.untyped_storage().data_ptr() for parameter in source.parameters()}
    model = convert(source)
    assert not addresses & {parameter.untyped_storage().data_ptr() for parameter in model.parameters()}
    assert model.lm_head.weight is model.get_input_embeddings().weight


def test_keep_layers_matches_the_original_without_the_others():
    source = original(hf.BertModel, num_hidden_layers=3)
    model = convert(source, keep_layers=[0, 2])
    del source.encoder.layer[1]
    assert_same(model(**BATCH)[0], source(**BATCH)[0])


def test_a_new_head_keeps_the_layers_and_is_reported_as_untrained(caplog):
    source = original(hf.BertForMaskedLM)
    model = convert(source, head="sequence-classification", num_labels=5)
    assert model(**BATCH).logits.shape == (3, 5)
    assert_same(model.dft(**BATCH)[0], source.bert(**BATCH)[0])
    assert "classifier.weight" in caplog.text


def test_a_pooler_that_the_files_lack_is_left_out(tmp_path):
    hf.BertModel(original(hf.BertModel).config, add_pooling_layer=False).save_pretrained(tmp_path)
    assert convert(tmp_path).pooler is None


def test_a_hub_id_is_found_in_the_cache(tmp_path):
    repository, commit = tmp_path / "models--someone--bert", "0" * 40
    source = original(hf.BertModel)
    source.save_pretrained(repository / "snapshots" / commit)
    (repository / "refs").mkdir()
    (repository / "refs" / "v2").write_text(commit)
    assert_same(convert("someone/bert", cache_dir=tmp_path, revision="v2")(**BATCH)[0], source(**BATCH)[0])


def test_another_architecture_is_refused_with_the_supported_ones(tmp_path):
    config = hf.MPNetConfig(
        vocab_size=9, hidden_size=8, num_hidden_layers=1, num_attention_heads=1, intermediate_size=8
    )
    config.save_pretrained(tmp_path)
    for source in (hf.MPNetModel(config), tmp_path, torch.nn.Linear(1, 1)):
        with pytest.raises(
            ValueError, match="supported architectures are bert, roberta, xlm-roberta, distilbert, gpt2"
        ):
            convert(source)


@pytest.mark.parametrize(
    ("model_class", "settings", "options", "message"),
    [
        (hf.BertForQuestionAnswering, {}, {}, "head of BertForQuestionAnswering"),
        (hf.BertModel, {}, {"head": "causal-lm"}, "head must be one of"),
        (hf.BertModel, {}, {"keep_layers": [0, 2]}, "layers 0 to 1"),
        (hf.BertModel, {}, {"num_hidden_layers": 3}, "layers 0 to 1"),
        (hf.BertModel, {}, {"hidden_size": 12}, "set_token_widths"),
        (hf.BertModel, {}, {"atention_scale": "lcm"}, "Did you mean"),
        (hf.BertModel, {"position_embedding_type": "relative_key"}, {}, "absolute positions"),
        (hf.RobertaForMaskedLM, {"hidden_act": "relu"}, {}, "uses GELU"),
        (hf.BertModel, {}, {"dtype": "int8"}, "dtype must be"),
        (hf.BertModel, {}, {"load_in_8bit": True}, "takes no load_in_8bit"),
        (hf.GPT2Model, {"add_cross_attention": True}, {}, "cross-attention"),
    ],
)
def test_what_cannot_convert_is_refused(model_class, settings, options, message):
    with pytest.raises(ValueError, match=message):
        convert(original(model_class, **settings), **options)


def test_an_adapter_is_refused_rather_than_dropped():
    source = original(hf.BertModel)
    attention = source.encoder.layer[0].attention.self
    attention.query = torch.nn.Sequential(attention.query)
    with pytest.raises(ValueError, match="Merge its adapters"):
        convert(source)


def test_the_command_saves_the_model_with_its_tokenizer(tmp_path, capsys):
    original(hf.BertForMaskedLM).save_pretrained(tmp_path / "in")
    word_tokenizer().save_pretrained(tmp_path / "in")
    command = ["convert", str(tmp_path / "in"), str(tmp_path / "out"), "--set", "attention_scale=lcm"]
    assert main([*command, "--keep-layers", "1"]) == 0
    assert "DFTForMaskedLM" in capsys.readouterr().out
    config = json.loads((tmp_path / "out" / "config.json").read_text())
    assert (config["attention_scale"], config["num_hidden_layers"]) == ("lcm", 1)
    assert hf.AutoTokenizer.from_pretrained(tmp_path / "out")("cat").input_ids == [2, VOCAB.index("cat"), 3]

    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["convert", str(tmp_path / "in"), str(tmp_path / "in"), "--overwrite"]) == 1
    assert "own folder" in capsys.readouterr().err


def test_a_source_without_a_tokenizer_saves_none_and_says_so(tmp_path, caplog):
    original(hf.BertModel).save_pretrained(tmp_path / "in")
    dft_hf.convert(tmp_path / "in", output_dir=tmp_path / "out")
    assert not list((tmp_path / "out").glob("tokenizer*"))
    assert "tokenizer" in caplog.text
