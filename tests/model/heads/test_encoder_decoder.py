import pytest
import torch
from torch.testing import assert_close
from transformers import AutoModel, AutoModelForSeq2SeqLM, DataCollatorForSeq2Seq

from dft_hf import DFTConfig, DFTDataCollator, DFTForConditionalGeneration, DFTModel
from tests.builders import TINY, signal_example, tiny_model
from tests.convert.originals import VOCAB, word_tokenizer
from tests.reference import Reference

TABLE = [24, 7, 10, 12, 6] * 3
SOURCES = {
    "text": [{"input_ids": [3, 4, 5, 6, 7]}, {"input_ids": [8]}, {"input_ids": [9, 2, 11]}],
    "signal": [signal_example(dims, seed) for seed, dims in enumerate([[5, 30, 7], [12], [4, 24]])],
}
OPTIONS = {"max_new_tokens": 5, "repetition_penalty": 3.0}


def translator(kind="text", **settings):
    sizes = {"vocab_size": 15} if kind == "text" else {"decoder_vocab_size": 15, "width_policy": "native"}
    model = tiny_model(DFTForConditionalGeneration, **(sizes | {"decoder_start_token_id": 1} | settings))
    model.set_token_widths(TABLE)
    return model


@pytest.mark.parametrize("scale", ["nominal", "lcm"])
def test_logits_at_mixed_widths_match_the_reference(scale):
    model, source, target = translator(attention_scale=scale, decoder_layers=1), [3, 4, 5, 6, 7], [1, 2, 5, 9]
    encoder, decoder = Reference(model.get_encoder()), Reference(model.get_decoder())
    memory = encoder(encoder.embed_text(source), [TABLE[i] for i in source])
    tokens = decoder(decoder.embed_text(target), [TABLE[i] for i in target], memory)
    expected = torch.stack([model.lm_head.weight @ decoder.to(x, 24) for x in tokens])
    assert_close(model(torch.tensor([source]), decoder_input_ids=torch.tensor([target])).logits[0], expected)


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("beams", [1, 3])
def test_generation_is_the_same_cached_uncached_and_alone(kind, beams):
    model, options = translator(kind), OPTIONS | {"num_beams": beams}
    batch = DFTDataCollator()(SOURCES[kind])
    scored = options | {"return_dict_in_generate": True, "output_logits": True}
    cached, uncached = (model.generate(**batch, **scored, use_cache=flag) for flag in (True, False))
    assert_close(cached.logits, uncached.logits)
    assert not torch.allclose(cached.logits[0][0], cached.logits[0][-1])
    for example, row in zip(SOURCES[kind], cached.sequences, strict=True):
        assert torch.equal(model.generate(**DFTDataCollator()([example]), **options)[0], row)


def test_decoder_token_dims_reach_generation():
    model, source, dims = translator(), torch.tensor([[3, 4]]), torch.tensor([[5, 9, 24, 6, 11]])
    result = model.generate(
        source, decoder_token_dims=dims, **OPTIONS, return_dict_in_generate=True, output_logits=True
    )
    expected = model(source, decoder_input_ids=result.sequences[:, :-1], decoder_token_dims=dims).logits
    assert_close(torch.stack(result.logits, 1), expected.float())


@pytest.mark.parametrize("kind", SOURCES)
def test_a_batch_of_ragged_labels_has_the_loss_of_its_samples(kind):
    model, targets = translator(kind), [[5], [6, 7, 8, 9], [3, -100, 4]]
    examples = [example | {"labels": labels} for example, labels in zip(SOURCES[kind], targets, strict=True)]
    alone = [model(**DFTDataCollator()([example]), num_items_in_batch=7).loss for example in examples]
    loss = model(**DFTDataCollator()(examples)).loss
    assert_close(loss, sum(alone))
    loss.backward()
    assert all(parameter.grad is not None for parameter in model.parameters())


def test_labels_are_read_one_step_late():
    labels = torch.tensor([[5, 6, 7], [8, -100, -100], [-100, 9, -100]])
    shifted = translator(pad_token_id=0).prepare_decoder_input_ids_from_labels(labels)
    assert shifted.tolist() == [[1, 5, 6], [1, -100, -100], [1, 0, -100]]


def test_the_stock_seq2seq_collator_gives_the_loss_that_ours_does():
    model = tiny_model(DFTForConditionalGeneration, vocab_size=len(VOCAB), bos_token_id=2)
    examples = [word_tokenizer()(a, text_target=b) for a, b in [("a cat sat", "good"), ("dog", "not very bad")]]
    stock = DataCollatorForSeq2Seq(word_tokenizer(), model)(examples)
    assert_close(model(**stock).loss, model(**DFTDataCollator()(examples)).loss)


def test_with_the_papers_settings_no_later_target_changes_an_earlier_logit():
    config = DFTConfig.paper(**TINY, decoder_vocab_size=15, norm_scope="sequence")
    model, batch = tiny_model(DFTForConditionalGeneration, config), DFTDataCollator()(SOURCES["signal"][:1])
    first, second = (
        model(**batch, decoder_input_ids=torch.tensor([ids]), decoder_token_dims=torch.tensor([dims])).logits
        for ids, dims in [([1, 2, 3], [7, 12, 5]), ([1, 2, 9], [7, 12, 24])]
    )
    assert_close(first[:, :2], second[:, :2])
    assert not config.is_encoder_decoder


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("tied", [True, False])
def test_saving_keeps_the_weights_the_tables_and_the_ties(kind, tied, tmp_path):
    model, batch = translator(kind, tie_word_embeddings=tied), DFTDataCollator()(SOURCES[kind])
    model.save_pretrained(tmp_path)
    loaded = AutoModelForSeq2SeqLM.from_pretrained(tmp_path)
    assert_close(loaded.state_dict(), model.state_dict())
    assert (loaded.lm_head.weight is loaded.decoder.get_input_embeddings().weight) == tied
    assert torch.equal(loaded.generate(**batch, **OPTIONS), model.generate(**batch, **OPTIONS))
    assert_close(AutoModel.from_pretrained(tmp_path).state_dict(), model.get_encoder().state_dict())


def test_an_encoders_checkpoint_starts_the_encoder(tmp_path):
    encoder = tiny_model(DFTModel, vocab_size=15)
    encoder.save_pretrained(tmp_path)
    model = DFTForConditionalGeneration.from_pretrained(tmp_path, decoder_start_token_id=1)
    assert_close(model.get_encoder().state_dict(), encoder.state_dict())
    assert model.decoder.token_widths.tolist() == [24] * 15
    assert model.generate(torch.tensor([[3, 4]]), **OPTIONS).shape == (1, 6)


@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize(("decoder_size", "expected"), [(None, 18), (15, 15)])
def test_resizing_reaches_the_decoder_only_if_it_shares_the_vocabulary(tied, decoder_size, expected):
    model = translator(tie_word_embeddings=tied, decoder_vocab_size=decoder_size)
    model.resize_token_embeddings(18, mean_resizing=False)
    assert model(torch.tensor([[17]]), labels=torch.tensor([[expected - 1, 3]])).logits.shape == (1, 2, expected)


def test_what_the_decoder_lacks_is_named():
    with pytest.raises(ValueError, match="decoder_vocab_size"):
        DFTForConditionalGeneration(DFTConfig())
    with pytest.raises(ValueError, match="labels or decoder_input_ids"):
        translator()(torch.tensor([[3]]))
    with pytest.raises(ValueError, match="decoder_start_token_id"):
        translator(decoder_start_token_id=None)(torch.tensor([[3]]), labels=torch.tensor([[3]]))
