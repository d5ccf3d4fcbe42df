import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.testing import assert_close
from transformers import DynamicCache

from dft_hf import DFTDataCollator, DFTForCausalLM
from tests.builders import tiny_model
from tests.reference import Reference

TABLES = {"dividing": [24, 12, 6] * 5, "not dividing": [24, 7, 10, 17, 5] * 3}
PROMPTS = [[3, 4, 5, 6, 7], [8], [9, 2, 11]]
# The penalty keeps a random model from repeating one token, which any bug would also do.
OPTIONS = {"max_new_tokens": 6, "repetition_penalty": 3.0}
SCORED = {"return_dict_in_generate": True, "output_logits": True}


def language_model(table="not dividing", **settings):
    model = tiny_model(DFTForCausalLM, vocab_size=15, pad_token_id=0, **settings)
    model.set_token_widths(TABLES[table])
    return model


def pad(rows, side):
    ids = torch.nn.utils.rnn.pad_sequence(list(map(torch.tensor, rows)), batch_first=True, padding_side=side)
    return {"input_ids": ids, "attention_mask": (ids > 0).long()}


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(0, 14), st.integers(3, 30)), min_size=10, max_size=10), st.integers(1, 4))
@pytest.mark.parametrize("scale", ["nominal", "lcm"])
def test_no_later_token_or_width_changes_an_earlier_logit(scale, tokens, shared):
    model = language_model(attention_scale=scale)
    first = torch.tensor([tokens[:5]])
    second = torch.tensor([tokens[:shared] + tokens[5 + shared :]])
    a, b = (model(x[..., 0], token_dims=x[..., 1], use_cache=False).logits for x in (first, second))
    assert_close(a[:, :shared], b[:, :shared])


@pytest.mark.parametrize("table", TABLES)
def test_logits_at_the_widths_of_the_table_match_the_reference(table):
    model, ids = language_model(table), PROMPTS[0]
    reference = Reference(model.dft)
    tokens = reference(reference.embed_text(ids), [TABLES[table][i] for i in ids])
    expected = torch.stack([model.lm_head.weight @ reference.to(x, 24) for x in tokens])
    assert_close(model(torch.tensor([ids])).logits[0], expected)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("mode", [{}, {"num_beams": 3}, {"do_sample": True, "num_return_sequences": 2}])
@pytest.mark.parametrize("variant", [{}, {"attention_scale": "lcm", "layer_width_ratios": [0.5, 1.0]}])
def test_cached_generation_equals_uncached_at_mixed_widths(table, mode, variant):
    model = language_model(table, **variant)
    results = []
    for use_cache in (True, False):
        torch.manual_seed(1)
        results.append(model.generate(**pad(PROMPTS, "left"), use_cache=use_cache, **mode, **OPTIONS, **SCORED))
    assert torch.equal(results[0].sequences, results[1].sequences)
    assert_close(results[0].logits, results[1].logits)


@pytest.mark.parametrize("padding", ["left", "right", "collator"])
@pytest.mark.parametrize("beams", [1, 2])
def test_a_prompt_generates_the_same_alone_and_in_a_batch(padding, beams):
    model = language_model()
    options = OPTIONS | {"num_beams": beams, "suppress_tokens": [0]}
    batch = DFTDataCollator()([{"input_ids": p} for p in PROMPTS]) if padding == "collator" else pad(PROMPTS, padding)
    together = model.generate(**batch, **options)
    assert together.min() >= 0
    for prompt, row in zip(PROMPTS, together, strict=True):
        assert torch.equal(model.generate(torch.tensor([prompt]), **options)[0, -6:], row[-6:])


@pytest.mark.parametrize("use_cache", [True, False])
@pytest.mark.parametrize("given_widths", [[6, 24, 9], [6, 24, 9, 5, 12]])
def test_token_dims_cover_the_first_slots_and_the_table_the_rest(use_cache, given_widths):
    model = language_model()
    dims = torch.tensor([given_widths])
    result = model.generate(torch.tensor([PROMPTS[2]]), token_dims=dims, use_cache=use_cache, **OPTIONS, **SCORED)
    widths = model.dft.token_widths[result.sequences]
    widths[:, : len(given_widths)] = dims
    expected = model(result.sequences, token_dims=widths).logits[:, 2:-1]
    assert_close(torch.stack(result.logits, 1), expected.float())


def test_generation_continues_from_a_returned_cache():
    model, batch = language_model(), pad(PROMPTS, "left")
    dims = torch.tensor([[5, 24, 12, 7, 6, 9, 20, 8, 10, 4]] * 3)
    first = model.generate(**batch, token_dims=dims, max_new_tokens=3, return_dict_in_generate=True)
    ids = torch.cat([first.sequences, torch.tensor([[4, 5]] * 3)], 1)
    longer = {"input_ids": ids, "attention_mask": torch.cat([batch["attention_mask"], torch.ones(3, 5)], 1)}
    continued = model.generate(**longer, token_dims=dims, cache=first.cache, **OPTIONS, **SCORED)
    assert_close(continued.logits, model.generate(**longer, token_dims=dims, **OPTIONS, **SCORED).logits)
    assert continued.cache.get_seq_length() == 15


@pytest.mark.parametrize(
    "way",
    [
        lambda: {"cache": DynamicCache()},
        lambda: {"prefill_chunk_size": 2},
        lambda: {"prompt_lookup_num_tokens": 3},
        lambda: {"assistant_model": language_model("dividing")},
    ],
)
def test_other_ways_to_fill_the_cache_give_the_greedy_tokens(way):
    model, prompt = language_model(), torch.tensor([[3, 4, 5, 3, 4]])
    options = OPTIONS | {"token_dims": torch.tensor([[5, 24, 12, 7, 6]])}
    assert torch.equal(model.generate(prompt, **options, **way()), model.generate(prompt, **options))


def test_embeddings_serve_as_a_prompt():
    model, prompt, dims = language_model(), torch.tensor([PROMPTS[2]]), torch.tensor([[6, 24, 9]])
    embedded = model.get_input_embeddings()(prompt)
    results = [
        model.generate(**given, token_dims=dims, max_new_tokens=3, **SCORED).logits
        for given in ({"inputs_embeds": embedded}, {"input_ids": prompt})
    ]
    assert_close(*results)


def test_the_loss_does_not_depend_on_where_the_empty_slots_are():
    model = language_model()
    plain, holed = torch.tensor([[3, 4, 5, 6]]), torch.tensor([[0, 3, 4, 0, 0, 5, 6, 0]])
    assert_close(model(holed, attention_mask=holed > 0, labels=holed).loss, model(plain, labels=plain).loss)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cache_implementation": "static"}, "needs a DynamicCache"),
        ({"token_dims": torch.tensor([6, 6])}, "one row for each prompt"),
        ({"max_new_tokens": 9}, "max_position_embeddings is 8"),
    ],
)
def test_what_generation_cannot_do_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        language_model(max_position_embeddings=8).generate(torch.tensor([[3, 4]]), **(OPTIONS | options))
