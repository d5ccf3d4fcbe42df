"""One smartwatch window in ONNX Runtime, beside the model itself: `python -m benchmarks.speed.onnx_runtime MODEL FILE`.

MODEL is what `dft-hf demo` wrote. FILE is its ONNX export, which is made first if it does not exist.
"""

import argparse
from pathlib import Path

import numpy as np
import onnxruntime
import torch

from benchmarks.measure import median_seconds, print_header, print_row
from dft_hf import freeze
from dft_hf.export.onnx_export import export_classifier
from dft_hf.training import smartwatch
from dft_hf.training.scoring import load_checkpoint


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("file", type=Path)
    parser.add_argument("--rounds", type=int, default=200)
    args = parser.parse_args()
    extractor, model = load_checkpoint(args.model)
    recordings = smartwatch.load_windows(smartwatch.TEST_SUBJECTS, hop_seconds=16).recordings()
    if not args.file.exists():
        args.file.write_bytes(export_classifier(extractor, model, recordings[0])[0])
    # With more threads, the idle ones of one library would spin during the other's turn.
    torch.set_num_threads(1)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(args.file, options)

    inputs = {name: np.stack([one.channels[name] for one in recordings]) for name in extractor.channels}
    expected = model(**extractor(recordings, return_tensors="pt")).logits.softmax(-1).numpy()
    error = np.abs(session.run(None, inputs)[0] - expected).max()
    window, batch = {name: rows[:1] for name, rows in inputs.items()}, extractor(recordings[0], return_tensors="pt")
    frozen = freeze(model, batch)
    jobs = {
        "the model, from a batch": lambda: model(**batch),
        "the model, from raw channels": lambda: model(**extractor(recordings[0], return_tensors="pt")),
        "frozen, from a batch": lambda: frozen(batch["input_values"]),
        "ONNX Runtime, from raw channels": lambda: session.run(None, window),
    }
    seconds = median_seconds(list(jobs.values()), args.rounds)
    print_header("one window", "ms", "speed over the model")
    for name, own in zip(jobs, seconds, strict=True):
        print_row(name, 1000 * own, seconds[0] / own)
    print(f"\nLargest difference in a probability, over {len(recordings)} test windows: {error:.1e}")


if __name__ == "__main__":
    main()
