"""What Transformers offers on every model, and the cache of folded weights under each way to change a weight."""

import copy

import pytest
import torch
from torch.testing import assert_close

from tests.heads import CAUSAL_LM, CLASSIFIER, MASKED_LM, MODELS, SEQ2SEQ, each


@each(*MODELS)
def test_hidden_states_and_attentions_have_an_entry_for_each_layer(head):
    model, batch = head.model(attn_implementation="eager"), head.batch()
    output = model(**batch, output_hidden_states=True, output_attentions=True)
    prefix = "encoder_" if head is SEQ2SEQ else ""
    states, attentions = output[f"{prefix}hidden_states"], output[f"{prefix}attentions"]
    samples, slots = batch["token_dims"].shape
    assert [x.shape for x in states] == [(samples, slots, 24)] * 3
    assert [x.shape for x in attentions] == [(samples, 2, slots, slots)] * 2
    present = states[-1].any(-1)
    assert not present.all()
    for weights in attentions:
        assert_close(weights.sum(-1), present[:, None].expand(-1, 2, -1).float())
        assert not weights.masked_select(~present[:, None, None]).any()
    assert_close(output[head.output], head.run(model), rtol=1e-4, atol=1e-4)


@each(*MODELS)
def test_eager_attention_equals_sdpa_and_does_without_it(head, tmp_path):
    head.model().save_pretrained(tmp_path)
    outputs, fused = {}, {}
    for kind in ("eager", "sdpa"):
        model = head.auto_class.from_pretrained(tmp_path, attn_implementation=kind)
        with Calls() as calls:
            outputs[kind] = head.run(model)
        fused[kind] = torch.nn.functional.scaled_dot_product_attention in calls.seen
    assert fused == {"eager": False, "sdpa": True}
    assert_close(outputs["eager"], outputs["sdpa"], rtol=1e-4, atol=1e-4)


class Calls(torch.overrides.TorchFunctionMode):
    def __init__(self):
        self.seen = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        self.seen.add(function)
        return function(*args, **(kwargs or {}))


@each(MASKED_LM, CAUSAL_LM, SEQ2SEQ)
def test_a_resized_vocabulary_keeps_the_old_logits_takes_new_ids_and_reloads(head, tmp_path):
    model = head.model()
    before = head.run(model)
    model.resize_token_embeddings(20, mean_resizing=False)
    assert_close(head.run(model)[..., :17], before)
    assert model.base_model.token_widths[17:].tolist() == [24] * 3
    model.save_pretrained(tmp_path)
    loaded, batch = (
        head.auto_class.from_pretrained(tmp_path),
        dict.fromkeys(["input_ids", "labels"], torch.tensor([[19, 3]])),
    )
    assert loaded.get_output_embeddings().weight is loaded.get_input_embeddings().weight
    assert head.run(loaded, batch).shape == (1, 2, 20)
    assert_close(head.run(loaded, batch), head.run(model, batch))


@pytest.mark.parametrize("share", [0, 0.7], ids=["all on disk", "part on disk"])
@each(*MODELS)
def test_a_model_offloaded_to_disk_gives_the_same_output(head, share, tmp_path):
    model = head.model(num_hidden_layers=4, head_merge="weighted_sum" if share else "concat")
    model.save_pretrained(tmp_path)
    memory = {"cpu": 1 + int(share * model.get_memory_footprint())}
    offloaded = head.auto_class.from_pretrained(
        tmp_path, device_map="auto", max_memory=memory, offload_folder=tmp_path / "disk"
    )
    assert {weight.is_meta for weight in offloaded.parameters()} == {True, not share}
    for _ in range(2):
        assert_close(head.run(offloaded), head.run(model), rtol=1e-4, atol=1e-4)


def step_with(**options):
    def change(model):
        torch.optim.AdamW(model.parameters(), lr=0.05, **options).step()

    return change


def load_others(**options):
    return lambda model: model.load_state_dict({name: x * 2 for name, x in model.state_dict().items()}, **options)


CHANGES = {
    "step": step_with(),
    "foreach step": step_with(foreach=True),
    "fused step": step_with(fused=True),
    "load_state_dict": load_others(),
    "assigning load_state_dict": load_others(assign=True),
    "to float64": lambda model: model.to(torch.float64),
    "to bfloat16 and back": lambda model: model.to(torch.bfloat16).to(torch.float32),
    "one entry": torch.no_grad()(lambda model: model.base_model.layers[1].feed_forward.up.weight[0, 1].add_(1)),
    "scaling .data": lambda model: model.base_model.layers[1].feed_forward.up.weight.data.mul_(2),
}


@pytest.mark.parametrize("change", CHANGES)
@each(CLASSIFIER, CAUSAL_LM)
def test_folded_weights_are_not_stale_after(head, change):
    model = head.model()
    model(**head.batch()).loss.backward()
    before = head.run(model)
    CHANGES[change](model)
    # A copy starts with nothing cached.
    expected = head.run(copy.deepcopy(model))
    assert not torch.equal(expected.double(), before.double())
    assert_close(head.run(model), expected, rtol=0, atol=0)


@pytest.mark.slow
# PyTorch's tracer warns of each call that it leaves to Python.
@pytest.mark.filterwarnings("ignore::UserWarning:torch._dynamo")
@each(*MODELS)
def test_a_compiled_model_gives_the_same_outputs(head):
    torch.compiler.reset()
    model = head.model()
    assert_close(head.run(torch.compile(model, backend="aot_eager")), head.run(model), rtol=1e-4, atol=1e-4)
