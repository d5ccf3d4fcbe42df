"""The task "signal-forecasting" of `transformers.pipeline`. Importing this registers it."""

from typing import Any

from transformers import AutoModelForTimeSeriesPrediction, Pipeline

from ..hub.pipelines import register_task
from .checkpoint import load_forecaster, pretrained_path


class SignalForecastingPipeline(Pipeline):
    """Takes and returns what `dft_hf.forecast` does, with its keywords. Without a model it has the packaged one."""

    _load_feature_extractor = True
    _load_tokenizer = _load_processor = _load_image_processor = _load_video_processor = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        load_forecaster(self.model)

    def __call__(self, inputs: Any, horizon: int | None = None, **kwargs: Any) -> Any:
        # The series of one call are batched by their tokens, so the whole input is one item to Transformers.
        options = self._sanitize_parameters(**kwargs, **({} if horizon is None else {"horizon": horizon}))[1]
        return self.run_single(inputs, {}, self._forward_params | options, {})

    def _sanitize_parameters(self, **kwargs: Any) -> tuple[dict, dict, dict]:
        # `pipeline` hands on these keywords of its own.
        return {}, {name: value for name, value in kwargs.items() if name not in ("local_files_only", "batch_size")}, {}

    def preprocess(self, inputs: Any) -> Any:
        return inputs

    def forward(self, inputs: Any, **options: Any) -> Any:
        return self._forward(inputs, **options)

    def _forward(self, inputs: Any, horizon: int | None = None, **options: Any) -> Any:
        from .forecasts import forecast

        if horizon is None:
            raise ValueError("Say how many steps to forecast, as in horizon=12.")
        return forecast(inputs, horizon, model=self.model, **options)

    def postprocess(self, outputs: Any) -> Any:
        return outputs


register_task(
    "signal-forecasting",
    SignalForecastingPipeline,
    AutoModelForTimeSeriesPrediction,
    default={"model": (str(pretrained_path()), "main")},
)
