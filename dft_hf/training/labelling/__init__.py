"""Labels along a recording: a class for each stage, activity or beat."""

from .inference import Stretch, label_recording
from .labeller import train_labeller
from .scores import score_labeller

__all__ = ["Stretch", "label_recording", "score_labeller", "train_labeller"]
