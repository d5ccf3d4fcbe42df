"""One of two processes under torchrun: trains every head in several ways, and rank 0 stores the weights."""

import os
import sys
from pathlib import Path

import torch
from datasets import Dataset
from torch import distributed
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.fsdp import fully_shard

from dft_hf import DFTDataCollator
from tests.heads import HEADS, PLAIN_DESCENT, new_trainer

RATE = 0.01
WAYS = ["ddp", "ddp with activation checkpointing", "ddp on a stream", "fsdp"]


def with_trainer(head, way, folder):
    """Take two steps of one example a rank, twice accumulated. Rank 0 gets the even examples and rank 1 the odd."""
    data, arguments = Dataset.from_list(head.examples(8)), PLAIN_DESCENT | {"learning_rate": RATE}
    if "stream" in way:
        data, arguments["accelerator_config"] = data.to_iterable_dataset(), {"dispatch_batches": False}
    trainer = new_trainer(
        head.model(),
        folder,
        data,
        use_cpu=True,
        max_steps=2,
        per_device_train_batch_size=1,
        gradient_accumulation_steps=2,
        activation_checkpointing="checkpointing" in way,
        save_strategy="no",
        **arguments,
    )
    trainer.train()
    assert trainer.args.world_size == 2
    assert isinstance(trainer.model_wrapped, torch.nn.parallel.DistributedDataParallel)
    return trainer


def sharded(head):
    """The same two steps under PyTorch's FSDP, which accelerate does not start on a CPU."""
    model, mesh = head.model().train(), init_device_mesh("cpu", (2,))
    for module in [*(part for part in model.modules() if type(part).__name__ == "DFTLayer"), model]:
        fully_shard(module, mesh=mesh)
    optimizer = torch.optim.SGD(model.parameters(), lr=RATE)
    for examples in (head.examples(8)[:4], head.examples(8)[4:]):
        labels = DFTDataCollator()(examples)["labels"]
        count = ((labels[:, 1:] if head.name == "DFTForCausalLM" else labels) != -100).sum()
        optimizer.zero_grad()
        # FSDP averages over the ranks.
        (
            2 * model(**DFTDataCollator()(examples[distributed.get_rank() :: 2]), num_items_in_batch=count).loss
        ).backward()
        optimizer.step()
        # Were a folded weight kept here, the next pass without gradients would be stale.
        output = head.run(model)
    weights = {name: x.full_tensor() if hasattr(x, "full_tensor") else x for name, x in model.state_dict().items()}
    return weights, output


def main(folder):
    # Meeting through a file opens no port, whereas PyTorch's TCP store would listen on every interface.
    rank = int(os.environ["RANK"])
    distributed.init_process_group("gloo", (folder / "workers").as_uri(), rank=rank, world_size=2)
    found = {}
    for head in HEADS:
        for way in WAYS[:-1]:
            trainer = with_trainer(head, way, folder)
            found[head.name, way] = trainer.model.state_dict()
        predictions = trainer.predict(Dataset.from_list(head.examples(5))).predictions
        found[head.name, "predict"] = torch.from_numpy(
            predictions[0] if isinstance(predictions, tuple) else predictions
        )
        found[head.name, "fsdp"], found[head.name, "fsdp output"] = sharded(head)
    if rank == 0:
        torch.save(found, folder / "found.pt")
    distributed.destroy_process_group()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
