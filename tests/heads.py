"""The table of models that the tests of saving and training run over, each with small ragged data of its own kind."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest
import torch
import transformers
from transformers import Trainer, TrainingArguments

import dft_hf
from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor
from tests.builders import TINY, tiny_model

SIGNAL = {
    "num_channels": 3,
    "ladder_widths": [6, 12, 24],
    "ladder_width_per_value": 1,
    "nominal_input_dim": 8,
    "num_filters": 4,
}
TEXT = {"vocab_size": 17, "max_position_embeddings": 32, "pad_token_id": 0, "decoder_start_token_id": 1}
RATES = {"slow": 3, "middle": 10, "fast": 20}


def new_extractor():
    return DFTFeatureExtractor(list(RATES), mean=[0.5, 0.0, -0.5], std=[2.0, 1.0, 0.5])


def recording(index):
    """Even recordings lack the fast channel and odd ones have nothing else, so they share no channel and no width."""
    rng = np.random.default_rng(index)
    return {name: rng.normal(size=RATES[name] * (2 + index % 3)) for name in (["slow", "middle"], ["fast"])[index % 2]}


def signal(index):
    return new_extractor()(recording(index), RATES)


def text(index):
    rng, length = np.random.default_rng(index), 3 + index % 4
    widths = ([6, 12], [24, 10])[index % 2]
    return {"input_ids": rng.integers(2, 17, length), "token_dims": rng.choice(widths, length)}


def _with_token_labels(example, classes):
    places = np.arange(len(example["token_dims"]))
    return example | {"labels": np.where(places % 3 == 2, -100, (places + len(places)) % classes)}


def _forecast(index):
    future = {name: values[: RATES[name] * (1 + index % 2)] for name, values in recording(index + 2).items()}
    return new_extractor().prepare_forecast(recording(index), RATES, future)


@dataclass(frozen=True)
class Head:
    """`output` names the main field of the model's output, and `example` makes a labelled example from a number."""

    name: str
    auto_name: str
    output: str
    example: Callable[[int], dict]
    settings: dict = field(repr=False)

    @property
    def model_class(self):
        return getattr(dft_hf, self.name)

    @property
    def auto_class(self):
        return getattr(transformers, self.auto_name)

    @property
    def reads_text(self):
        return "vocab_size" in self.settings

    def model(self, **settings):
        return tiny_model(self.model_class, DFTConfig(**(TINY | self.settings | settings))).float()

    def examples(self, count):
        return [self.example(index) for index in range(count)]

    def batch(self, count=4):
        return DFTDataCollator()(self.examples(count))

    @torch.no_grad()
    def run(self, model, batch=None):
        return model(**(batch or self.batch()))[self.output]


BODY = Head("DFTModel", "AutoModel", "last_hidden_state", signal, SIGNAL)
CLASSIFIER = Head(
    "DFTForSequenceClassification",
    "AutoModelForSequenceClassification",
    "logits",
    lambda index: signal(index) | {"label": index % 3},
    SIGNAL | {"id2label": {0: "walk", 1: "run", 2: "rest"}},
)
TAGGER = Head(
    "DFTForTokenClassification",
    "AutoModelForTokenClassification",
    "logits",
    lambda index: _with_token_labels(signal(index), 3),
    SIGNAL | {"num_labels": 3},
)
MASKED_LM = Head(
    "DFTForMaskedLM", "AutoModelForMaskedLM", "logits", lambda index: _with_token_labels(text(index), 17), TEXT
)
CAUSAL_LM = Head(
    "DFTForCausalLM",
    "AutoModelForCausalLM",
    "logits",
    lambda index: text(index) | {"labels": text(index)["input_ids"]},
    TEXT,
)
SEQ2SEQ = Head(
    "DFTForConditionalGeneration",
    "AutoModelForSeq2SeqLM",
    "logits",
    lambda index: text(index) | {"labels": text(index + 1)["input_ids"]},
    TEXT,
)
RECONSTRUCTION = Head(
    "DFTForReconstruction",
    "AutoModelForPreTraining",
    "output_values",
    lambda index: new_extractor().prepare_masked(recording(index), RATES, seed=index),
    SIGNAL,
)
PREDICTION = Head("DFTForPrediction", "AutoModelForTimeSeriesPrediction", "mean_predictions", _forecast, SIGNAL)

HEADS = [CLASSIFIER, TAGGER, MASKED_LM, CAUSAL_LM, SEQ2SEQ, RECONSTRUCTION, PREDICTION]
MODELS = [BODY, *HEADS]


def each(*heads):
    return pytest.mark.parametrize("head", heads, ids=lambda head: head.name.removeprefix("DFTFor"))


# With these, a step of Trainer subtracts exactly the gradient.
PLAIN_DESCENT = {
    "optim": "sgd",
    "learning_rate": 1.0,
    "lr_scheduler_type": "constant",
    "max_grad_norm": 0.0,
    "train_sampling_strategy": "sequential",
}


def new_trainer(model, folder, examples=None, callbacks=None, **arguments):
    """A stock Trainer, with default arguments but for those given."""
    return Trainer(
        model,
        TrainingArguments(str(folder), **({"disable_tqdm": True} | arguments)),
        data_collator=DFTDataCollator(),
        train_dataset=examples,
        processing_class=new_extractor() if model.config.vocab_size is None else None,
        callbacks=callbacks,
    )


def descend(model, batches, rate=1.0):
    """Take one step of gradient descent for each batch, without Trainer, and return the weights."""
    optimizer = torch.optim.SGD(model.train().parameters(), lr=rate)
    for batch in batches:
        optimizer.zero_grad()
        model(**DFTDataCollator()(batch)).loss.backward()
        optimizer.step()
    return model.state_dict()
