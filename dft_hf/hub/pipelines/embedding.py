"""The task "signal-embedding"."""

import numpy as np
from torch import Tensor

from .signal_pipeline import SignalPipeline, without_peft


class SignalEmbeddingPipeline(SignalPipeline):
    """Gives each recording the mean of its tokens, [hidden_size], or with `per_token` all, [tokens, hidden_size]."""

    _options = ("per_token",)

    def _forward(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        output = without_peft(self.model).base_model(**batch, output_hidden_values=False, return_dict=True)
        return {"states": output.last_hidden_state, "widths": output.hidden_dims}

    def postprocess(self, output: dict[str, Tensor], per_token: bool = False) -> np.ndarray:
        tokens = output["states"][output["widths"] > 0].float()
        return (tokens if per_token else tokens.mean(0)).numpy()
