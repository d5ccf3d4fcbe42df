import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTDataCollator, DFTModel, build_width_table
from tests.builders import TINY, tiny_model
from tests.convert.originals import TEXTS, VOCAB, word_tokenizer

CONFIG = DFTConfig(**TINY, vocab_size=50)
CORPUS = [np.random.default_rng(seed).zipf(1.5, 30).clip(max=39).tolist() for seed in range(20)]


def cost(table):
    return (table[np.concatenate(CORPUS)] / 24).square().mean()


@pytest.mark.parametrize("budget", [0.9, 0.5, 0.2])
@pytest.mark.parametrize("narrow_width", [None, 10])
def test_the_table_narrows_the_fewest_common_ids_that_meet_the_budget(budget, narrow_width):
    table = build_width_table(iter(CORPUS), CONFIG, budget, narrow_width=narrow_width)
    counts = torch.bincount(torch.tensor(CORPUS).flatten(), minlength=50)
    narrow = table < 24
    assert set(table.tolist()) == {narrow_width or 6, 24}
    assert counts[narrow].min() >= counts[~narrow].max()
    assert cost(table) <= budget
    table[counts.masked_fill(~narrow, 10**6).argmin()] = 24
    assert cost(table) > budget


def test_kept_ids_and_a_whole_budget_leave_the_full_width():
    assert build_width_table(CORPUS, CONFIG, 0.7)[1] == 6
    assert build_width_table(CORPUS, CONFIG, 0.7, keep=[1])[1] == 24
    assert build_width_table(CORPUS, CONFIG, 1).tolist() == [24] * 50


@pytest.mark.parametrize(
    ("corpus", "options", "message"),
    [
        (CORPUS, {"budget": 0.01}, "the least is 0.0625"),
        (CORPUS, {"budget": 50}, "at most 1"),
        (CORPUS, {"narrow_width": 2}, "narrow_width must be"),
        (TEXTS, {}, "Text 0 of the corpus must be a list of token ids"),
        ([[1], [50]], {}, "Text 1 of the corpus holds the id 50"),
        ([[]], {}, "no token"),
    ],
)
def test_a_table_that_cannot_be_built_is_refused(corpus, options, message):
    with pytest.raises(ValueError, match=message):
        build_width_table(corpus, CONFIG, **({"budget": 0.5} | options))


def test_a_width_comes_from_token_dims_else_the_saved_table_else_hidden_size(tmp_path):
    model, ids = tiny_model(vocab_size=3), torch.tensor([[2, 0, 1]])
    assert model(ids).hidden_dims.tolist() == [[24, 24, 24]]
    model.set_token_widths([6, 24, 7])
    model.save_pretrained(tmp_path)
    model = DFTModel.from_pretrained(tmp_path)
    assert model(ids).hidden_dims.tolist() == [[7, 6, 24]]
    assert model(ids, token_dims=torch.tensor([[5, 5, 9]])).hidden_dims.tolist() == [[5, 5, 9]]


@pytest.mark.parametrize(("table", "message"), [([6], "3 token ids"), ([6.5] * 3, "whole"), ([6, 0, 6], "from 1")])
def test_a_table_that_does_not_fit_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        tiny_model(vocab_size=3).set_token_widths(table)


def test_the_collator_batches_tokenizer_output_as_the_tokenizer_would():
    model, tokenizer = tiny_model(vocab_size=len(VOCAB), type_vocab_size=2), word_tokenizer()
    examples = [tokenizer(text, "a cat") for text in TEXTS]
    batch = DFTDataCollator()([{**one, "labels": one["token_type_ids"]} for one in examples])
    stock = tokenizer.pad(examples, return_tensors="pt")
    assert torch.equal(batch.pop("labels"), stock["token_type_ids"].masked_fill(stock["attention_mask"] == 0, -100))
    assert_close(model(**batch).last_hidden_state, model(**stock).last_hidden_state)


def test_masking_hides_the_asked_share_of_the_words_and_nothing_else():
    tokenizer = word_tokenizer()
    examples = [tokenizer(text * 20) for text in TEXTS * 20]
    plain = DFTDataCollator()(examples)["input_ids"]
    batch = DFTDataCollator(tokenizer, mlm_probability=0.3)(examples)
    words, chosen = plain > tokenizer.mask_token_id, batch["labels"] != -100
    assert not (chosen & ~words).any()
    assert torch.equal(batch["labels"][chosen], plain[chosen])
    assert torch.equal(batch["input_ids"][~chosen], plain[~chosen])
    assert chosen.sum() / words.sum() == pytest.approx(0.3, abs=0.02)
    hidden = batch["input_ids"][chosen]
    assert (hidden == tokenizer.mask_token_id).float().mean() == pytest.approx(0.8, abs=0.03)
    assert (hidden == plain[chosen]).float().mean() == pytest.approx(0.1, abs=0.03)


def test_masking_that_cannot_work_is_refused():
    with pytest.raises(ValueError, match="mask token"):
        DFTDataCollator(mlm_probability=0.15)
    with pytest.raises(ValueError, match="label column"):
        DFTDataCollator(word_tokenizer(), 0.15)([{"input_ids": [5, 6], "label": 1}])
