"""Plain series in and plain forecasts out, as TimesFM takes and gives them."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import torch
from torch import Tensor, nn

from ...configuration_dft import DFTConfig
from ...embeddings.seasons.season_finding import AHEAD_SEASONS, context_seasons, shortest_season

# As in TimesFM.
DEFAULT_HORIZON = 128


class PastValues:
    """A batch of series, each cut into its own seasons and scaled to span 0 to 1.

    Attributes:
        fields: The keywords of `DFTForPrediction.forward`.
    """

    def __init__(
        self,
        config: DFTConfig,
        past_values: Sequence[Any],
        future_values: Tensor | None,
        horizon: int | None,
        season: int | Sequence[int | None] | None,
        device: torch.device,
    ) -> None:
        if not config.season_tokens:
            raise ValueError("past_values needs a config with season_tokens. Use DFTFeatureExtractor.forecast.")
        if horizon is None:
            horizon = DEFAULT_HORIZON if future_values is None else future_values.shape[-1]
        seasons = list(season) if isinstance(season, Sequence) else [season] * len(past_values)
        for name, value in [("horizon", horizon), *(("season", one) for one in seasons if one is not None)]:
            if not isinstance(value, Integral) or value < 1:
                raise ValueError(f"{name} must be a whole number of at least 1, but is {value!r}.")
        if not len(past_values) or len(seasons) != len(past_values):
            raise ValueError(f"past_values holds {len(past_values)} series, and season {len(seasons)} seasons.")
        if future_values is not None and future_values.shape != (len(past_values), horizon):
            raise ValueError(f"future_values must be [{len(past_values)}, {horizon}], not {list(future_values.shape)}.")
        self.horizon, rows, scales = horizon, [], []
        self.dtype = torch.promote_types(torch.as_tensor(past_values[0]).dtype, torch.float32)
        for sample, (given, own) in enumerate(zip(past_values, seasons, strict=True)):
            past = torch.as_tensor(given).cpu().double()
            if past.ndim != 1 or past.isinf().any() or past.isnan().all():
                raise ValueError(f"Series {sample} of past_values must be 1-D, with a value and nothing infinite.")
            own = own or shortest_season(past.detach().numpy())
            dim = own * math.ceil(horizon / (AHEAD_SEASONS * own))
            count, ahead = min(math.ceil(len(past) / dim), context_seasons(dim)), math.ceil(horizon / dim)
            past = past[-count * dim :]
            least, most = past.nan_to_num(torch.inf).min(), past.nan_to_num(-torch.inf).max()
            unit = (most - least).where(most > least, 1)
            scales.append(torch.stack([least, unit]))
            future = past.new_zeros(0) if future_values is None else future_values[sample].cpu()
            rows.append(
                {
                    "input_values": nn.functional.pad((past - least) / unit, (-len(past) % dim, 0), value=torch.nan),
                    "token_dims": torch.tensor([dim] * count + [0] * ahead),
                    "output_dims": torch.tensor([0] * count + [dim] * ahead),
                    "label_values": nn.functional.pad(
                        (future - least) / unit, (0, ahead * dim - len(future)), value=torch.nan
                    ),
                }
            )
        names = [name for name in rows[0] if name != "label_values" or future_values is not None]
        self.fields = {name: nn.utils.rnn.pad_sequence([row[name] for row in rows], batch_first=True) for name in names}
        self.fields["input_values"] = self.fields["input_values"].to(device, torch.float32)
        self._scales = torch.stack(scales)[:, :, None, None]

    def restored(self, outputs: Tensor) -> Tensor:
        """[batch, values, outputs] to [batch, horizon, outputs], in each series' own unit."""
        least, unit = self._scales.to(outputs.device, self.dtype).unbind(1)
        return least + unit * outputs[:, : self.horizon]
