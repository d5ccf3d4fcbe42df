"""Models with a fixed plan, for `torch.export`, `torch.compile` and ONNX."""
