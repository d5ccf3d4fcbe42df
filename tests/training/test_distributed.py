"""Two processes under torchrun, with gloo on the loopback interface, against one process."""

import sys

import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTDataCollator
from tests.heads import CAUSAL_LM, CLASSIFIER, HEADS, descend, each
from tests.processes import SCRIPTS, run
from tests.scripts.two_ranks import RATE, WAYS


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("torchrun")
    run(
        *(sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--local-addr=127.0.0.1"),
        *("--rdzv-backend=c10d", "--rdzv-conf=store_type=file", f"--rdzv-endpoint={folder / 'agent'}"),
        *("--module", f"{SCRIPTS}.two_ranks", folder),
        TORCH_DISABLE_SHARE_RDZV_TCP_STORE=1,
        GLOO_SOCKET_IFNAME="lo0" if sys.platform == "darwin" else "lo",
    )
    return torch.load(folder / "found.pt")


def one_process(head):
    model, examples = head.model(), head.examples(8)
    descend(model, [examples[:4], examples[4:]], RATE)
    return model.eval()


@each(CLASSIFIER, CAUSAL_LM)
def test_the_two_ranks_share_no_width_and_no_channel(head):
    def seen(rank):
        batch = DFTDataCollator()(head.examples(8)[rank::2])
        widths = head.model().base_model(**batch).hidden_dims
        channels = [] if head.reads_text else batch["token_channels"][widths > 0].tolist()
        return {("width", x) for x in widths[widths > 0].tolist()} | {("channel", x) for x in channels}

    assert not seen(0) & seen(1)


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@each(*HEADS)
def test_two_ranks_get_the_gradients_of_one_process(head, way, found):
    start = head.model().state_dict()
    gradients = [
        {name: (start[name] - weights[name]) / RATE for name in start}
        for weights in (found[head.name, way], one_process(head).state_dict())
    ]
    assert_close(*gradients, rtol=1e-3, atol=1e-4)


@pytest.mark.slow
@each(*HEADS)
def test_two_ranks_predict_what_one_process_does_on_an_odd_sized_data_set(head, found):
    model = one_process(head)
    for row, example in zip(found[head.name, "predict"], head.examples(5), strict=True):
        (alone,) = head.run(model, DFTDataCollator()([example]))
        assert_close(row[: len(alone)], alone, rtol=1e-3, atol=1e-3)
    assert_close(found[head.name, "fsdp output"], head.run(model), rtol=1e-3, atol=1e-3)
