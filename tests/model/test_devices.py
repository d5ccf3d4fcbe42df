"""What a device other than the CPU would show: reads from it, replicas of a model, and a default device."""

import gc
import importlib
import weakref

import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTForSequenceClassification
from dft_hf.ops import projection
from tests.builders import tiny_model
from tests.device_reads import DEVICE, count_reads
from tests.heads import BODY, CLASSIFIER, MODELS, each


def test_the_counter_sees_each_kind_of_read_and_no_work_on_the_host():
    class Reader(torch.nn.Module):
        def forward(self, x):
            host = x.cpu()
            host.tolist(), host[host > 0], x.repeat_interleave(2), x + host.to(x.device)
            return bool(x.any()), x[x > 0], host.to(DEVICE).sum().item(), x.repeat_interleave(x)

    names = [read.split()[1] for read in count_reads(Reader(), {"x": torch.arange(3)})]
    assert names == ["cpu", "__bool__", "__getitem__", "item", "repeat_interleave"]


@pytest.mark.parametrize("training", [False, True])
@each(*MODELS)
def test_a_pass_reads_from_the_device_at_most_six_times(head, training):
    with torch.set_grad_enabled(training):
        reads = count_reads(head.model().train(training), head.batch())
    assert 1 <= len(reads) <= 6, reads


@pytest.fixture
def replicate(monkeypatch):
    """PyTorch's own `replicate`, with copies on the CPU in place of a broadcast to GPUs."""
    module = importlib.import_module("torch.nn.parallel.replicate")
    monkeypatch.setattr(module, "_get_device_index", lambda device, optional: device)
    monkeypatch.setattr(
        module,
        "_broadcast_coalesced_reshape",
        lambda tensors, devices, detach=False: [[tensor.clone() for tensor in tensors] for _ in devices],
    )
    return lambda model: module.replicate(model, [0, 1], detach=True)


def shards(batch):
    return [{name: field[rows] for name, field in batch.items()} for rows in (slice(0, 1), slice(1, None))]


@torch.no_grad()
def test_no_replica_outlives_its_step(replicate):
    model = CLASSIFIER.model()
    replicas = replicate(model)
    for replica, shard in zip(replicas, shards(CLASSIFIER.batch()), strict=True):
        replica(**shard)
    alive = [weakref.ref(module) for replica in replicas for module in replica.modules()]
    del replicas, replica
    gc.collect()
    assert not any(reference() is not None for reference in alive)


@torch.no_grad()
@each(*MODELS)
def test_the_outputs_of_shards_join_into_those_of_the_batch(head, replicate):
    model, batch = head.model(), head.batch()
    outputs = [replica(**shard) for replica, shard in zip(replicate(model), shards(batch), strict=True)]
    for name, expected in model(**batch).items():
        if isinstance(expected, torch.Tensor) and expected.ndim:
            joined = torch.cat([output[name] for output in outputs])
            assert_close(joined[:, : expected.shape[1]], expected, rtol=1e-4, atol=1e-4)
            assert not joined[:, expected.shape[1] :].any()


def test_a_shard_too_wide_to_gather_is_refused_with_a_remedy(replicate):
    batch = BODY.batch()
    with pytest.raises(ValueError, match="output_hidden_values=False"):
        replicate(BODY.model())[0](**batch, hidden_dims=batch["token_dims"] * 100)


@pytest.mark.parametrize("settings", [{}, {"feed_forward": "token_mixing", "width_policy": "native"}], ids=str)
@each(*MODELS)
def test_the_default_device_changes_nothing_for_a_model_elsewhere(head, settings):
    if settings and head.reads_text:
        settings = {"attention_scale": "lcm"}
    model, batch = head.model(**settings), head.batch()
    expected = head.run(head.model(**settings), batch)
    for cached in (projection._block, projection._fast_block):
        cached.cache_clear()
    with torch.device("meta"):
        assert_close(head.run(model, batch), expected)


def test_a_long_projection_ignores_the_default_device():
    values = torch.randn(2, 1009)
    with torch.device("meta"):
        projected = projection.project(values, 300)
    assert_close(projected, values @ projection.projection_matrix(1009, 300).T)


@pytest.mark.parametrize("pooling", ["mean", "mean_max", "by_window"])
def test_pooling_70_000_tokens_in_float16_equals_pooling_one(pooling):
    config = DFTConfig(hidden_size=8, num_hidden_layers=0, num_filters=0, pooling=pooling)
    model, token = tiny_model(DFTForSequenceClassification, config).half(), torch.randn(1, 1, 8).half()
    expected = model(inputs_embeds=token).logits
    assert_close(model(inputs_embeds=token.expand(1, 70_000, 8)).logits, expected, rtol=0.01, atol=0.01)
