"""The name under which recipes import the writer of model cards."""

from ..hub.cards.model_card import write_model_card

__all__ = ["write_model_card"]
