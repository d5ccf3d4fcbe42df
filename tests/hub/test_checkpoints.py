"""Saving and loading: what a checkpoint holds, and which ones are refused."""

import json
import re

import pytest
import torch
from safetensors.torch import load_file, save_file
from torch.testing import assert_close
from transformers import AutoConfig, AutoFeatureExtractor, AutoModel, AutoProcessor, BertConfig, BertModel

import dft_hf
from dft_hf import DFTConfig, DFTFeatureExtractor, DFTModel
from dft_hf.model.auto_classes import AUTO_CLASSES
from tests.builders import TINY
from tests.heads import (
    BODY,
    CAUSAL_LM,
    CLASSIFIER,
    HEADS,
    MASKED_LM,
    MODELS,
    PREDICTION,
    RECONSTRUCTION,
    SEQ2SEQ,
    TAGGER,
    each,
    new_extractor,
    new_trainer,
)

from .test_carried_code import EXTRACTOR_FILES, MODEL_FILES, code, code_in

FULL_MAP = {"AutoConfig", *(head.auto_name for head in MODELS)}


def read(path):
    return json.loads(path.read_text())


def edit(path, **fields):
    path.write_text(json.dumps(read(path) | fields))


def drop_weight(folder, pattern):
    weights = load_file(folder / "model.safetensors")
    name = next(name for name in weights if re.search(pattern, name))
    save_file({key: value.clone() for key, value in weights.items() if key != name}, folder / "model.safetensors")
    return name


def test_the_table_of_these_tests_holds_every_public_model():
    public = {name for name in dft_hf.__all__ if name == "DFTModel" or name.startswith("DFTFor")}
    assert {head.name for head in MODELS} == public
    assert {head.auto_name: head.model_class for head in MODELS} == AUTO_CLASSES


@each(*MODELS)
def test_a_saved_model_loads_exactly_through_its_auto_class_and_through_auto_model(head, tmp_path):
    model = head.model()
    model.save_pretrained(tmp_path)
    loaded = head.auto_class.from_pretrained(tmp_path)
    assert type(loaded) is head.model_class
    assert_close(head.run(loaded), head.run(model), rtol=0, atol=0)
    assert_close(AutoModel.from_pretrained(tmp_path).state_dict(), model.base_model.state_dict(), rtol=0, atol=0)
    assert read(tmp_path / "config.json")["auto_map"].keys() == FULL_MAP


def test_trainer_saves_all_the_code_and_the_full_auto_map_in_each_checkpoint(tmp_path):
    trainer = new_trainer(CLASSIFIER.model(), tmp_path, CLASSIFIER.examples(2), max_steps=1)
    trainer.train()
    trainer.save_model()
    for folder in (tmp_path, tmp_path / "checkpoint-1"):
        assert code_in(folder) == code(MODEL_FILES | EXTRACTOR_FILES)
        assert read(folder / "config.json")["auto_map"].keys() == FULL_MAP
        assert read(folder / "preprocessor_config.json")["auto_map"].keys() == {"AutoFeatureExtractor"}


@pytest.mark.parametrize("auto_class", [AutoFeatureExtractor, AutoProcessor])
def test_a_saved_extractor_loads_with_the_same_settings(auto_class, tmp_path):
    extractor = new_extractor()
    extractor.save_pretrained(tmp_path)
    assert auto_class.from_pretrained(tmp_path).to_dict() == extractor.to_dict()


def test_without_carry_code_a_checkpoint_holds_no_code_and_points_to_none(tmp_path):
    BODY.model().save_pretrained(tmp_path / "with")
    new_extractor().save_pretrained(tmp_path / "with")
    for auto_class in (AutoModel, AutoFeatureExtractor):
        auto_class.from_pretrained(tmp_path / "with", carry_code=False).save_pretrained(tmp_path)
    assert list(tmp_path.glob("*.py")) == []
    assert "auto_map" not in read(tmp_path / "config.json") | read(tmp_path / "preprocessor_config.json")


def test_the_file_of_a_users_subclass_is_not_published_unasked(tmp_path):
    class OwnConfig(DFTConfig):
        pass

    class OwnExtractor(DFTFeatureExtractor):
        pass

    OwnConfig().save_pretrained(tmp_path)
    OwnExtractor().save_pretrained(tmp_path)
    assert list(tmp_path.glob("*.py")) == []


def test_a_users_own_entry_in_the_auto_map_is_kept(tmp_path):
    DFTConfig(auto_map={"AutoModelForMaskedLM": "mine.Mine"}).save_pretrained(tmp_path)
    auto_map = read(tmp_path / "config.json")["auto_map"]
    assert (auto_map.keys(), auto_map["AutoModelForMaskedLM"]) == (FULL_MAP, "mine.Mine")


