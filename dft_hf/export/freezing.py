"""`freeze`: a model for one layout of batch, as a plain module."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ..model.engine.inputs import NO_TOKEN
from ..model.heads.conditional_generation import DFTForConditionalGeneration
from ..model.heads.prediction import DFTForPrediction
from ..model.heads.reconstruction import DFTForReconstruction
from ..model.pretrained_model import DFTPreTrainedModel
from .recorder import record

_LABELS = ("labels", "label_values")


class FrozenModel(nn.Module):
    """What `freeze` returns. It has buffers, and no parameters."""

    def __init__(self, graph: nn.Module, size: int) -> None:
        super().__init__()
        self.recorded, self.size = graph, size

    def forward(self, input_values: Tensor) -> Tensor:
        """Map [batch, values], or a text model's [batch, tokens] ids, to the logits or the last hidden state."""
        if not torch.jit.is_tracing() and (input_values.ndim != 2 or input_values.shape[1] != self.size):
            raise ValueError(
                f"This model was frozen for inputs of the shape [batch, {self.size}], "
                f"but got {list(input_values.shape)}. Freeze it again for another layout."
            )
        return self.recorded(input_values)


def freeze(model: nn.Module, batch: Mapping[str, Any]) -> FrozenModel:
    """Return a module for any number of samples laid out as those of `batch` are. It takes `input_values` alone.

    The plan and the weights, folded to their widths, become constants, so the module works under `torch.export` and
    `torch.compile(fullgraph=True)`. It returns a head's logits, or `DFTModel`'s last hidden state, as in eval mode.
    A text model takes `input_ids`, and its mask, types and widths are fixed.

    NaN takes the mean of the rest of its token, as in the model. A token of only NaN cannot be dropped from a fixed
    plan, so it turns all of that sample's output into NaN, as does an infinite value. Other samples stay as they are.

    >>> from dft_hf import DFTConfig, DFTDataCollator, DFTForSequenceClassification
    >>> batch = DFTDataCollator()([{"input_values": [[0.1, 0.4, 0.2], [1.0]]}])
    >>> frozen = freeze(DFTForSequenceClassification(DFTConfig(num_labels=3)), batch)
    >>> list(frozen(torch.randn(5, 4)).shape)
    [5, 3]
    """
    run, sample = one_sample_function(model, batch)
    return FrozenModel(record(run, sample), len(sample)).eval().to(next(model.parameters()).device)


def one_sample_function(model: Any, batch: Mapping[str, Any]) -> tuple[Callable[[Tensor], Tensor], Tensor]:
    """Return what the frozen model does to one sample, on a copy of the model on the CPU, and the first sample."""
    inner = model.get_base_model() if hasattr(model, "get_base_model") else model
    writes = isinstance(inner, DFTForPrediction | DFTForReconstruction | DFTForConditionalGeneration)
    if writes or not isinstance(inner, DFTPreTrainedModel):
        raise ValueError(
            f"freeze takes a DFTModel, or one with a head for labels or words, but got a {type(inner).__name__}."
        )
    name = inner.main_input_name
    given = {key: value for key, value in batch.items() if key not in _LABELS and value is not None}
    if name not in given or not all(isinstance(value, Tensor) and value.ndim > 1 for value in given.values()):
        raise ValueError(f"freeze needs a batch of tensors with {name}. Build it with DFTDataCollator.")
    model, fields = copy.deepcopy(model).cpu().eval(), {key: value.detach().cpu() for key, value in given.items()}
    content = fields.pop(name)
    if "value_times" in fields and not fields.pop("value_times").isnan().all():
        raise ValueError("This batch holds irregular observations, whose times are no fixed layout to freeze.")
    if name == "input_ids":
        fields["token_dims"] = _text_widths(inner.base_model.token_widths.cpu(), content, fields.get("token_dims"))
    for key, field in fields.items():
        if len(odd := (field != field[:1]).flatten(1).any(1).nonzero()):
            raise ValueError(f"A frozen model has one layout, but {key} of sample {int(odd[0])} is not sample 0's.")
    fields = {key: field[:1] for key, field in fields.items()}
    # Whatever is wrong with the batch is for the model to say.
    sample = content[0].long() if name == "input_ids" else content[0].nan_to_num(0, 0, 0)

    def run(values: Tensor) -> Tensor:
        output = model(**{name: values[None]}, **fields, use_cache=False, output_hidden_values=False, return_dict=True)
        return output["logits" if "logits" in output else "last_hidden_state"][0]

    with torch.no_grad():
        run(sample)
    if name == "input_ids":
        return run, sample
    dims = fields["token_dims"][0].clamp(min=0)
    kept = dims > 0 if "attention_mask" not in fields else (dims > 0) & (fields["attention_mask"][0] > 0)
    return _with_missing_values(run, dims, kept), sample


def _text_widths(table: Tensor, ids: Tensor, token_dims: Tensor | None) -> Tensor:
    if token_dims is None and len(table.unique()) > 1:
        raise ValueError("This model's widths follow the words. To freeze it, give each slot a width in token_dims.")
    return (table[0] if token_dims is None else token_dims) * (ids != NO_TOKEN)


def _with_missing_values(run: Callable[[Tensor], Tensor], dims: Tensor, kept: Tensor) -> Callable[[Tensor], Tensor]:
    tokens = torch.repeat_interleave(dims)

    def filled_run(values: Tensor) -> Tensor:
        values = values[: len(tokens)].to(torch.promote_types(values.dtype, torch.float32))
        # The recorder would answer `isnan` once and for all.
        known = values == values
        terms = torch.stack([values.where(known, 0), known.to(values.dtype)])
        sums, counts = terms.new_zeros(2, len(dims)).index_add(1, tokens, terms)
        means = sums / counts
        output = run(values.where(known, means.index_select(0, tokens)))
        return output + (means - means)[kept].sum(0).to(output.dtype)

    return filled_run
