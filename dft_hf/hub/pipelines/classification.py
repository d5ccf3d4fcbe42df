"""The task "signal-classification"."""

from typing import Any

from torch import Tensor

from ...model.heads.sequence_classification import DFTForSequenceClassification
from .signal_pipeline import SignalPipeline, without_peft


class SignalClassificationPipeline(SignalPipeline):
    """Gives each recording a list of {"label": ..., "score": ...}, best first. `top_k` keeps only that many.

    Scores are probabilities: they add up to 1 unless the model is multi-label. A regression's are its raw outputs.
    """

    _options = ("top_k",)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(model := without_peft(self.model), DFTForSequenceClassification):
            raise ValueError(f"This needs a DFTForSequenceClassification, but the model is a {type(model).__name__}.")

    def _forward(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return {"logits": self.model(**batch, return_dict=True).logits}

    def postprocess(self, output: dict[str, Tensor], top_k: int | None = None) -> list[dict[str, Any]]:
        if top_k is not None and (not isinstance(top_k, int) or top_k < 1):
            raise ValueError(f"top_k must be a whole number of at least 1, or None for all, but is {top_k!r}.")
        config, scores = self.model.config, output["logits"][0].double()
        if config.problem_type == "multi_label_classification":
            scores = scores.sigmoid()
        elif config.problem_type != "regression" and config.num_labels > 1:
            scores = scores.softmax(0)
        best = scores.argsort(descending=True, stable=True)[:top_k].tolist()
        return [{"label": config.id2label[index], "score": scores[index].item()} for index in best]
