"""The name that `dft_hf.export` had in release 0.1.0, kept for programs that import from it."""

import sys

from ..export import batch_graph, batch_rules, freezing, onnx_export, recorder

for _module in (batch_graph, batch_rules, freezing, onnx_export, recorder):
    sys.modules[_module.__name__.replace(".export.", ".convert.frozen.")] = _module
