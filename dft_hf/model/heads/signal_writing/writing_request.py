"""A batch for a head that writes signals: the tokens that are known, and the slots that are to be written."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ...configuration_dft import DFTConfig
from ...embeddings.seasons.season_batch import Ragged
from ...embeddings.signal_tokens import SignalTokens, read_signal_tokens
from ...engine.inputs import MAX_VALUES, check_slots, first_sample, read_dims, read_mask, to_host
from .output_tokens import OutputTokens


@dataclass
class WritingRequest:
    """What a head is given and asked for.

    Attributes:
        tokens: The tokens that hold a value.
        slots: Those tokens and the ones to write, without values and on the host.
        dims, starts: [batch, slots], on the host: each input's dim, and each slot's start in seconds.
        label_values, labels: On the host.
        guide: A second series in the same unit, which is known ahead too.
    """

    tokens: SignalTokens
    slots: SignalTokens
    outputs: OutputTokens
    dims: np.ndarray
    starts: np.ndarray
    label_values: Tensor | None
    labels: Tensor | None
    guide: Ragged | None


def read_writing_request(
    config: DFTConfig,
    input_values: Tensor | None,
    token_dims: Tensor | None,
    places: tuple[Tensor | None, Tensor | None, Tensor | None],
    attention_mask: Tensor | None,
    output_dims: Tensor | None,
    targets: tuple[Tensor | None, Tensor | None],
    guide_values: Tensor | None = None,
) -> WritingRequest:
    """Check a batch. Without `output_dims`, every token is to be written again.

    Args:
        places: Its `token_channels`, `token_starts` and `token_durations`.
        targets: Its `label_values` and `labels`.
    """
    if not isinstance(input_values, Tensor) or not isinstance(token_dims, Tensor):
        raise ValueError("The model takes tensors input_values and token_dims. Build batches with DFTDataCollator.")
    token_dims, attention_mask, output_dims, channels, starts, durations, label_values, labels = to_host(
        token_dims, attention_mask, output_dims, *places, *targets
    )
    assert token_dims is not None
    check_slots(token_dims.shape, "token_dims")
    dims = read_dims(token_dims, token_dims.shape, "token_dims", MAX_VALUES)
    given = (dims > 0) & read_mask(attention_mask, dims.shape, 0)
    wanted = dims * given if output_dims is None else read_dims(output_dims, dims.shape, "output_dims", MAX_VALUES)

    if starts is None:
        # A token that is all NaN keeps its turn, so that the tokens after a gap keep their times.
        starts = torch.from_numpy(((given | (wanted > 0)).cumsum(1) - 1.0) * config.time_scale)

    def read(values: Tensor, dims: np.ndarray, keep: np.ndarray) -> SignalTokens:
        return read_signal_tokens(config, values, dims, keep, channels, starts, durations, np.zeros(len(dims)))

    tokens = read(input_values, dims, given)
    used = tokens.present | (wanted > 0)
    slots = read(torch.zeros(dims.shape, dtype=tokens.values.dtype, device="cpu"), used.astype(np.int64), used)
    guide = None if guide_values is None else _read_guide(config, guide_values, np.where(dims > 0, dims, wanted))
    seconds = starts.detach().double().numpy()
    return WritingRequest(tokens, slots, OutputTokens(wanted), dims, seconds, label_values, labels, guide)


def _read_guide(config: DFTConfig, guide_values: Tensor, dims: np.ndarray) -> Ragged:
    if not (config.season_tokens and config.semi_tensor):
        raise ValueError('guide_values needs a config with season_tokens=True and width_policy="semi_tensor".')
    totals = dims.sum(1)
    if guide_values.ndim != 2 or len(guide_values) != len(dims) or guide_values.shape[1] < totals.max():
        raise ValueError(
            f"guide_values must have the shape [{len(dims)}, {totals.max()}]: a value or NaN for each input value, and "
            f"for each output value of a slot without inputs. It has {list(guide_values.shape)}."
        )
    used = torch.from_numpy(np.arange(guide_values.shape[1]) < totals[:, None]).to(guide_values.device)
    if (sample := first_sample(to_host((guide_values.isinf() & used).any(1))[0].numpy())) is not None:
        raise ValueError(f"guide_values of sample {sample} holds an infinite value. Use NaN for a missing one.")
    values = torch.cat([row[:total] for row, total in zip(guide_values, totals.tolist(), strict=True)])
    return Ragged(values.to(torch.promote_types(values.dtype, torch.float32)), dims)