@pytest.mark.parametrize(
    ("auto_class", "name"),
    [(AutoModel, "config.json"), (AutoConfig, "config.json"), (AutoFeatureExtractor, "preprocessor_config.json")],
)
def test_a_newer_format_is_refused_before_its_fields_are_judged(auto_class, name, tmp_path):
    BODY.model().save_pretrained(tmp_path)
    new_extractor().save_pretrained(tmp_path)
    version = 4
    edit(tmp_path / name, format_version=version, pooling="new", overlap=7)
    with pytest.raises(ValueError, match=f"format version {version}.*Upgrade dft-hf"):
        auto_class.from_pretrained(tmp_path)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused_by_name(share, tmp_path):
    CLASSIFIER.model().save_pretrained(tmp_path)
    content = (tmp_path / "model.safetensors").read_bytes()
    (tmp_path / "model.safetensors").write_bytes(content[: int(share * len(content))])
    with pytest.raises(OSError, match=f"{re.escape(str(tmp_path))} are truncated"):
        CLASSIFIER.auto_class.from_pretrained(tmp_path)


def test_a_missing_shard_is_refused(tmp_path):
    BODY.model().save_pretrained(tmp_path, max_shard_size="20KB")
    max(tmp_path.glob("model-*.safetensors")).unlink()
    with pytest.raises(OSError, match="model-0000"):
        AutoModel.from_pretrained(tmp_path)


@each(*HEADS)
def test_a_checkpoint_that_lacks_a_weight_of_its_own_head_is_refused(head, tmp_path):
    head.model(tie_word_embeddings=False).save_pretrained(tmp_path)
    name = drop_weight(tmp_path, r"^(?!dft\.)")
    with pytest.raises(ValueError, match=f"lacks weights.*{name}"):
        head.auto_class.from_pretrained(tmp_path)


@each(CLASSIFIER, CAUSAL_LM)
def test_whichever_part_of_the_body_is_missing_another_head_refuses_it(head, tmp_path):
    model = head.model().base_model
    for part in {name.partition(".")[0] for name in model.state_dict()}:
        model.save_pretrained(tmp_path)
        drop_weight(tmp_path, f"^{part}")
        with pytest.raises(ValueError, match=f"lacks weights.*{part}"):
            head.auto_class.from_pretrained(tmp_path, ignore_mismatched_sizes=True)


@pytest.mark.parametrize(
    ("change", "complaint", "consent"),
    [
        ({"num_hidden_layers": 3}, r"lacks weights.*layers\.2", {"strict": False}),
        ({"num_hidden_layers": 1}, r"no place for.*layers\.1", {"strict": False}),
        (
            {"intermediate_size": 96},
            r"shape \[24, 48\], but the config needs \[24, 96\]",
            {"ignore_mismatched_sizes": True},
        ),
    ],
)
@each(BODY, CLASSIFIER, TAGGER)
def test_weights_that_do_not_fit_the_config_load_only_with_consent(head, change, complaint, consent, tmp_path):
    CLASSIFIER.model().save_pretrained(tmp_path)
    edit(tmp_path / "config.json", **change)
    with pytest.raises(ValueError, match=complaint):
        head.auto_class.from_pretrained(tmp_path)
    assert head.run(head.auto_class.from_pretrained(tmp_path, **consent)).isfinite().all()


def test_another_number_of_labels_needs_ignore_mismatched_sizes(tmp_path):
    CLASSIFIER.model().save_pretrained(tmp_path)
    with pytest.raises(ValueError, match=r"classifier\.bias has the shape \[3\].*ignore_mismatched_sizes"):
        CLASSIFIER.auto_class.from_pretrained(tmp_path, num_labels=5)
    model = CLASSIFIER.auto_class.from_pretrained(tmp_path, num_labels=5, ignore_mismatched_sizes=True)
    assert CLASSIFIER.run(model).shape == (4, 5)


def test_another_architectures_checkpoint_is_refused(tmp_path):
    BertModel(BertConfig(vocab_size=17, **TINY)).save_pretrained(tmp_path)
    with pytest.raises(ValueError, match=r"lacks weights.*dft_hf\.convert"):
        DFTModel.from_pretrained(tmp_path, config=DFTConfig(vocab_size=17, **TINY))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (BODY, CLASSIFIER),
        (BODY, PREDICTION),
        (RECONSTRUCTION, TAGGER),
        (RECONSTRUCTION, PREDICTION),
        (MASKED_LM, SEQ2SEQ),
        (SEQ2SEQ, MASKED_LM),
    ],
    ids=lambda head: head.name,
)
def test_a_new_head_on_a_pretrained_body_keeps_the_body_and_is_reported(old, new, tmp_path):
    pretrained = old.model(num_labels=3)
    pretrained.save_pretrained(tmp_path)
    model, report = new.auto_class.from_pretrained(tmp_path, output_loading_info=True)
    assert_close(model.base_model.state_dict(), pretrained.base_model.state_dict(), rtol=0, atol=0)
    assert report["missing_keys"] or report["mismatched_keys"]
    with torch.no_grad():
        assert model(**new.batch()).loss.isfinite()
