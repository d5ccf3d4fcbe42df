"""`dft-hf inspect`: what a file holds."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..readers import LabeledRecordings, read_all
from .reader_flags import add_reader_flags, reader_options

_EXAMPLES = """examples:
  dft-hf inspect night.edf
  dft-hf inspect e4_export/ --plot signals.png
  dft-hf inspect pulse.csv --time-unit ms --json"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show a file's channels, rates, durations and missing share",
        description="Show a file's channels, rates, durations and missing share, as the other commands read it.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("file", metavar="FILE", help="EDF, BDF, WFDB, WAV, FLAC, CSV, TSV, .ts or an E4 folder")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="IMAGE",
        help="draw the channels to a .png, .svg or .pdf file (default: FILE's name with .png, in this folder)",
    )
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    image = None if args.plot is None else _image_path(args.plot, args.file)
    content = read_all(args.file, **reader_options(args))
    summary = {"file": args.file, **_summarize(content)}
    if image:
        from ..readers.plot import plot_recording

        title = Path(args.file).resolve().name + (", first recording" if len(content.recordings) > 1 else "")
        image.parent.mkdir(parents=True, exist_ok=True)
        plot_recording(content.recordings[0], title).savefig(image)
        summary["plot"] = str(image)
    text = json.dumps(summary, indent=2) if args.json else _as_text(summary)
    # A terminal or pipe may not be able to encode a channel's name or unit.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _image_path(given: str, file: str) -> Path:
    image = Path(given or f"{Path(file).resolve().stem}.png")
    if image.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ValueError(f"--plot writes a .png, .svg, .pdf or .jpg file, not {given}.")
    if not given and image.exists():
        raise ValueError(f"{image} exists. To replace it, name it: --plot {image}")
    return image


def _summarize(content: LabeledRecordings) -> dict[str, Any]:
    first = content.recordings[0]
    summary: dict[str, Any] = {"recordings": len(content.recordings), "channels": []}
    for name, rate in first.rates.items():
        arrays = [recording.channels[name] for recording in content.recordings]
        lengths = [len(values) for values in arrays]
        samples = sum(lengths)
        missing = sum(int(np.count_nonzero(np.isnan(values))) for values in arrays)
        present = missing < samples
        channel = {
            "name": name,
            "rate": rate,
            "samples": samples,
            "duration": sum(len(each.channels[name]) / each.rates[name] for each in content.recordings),
            "missing": missing / samples if samples else 0.0,
            "unit": first.units.get(name),
            "min": _extreme(np.fmin, arrays) if present else None,
            "max": _extreme(np.fmax, arrays) if present else None,
        }
        if len(arrays) > 1:
            channel |= {"shortest": min(lengths), "longest": max(lengths)}
        summary["channels"].append(channel)
    if content.labels and content.class_names:
        summary["classes"] = {name: content.labels.count(name) for name in content.class_names}
    summary["notes"] = content.notes
    return summary


def _extreme(pick: np.ufunc, arrays: list[np.ndarray]) -> float:
    return float(pick.reduce([pick.reduce(values) for values in arrays if len(values)]))


def _as_text(summary: dict[str, Any]) -> str:
    rows: list[tuple[str, ...]] = [("channel", "rate (Hz)", "samples", "duration", "missing", "min", "max", "unit")]
    for channel in summary["channels"]:
        extremes = ("-" if channel[key] is None else f"{channel[key]:.5g}" for key in ("min", "max"))
        missing = "<0.1%" if 0 < channel["missing"] < 0.001 else f"{channel['missing']:.1%}"
        sizes = (f"{channel['rate']:.7g}", f"{channel['samples']:,}", _duration(channel["duration"]))
        rows.append((channel["name"], *sizes, missing, *extremes, channel["unit"] or ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), unit]).rstrip()
        for name, *figures, unit in rows
    ]
    if summary["recordings"] > 1:
        shortest = min(channel["shortest"] for channel in summary["channels"])
        longest = max(channel["longest"] for channel in summary["channels"])
        lengths = f"{shortest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
        lines.append(f"The table adds up {summary['recordings']:,} recordings of {lengths} samples.")
    if "classes" in summary:
        lines.append("Classes: " + ", ".join(f"{name} ({count})" for name, count in summary["classes"].items()))
    if "plot" in summary:
        lines.append(f"Wrote {summary['plot']}")
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"
