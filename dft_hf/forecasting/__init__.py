"""Forecasts and filled gaps from a pretrained model."""
