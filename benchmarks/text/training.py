"""Banking77 and the training loop of `text_widths`: one loop for stock BERT and for the dimension-free model."""

import csv
import random
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from transformers import get_linear_schedule_with_warmup

BATCH_SIZE = 32
VALIDATION_SIZE = 1000
TEMPERATURE = 2.0


@dataclass
class Split:
    ids: list[list[int]]
    labels: Tensor

    def without(self, dropped: set[int]) -> "Split":
        return Split([[i for i in text if i not in dropped] or text[:1] for text in self.ids], self.labels)

    def batches(self, size: int, rng: random.Random | None = None) -> list[tuple[list[int], dict[str, Tensor]]]:
        """Return batches of texts of like length, each with its rows: sorted, or with `rng` in a random order."""
        rows = list(range(len(self.ids)))
        if rng:
            rng.shuffle(rows)
        rows.sort(key=lambda row: len(self.ids[row]))
        groups = [rows[start : start + size] for start in range(0, len(rows), size)]
        if rng:
            rng.shuffle(groups)
        return [(group, _pad([self.ids[row] for row in group])) for group in groups]


def _pad(texts: Sequence[list[int]]) -> dict[str, Tensor]:
    ids = nn.utils.rnn.pad_sequence([torch.tensor(text) for text in texts], batch_first=True, padding_value=-1)
    return {"input_ids": ids.clamp(min=0), "attention_mask": (ids >= 0).long()}


def read_splits(folder: Path, tokenizer) -> dict[str, Split]:
    """Return the train, validation and test splits. The validation split is drawn from train.csv."""
    tables = {}
    for name in ("train", "test"):
        with (folder / f"{name}.csv").open(newline="", encoding="utf-8") as file:
            tables[name] = list(csv.DictReader(file))
    random.Random(0).shuffle(tables["train"])
    tables["validation"], tables["train"] = tables["train"][:VALIDATION_SIZE], tables["train"][VALIDATION_SIZE:]
    names = sorted({row["category"] for row in tables["train"]})
    return {
        split: Split(
            tokenizer([row["text"] for row in rows])["input_ids"],
            torch.tensor([names.index(row["category"]) for row in rows]),
        )
        for split, rows in tables.items()
    }


class Classifier(nn.Module):
    """A linear head on the mean of an encoder's tokens, which is how MiniLM was pretrained to be read."""

    def __init__(self, encoder: nn.Module, head: nn.Linear) -> None:
        super().__init__()
        self.encoder, self.head = encoder, head

    def forward(self, input_ids: Tensor, attention_mask: Tensor) -> tuple[Tensor, Tensor]:
        """Return the pooled features and the logits."""
        extra = {"output_hidden_values": False} if self.encoder.config.model_type == "dft" else {}
        states = self.encoder(input_ids=input_ids, attention_mask=attention_mask, **extra).last_hidden_state
        features = (states * attention_mask[..., None]).sum(1) / attention_mask.sum(1, keepdim=True)
        return features, self.head(features)


@torch.no_grad()
def predict(model: Classifier, split: Split, bf16: bool = False) -> tuple[Tensor, Tensor]:
    """Return the features and the logits of a split, in its order."""
    model.eval()
    batches = split.batches(64)
    with torch.autocast("cpu", torch.bfloat16, enabled=bf16):
        outputs = [model(**batch) for _, batch in batches]
    order = torch.tensor([row for rows, _ in batches for row in rows]).argsort()
    features, logits = (torch.cat(parts).float()[order] for parts in zip(*outputs, strict=True))
    return features, logits


def fit_head(model: Classifier, split: Split) -> None:
    """Start the head as a logistic regression on the encoder's features, which saves epochs of fine-tuning."""
    features, _ = predict(model, split, bf16=True)
    optimizer = torch.optim.LBFGS(model.head.parameters(), max_iter=60, line_search_fn="strong_wolfe")

    def closure() -> Tensor:
        optimizer.zero_grad()
        loss = nn.functional.cross_entropy(model.head(features), split.labels)
        loss = loss + 1e-3 * model.head.weight.square().sum()
        loss.backward()
        return loss

    optimizer.step(closure)


def train(
    model: Classifier, split: Split, epochs: int, rate: float, seed: int, teacher: tuple[Tensor, Tensor] | None = None
) -> None:
    """Train on the labels and, if given, on a teacher's features and logits for the same split."""
    torch.manual_seed(seed)
    rng = random.Random(seed)
    batches = [batch for _ in range(epochs) for batch in split.batches(BATCH_SIZE, rng)]
    # Half of MiniLM's weights are word embeddings, of which a batch touches a hundredth.
    words = model.encoder.get_input_embeddings()
    words.sparse = True
    body = [parameter for parameter in model.encoder.parameters() if parameter is not words.weight]
    head = list(model.head.parameters())
    optimizers = [
        torch.optim.AdamW([{"params": body}, {"params": head, "lr": 5 * rate}], lr=rate, fused=True),
        torch.optim.SparseAdam([words.weight], lr=5 * rate),
    ]
    schedules = [get_linear_schedule_with_warmup(one, len(batches) // 15, len(batches)) for one in optimizers]
    # On a CPU, the backward pass of fused attention is slow in bfloat16 for texts this short.
    model.encoder.config._attn_implementation = "eager"
    model.train()
    for rows, batch in batches:
        with torch.autocast("cpu", torch.bfloat16):
            features, logits = (output.float() for output in model(**batch))
        loss = nn.functional.cross_entropy(logits, split.labels[rows])
        if teacher is not None:
            wanted_features, wanted_logits = (targets[rows] for targets in teacher)
            soft = nn.functional.cross_entropy(logits / TEMPERATURE, (wanted_logits / TEMPERATURE).softmax(1))
            error = (features - wanted_features).square().mean() / teacher[0].var(0).mean()
            loss = loss + TEMPERATURE**2 * soft + 4 * error
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(body + head, 1.0)
        for optimizer, schedule in zip(optimizers, schedules, strict=True):
            optimizer.step()
            schedule.step()
    model.zero_grad()
    words.sparse = False
    model.encoder.config._attn_implementation = "sdpa"
