"""Real models from the Hub, converted, saved and run through the stock pipelines beside their originals."""

import pytest
import torch
import transformers as hf
from huggingface_hub import constants, hf_hub_download
from torch.testing import assert_close

from dft_hf import convert, forecast

pytestmark = pytest.mark.network
MINILM = "sentence-transformers/all-MiniLM-L6-v2"
TEXTS = ["A quiet, moving film.", "I have rarely been so bored, and I left before the end."]
PAIRS = [{"text": "How many people live in Berlin?", "text_pair": text} for text in ("Berlin has 3.5 million.", *TEXTS)]


@pytest.fixture(autouse=True, scope="module")
def _online():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(constants, "HF_HUB_OFFLINE", False)
        try:
            hf_hub_download(MINILM, "config.json", force_download=True)
        except Exception as error:
            pytest.skip(f"The Hub cannot be reached: {type(error).__name__}")
        yield


def both(task, name, inputs, folder, **options):
    convert(name, output_dir=folder)
    return [hf.pipeline(task, model=source, device="cpu")(inputs, **options) for source in (str(folder), name)]


def assert_same_answers(ours, theirs, key):
    assert [one[key] for one in ours] == [one[key] for one in theirs]
    assert [one["score"] for one in ours] == pytest.approx([one["score"] for one in theirs], abs=1e-4)


def test_an_embedder_keeps_its_states_and_its_modules(tmp_path):
    ours, theirs = both("feature-extraction", MINILM, TEXTS, tmp_path, return_tensors=True)
    assert_close(ours, theirs, atol=1e-4, rtol=0)
    assert (tmp_path / "1_Pooling/config.json").is_file()


def test_a_cross_encoder_keeps_its_scores_and_the_name_of_its_activation(tmp_path):
    name = "cross-encoder/ms-marco-MiniLM-L6-v2"
    assert_same_answers(*both("text-classification", name, PAIRS, tmp_path, function_to_apply="none"), "label")
    assert hf.AutoConfig.from_pretrained(tmp_path).sbert_ce_default_activation_function.endswith("Identity")


def test_distilbert_classifies_texts_and_pairs_alike(tmp_path):
    name = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
    ours, theirs = both("text-classification", name, [*TEXTS, *PAIRS], tmp_path)
    assert_same_answers(ours, theirs, "label")
    assert [one["label"] for one in ours[:2]] == ["POSITIVE", "NEGATIVE"]


def test_roberta_fills_a_mask_alike(tmp_path):
    ours, theirs = both("fill-mask", "FacebookAI/roberta-base", "The capital of France is <mask>.", tmp_path)
    assert_same_answers(ours, theirs, "token_str")
    assert ours[0]["token_str"].strip() == "Paris"


def test_gpt2_writes_the_same_text(tmp_path):
    settings = hf.GenerationConfig(do_sample=False, max_new_tokens=12)
    ours, theirs = both("text-generation", "distilbert/distilgpt2", TEXTS[0], tmp_path, generation_config=settings)
    assert ours == theirs


@torch.no_grad()
def test_bert_without_its_head_keeps_the_pretrained_pooler():
    name = "google-bert/bert-base-uncased"
    batch = hf.AutoTokenizer.from_pretrained(name)(TEXTS, padding=True, return_tensors="pt")
    ours, theirs = convert(name, head="none"), hf.AutoModel.from_pretrained(name)
    assert_close(ours(**batch).pooler_output, theirs(**batch).pooler_output, atol=1e-4, rtol=0)


def test_a_text_model_is_no_forecaster():
    with pytest.raises(ValueError, match="of the type 'bert', not a dimension-free forecaster"):
        forecast([1.0, 2.0, 3.0, 4.0], 2, model=MINILM)
