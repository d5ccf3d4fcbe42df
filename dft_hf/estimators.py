"""The classifier behind scikit-learn's `fit` and `predict`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from .model.heads.sequence_classification import DFTForSequenceClassification
from .processing.feature_extraction_dft import DFTFeatureExtractor
from .processing.recordings import Rates
from .readers import Recording
from .training import Augmentation, predict_logits, train_classifier

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils import Tags, check_array, check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, column_or_1d
except ImportError as error:
    raise ImportError('DFTClassifier needs scikit-learn. Install it with: pip install "dft-hf[sklearn]"') from error

_QUIET = {"save_strategy": "no", "logging_strategy": "no", "disable_tqdm": True}


class DFTClassifier(ClassifierMixin, BaseEstimator):
    """Classifies series of any length and rate, as `train_classifier` does, with calibrated probabilities.

    `X` is an array of [series, time] or [series, channels, time], or a list of arrays, frames or `Recording`s, which
    may differ in length. NaN is missing.

    Args:
        sampling_rate: In hertz, for arrays and for frames without times. Give it if you will predict at other rates;
            `set_params` may change it after `fit`.
        steps, window_seconds, augmentation, config, training_arguments: As for `train_classifier`.
        random_state: The seed. With None, each fit differs.

    Attributes:
        classes_: The labels, in the order of `predict_proba`'s columns.
        model_, extractor_: A `DFTForSequenceClassification` and its `DFTFeatureExtractor`.
        metrics_: `train_classifier`'s figures, such as `leave_one_out_accuracy` and `train_steps`.
        n_features_in_: The size of the second axis of `X`, if that was an array.

    >>> X = np.sin(np.arange(40) * np.repeat([[0.3], [0.9]], 4, axis=0) + np.arange(8)[:, None])
    >>> DFTClassifier().fit(X, ["slow"] * 4 + ["fast"] * 4).predict(X[[0, -1]]).tolist()
    ['slow', 'fast']
    """

    def __init__(
        self,
        *,
        sampling_rate: Rates | None = None,
        steps: int | None = None,
        window_seconds: float | Sequence[float] | None = None,
        augmentation: Augmentation | bool = True,
        config: Mapping[str, Any] | None = None,
        training_arguments: Mapping[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.sampling_rate = sampling_rate
        self.steps = steps
        self.window_seconds = window_seconds
        self.augmentation = augmentation
        self.config = config
        self.training_arguments = training_arguments
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> "DFTClassifier":
        X = _checked(X)
        if y is None:
            raise ValueError("DFTClassifier requires y to be passed, but the target y is None.")
        labels = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(labels)
        classes, ids = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"A classifier needs at least two classes, but y has one class, {classes[0]}.")
        names, state = [str(label) for label in classes], self.random_state
        seed = int(state if isinstance(state, int | np.integer) else check_random_state(state).randint(2**31))
        self.extractor_, self.model_, self.metrics_ = train_classifier(
            X,
            [names[index] for index in ids],
            class_names=names,
            seed=seed,
            steps=self.steps,
            window_seconds=self.window_seconds,
            augmentation=self.augmentation,
            config=self.config,
            training_arguments=_QUIET | dict(self.training_arguments or {}),
            sampling_rate=self.sampling_rate,
        )
        self.classes_ = classes
        # A config's class names are text. These two let `from_pretrained` restore numbers, and the rate of arrays.
        saved = {"classes": classes.tolist() if classes.dtype.kind in "biuf" else names, "rate": self._plain_rate()}
        self.model_.config.task_specific_params = {"estimator": saved}
        if isinstance(X, np.ndarray) or all(isinstance(row, list) and len(row) == len(X[0]) for row in X):
            self.n_features_in_ = len(X[0])
        elif hasattr(self, "n_features_in_"):
            del self.n_features_in_
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return [series, classes] probabilities."""
        check_is_fitted(self)
        X = _checked(X)
        self._check_columns(X)
        logits = predict_logits(self.extractor_, self.model_, X, self.sampling_rate)
        return torch.from_numpy(logits).double().softmax(1).numpy()

    def predict(self, X: Any) -> np.ndarray:
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def save_pretrained(self, save_directory: str | os.PathLike, **kwargs: Any) -> None:
        """Save an ordinary checkpoint with its extractor. Keywords, such as `push_to_hub`, go to both."""
        check_is_fitted(self)
        self.model_.save_pretrained(save_directory, **kwargs)
        self.extractor_.save_pretrained(save_directory, **kwargs)

    @classmethod
    def from_pretrained(cls, name: str | os.PathLike, **kwargs: Any) -> "DFTClassifier":
        """Load any classifier of signals from a folder or the Hub. Keywords, such as `revision`, go to both loaders."""
        model, report = DFTForSequenceClassification.from_pretrained(name, output_loading_info=True, **kwargs)
        config = model.config
        one_label = config.problem_type in (None, "single_label_classification") and config.num_labels > 1
        if report["missing_keys"] or config.vocab_size is not None or not one_label:
            raise ValueError(f"{name} is not a trained classifier of signals with one label for each.")
        names = [str(config.id2label[index]) for index in range(config.num_labels)]
        saved = (config.task_specific_params or {}).get("estimator", {})
        self = cls(sampling_rate=saved.get("rate"))
        # A later fine-tuning may have given the checkpoint other classes.
        classes = saved["classes"] if list(map(str, saved.get("classes", []))) == names else names
        self.classes_, self.model_, self.metrics_ = np.array(classes), model, {}
        self.extractor_ = DFTFeatureExtractor.from_pretrained(name, **kwargs)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    def _check_columns(self, X: Any) -> None:
        """Refuse a table that is much wider or narrower than the one that was fitted: it is likely transposed."""
        fitted = getattr(self, "n_features_in_", 1)
        tables = getattr(X, "ndim", None) == 2 and fitted > len(self.extractor_.channels)
        if tables and self.sampling_rate is None and not 3 / 4 <= X.shape[1] / fitted <= 4 / 3:
            raise ValueError(
                f"X has {X.shape[1]} features, but DFTClassifier is expecting {fitted} features as input. "
                "A row is a series. If these rows do have another length, give them as a list."
            )

    def _plain_rate(self) -> Any:
        rate = self.sampling_rate
        return {name: float(one) for name, one in rate.items()} if isinstance(rate, Mapping) else rate and float(rate)


def _checked(X: Any) -> Any:
    """Check an array as scikit-learn does. A list of series is checked item by item, later."""
    listed = isinstance(X, list | tuple) or (getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1)
    if listed and len(X) and (np.ndim(first := next(iter(X))) or isinstance(first, Recording | Mapping)):
        return list(X)
    # `train_classifier` says what is wrong with a lone recording.
    lone = isinstance(X, Recording) or type(X) is dict
    return X if lone else check_array(X, allow_nd=True, ensure_all_finite="allow-nan")
