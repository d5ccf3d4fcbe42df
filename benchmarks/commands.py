"""Running `dft-hf` in this process, and writing the files that it reads."""

import time
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import edfio

from dft_hf.cli import main
from dft_hf.readers import Annotation
from dft_hf.readers.annotations.writers import write_wfdb_annotations


def dft_hf(*words):
    """Run a command quietly, and return its CPU seconds."""
    start = time.process_time()
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()) as messages:
        status = main([str(word) for word in words])
    if status:
        raise SystemExit(messages.getvalue())
    return time.process_time() - start


def write_manifest(path, files):
    path.write_text("\n".join(["file", *(str(file.resolve()) for file in files)]))
    return path


def write_edf(path, channels, rates, annotations):
    """Write the whole seconds that all channels have."""
    seconds = min(len(values) // rates[name] for name, values in channels.items())
    signals = [
        edfio.EdfSignal(values[: seconds * rates[name]].astype(float), rates[name], label=name)
        for name, values in channels.items()
    ]
    listed = [
        edfio.EdfAnnotation(at, min(length, seconds - at), label) for at, length, label in annotations if at < seconds
    ]
    edfio.Edf(signals, annotations=listed).write(path)
    return path


def write_record(path, values, rate, times, symbols):
    """Write an ECG in millivolts as a WFDB record with beat annotations, each on its nearest sample."""
    (200 * values).round().astype("<i2").tofile(path.with_suffix(".dat"))
    path.write_text(f"{path.stem} 1 {rate} {len(values)}\n{path.stem}.dat 16 200/mV 16 0 0 0 0 MLII\n")
    beats = [Annotation(time, 0.0, symbol) for time, symbol in zip(times, symbols, strict=True)]
    write_wfdb_annotations(path.with_suffix(".atr"), beats, rate)
    return path
