"""PEFT's LoRA, with its default targets."""

import pytest
import torch
from peft import LoraConfig, PeftModel, get_peft_model
from torch.testing import assert_close

from dft_hf import DFTDataCollator
from tests.heads import BODY, CAUSAL_LM, CLASSIFIER, MASKED_LM, MODELS, PREDICTION, SEQ2SEQ, TAGGER, each, new_trainer

TASKS = {
    BODY.name: "FEATURE_EXTRACTION",
    CLASSIFIER.name: "SEQ_CLS",
    TAGGER.name: "TOKEN_CLS",
    CAUSAL_LM.name: "CAUSAL_LM",
    SEQ2SEQ.name: "SEQ_2_SEQ_LM",
}


def with_lora(head, model=None, **settings):
    """Both factors start at random, so that each gets a gradient and the adapter changes the output."""
    config = LoraConfig(task_type=TASKS.get(head.name), init_lora_weights=False, **settings)
    return get_peft_model(model or head.model(), config).eval()


@each(*MODELS)
def test_adapters_get_gradients_when_every_token_is_narrow(head):
    model = with_lora(head)
    # So many tokens would have their weights folded, were it not for the adapters.
    batch = DFTDataCollator()([head.example(index) for index in range(0, 8, 2)] * 16)
    narrow = torch.full_like(batch["token_dims"], 6)
    output = model(**batch | {"token_dims" if head.reads_text else "hidden_dims": narrow})
    output[head.output].square().mean().backward()
    adapters = {name: weight for name, weight in model.named_parameters() if "lora_" in name}
    assert {name.split(".lora_")[0].rpartition(".")[2] for name in adapters} == {"query", "value"}
    assert [name for name, weight in adapters.items() if weight.grad is None or not weight.grad.any()] == []


@pytest.mark.parametrize("targets", [None, ["key", "output", "up", "down"]], ids=["default", "others"])
@each(*MODELS)
def test_merging_keeps_the_output_although_the_old_weights_were_cached(head, targets):
    base = head.model()
    before = head.run(base)
    model = with_lora(head, base, target_modules=targets)
    adapted = head.run(model)
    assert (adapted - before).abs().max() > 0.01
    model.merge_adapter()
    assert_close(head.run(model), adapted, rtol=1e-4, atol=1e-4)
    model.unmerge_adapter()
    assert_close(head.run(model.merge_and_unload()), adapted, rtol=1e-4, atol=1e-4)


@each(CLASSIFIER, MASKED_LM, CAUSAL_LM, PREDICTION)
def test_trainer_moves_only_the_adapter_and_the_head_and_what_it_saves_loads(head, tmp_path):
    head.model().save_pretrained(tmp_path / "base")
    whole = ["head", "queries"] if head is PREDICTION else None
    model = with_lora(head, head.auto_class.from_pretrained(tmp_path / "base"), modules_to_save=whole)
    before = {name: weight.detach().clone() for name, weight in model.named_parameters()}
    trainer = new_trainer(model, tmp_path / "adapter", head.examples(4), max_steps=1, activation_checkpointing=True)
    trainer.train()
    trainer.save_model()
    moved = {name for name, weight in model.named_parameters() if not torch.equal(weight, before[name])}
    assert moved == {name for name in before if "lora_" in name or "modules_to_save" in name}

    wrapped = PeftModel.from_pretrained(head.auto_class.from_pretrained(tmp_path / "base"), tmp_path / "adapter")
    for loaded in (wrapped, head.auto_class.from_pretrained(tmp_path / "adapter")):
        assert_close(head.run(loaded), head.run(model.eval()))


@each(CAUSAL_LM, SEQ2SEQ)
def test_an_adapted_model_generates_what_the_merged_one_does(head):
    model, prompt = with_lora(head), {"input_ids": torch.tensor([[3, 5, 7]]), "max_new_tokens": 4}
    assert_close(model.generate(**prompt), model.merge_and_unload().generate(**prompt))
