"""`dft-hf inspect`: what a file holds."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..readers import LabeledRecordings, Recording, read_all
from ..readers.annotations.stages import labelled_seconds, onsets_as_epochs
from .output.files import image_path
from .reader_flags import add_reader_flags, reader_options

_EXAMPLES = """examples:
  dft-hf inspect night.edf
  dft-hf inspect e4_export/ --plot signals.png
  dft-hf inspect pulse.csv --time-unit ms --json
  dft-hf inspect sales.csv --key berlin --plot"""
_MOST_LISTED = 12


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show a file's channels, rates, durations and missing share",
        description="Show a file's channels, rates, durations and missing share, as the other commands read it.",
        epilog=_EXAMPLES,
    )
    parser.add_argument(
        "file", metavar="FILE", help="EDF, BDF, WFDB, WAV, FLAC, CSV, TSV, xlsx, Parquet, .ts or an E4 folder"
    )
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
    image = None if args.plot is None else image_path(args.plot, args.file)
    content = read_all(args.file, **reader_options(args))
    summary = {"file": args.file, **_summarize(content)}
    if image:
        from ..readers.plot import plot_recording

        which = content.recordings[0].name or ("first recording" if len(content.recordings) > 1 else None)
        title = ", ".join(filter(None, [Path(args.file).resolve().name, which]))
        image.parent.mkdir(parents=True, exist_ok=True)
        plot_recording(content.recordings[0], title).savefig(image)
        summary["plot"] = str(image)
    text = json.dumps(summary, indent=2) if args.json else _as_text(summary)
    # A terminal or pipe may not be able to encode a channel's name or unit.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _summarize(content: LabeledRecordings) -> dict[str, Any]:
    recordings = content.recordings
    holders: dict[str, list[Recording]] = {}
    for recording in recordings:
        for name in recording.channels:
            holders.setdefault(name, []).append(recording)
    channels = [_channel(name, own, several=len(recordings) > 1) for name, own in holders.items()]
    summary: dict[str, Any] = {"recordings": len(recordings), "channels": channels}
    if recordings[0].name is not None:
        summary["names"] = [recording.name for recording in recordings]
    if starts := [recording.start for recording in recordings if recording.start is not None]:
        summary["start"] = min(starts).isoformat()
    if len(steps := {_step_name(recording.step) for recording in recordings if recording.step is not None}) == 1:
        summary["step"] = steps.pop()
    if content.labels and content.class_names:
        summary["classes"] = {name: content.labels.count(name) for name in content.class_names}
    if counts := Counter(annotation.label for recording in recordings for annotation in recording.annotations):
        summary["annotations"] = dict(counts.most_common())
        spans = [(onsets_as_epochs(one.annotations, one.duration), one.duration) for one in recordings]
        if labelled := sum(labelled_seconds(*pair) for pair in spans):
            summary["unlabelled"] = round(1 - labelled / sum(duration for _, duration in spans), 6)
    summary["notes"] = content.notes
    return summary


def _step_name(step: Any) -> str:
    """pandas' alias of a step, such as "MS", or else what it adds, such as "day=15, months=1"."""
    return str(getattr(step, "freqstr", step)).removeprefix("<DateOffset: ").removesuffix(">")


def _channel(name: str, recordings: list[Recording], several: bool) -> dict[str, Any]:
    arrays = [recording.channels[name] for recording in recordings]
    lengths = [len(values) for values in arrays]
    samples = sum(lengths)
    missing = sum(int(np.count_nonzero(np.isnan(values))) for values in arrays)
    rates = Counter(recording.rates.get(name) for recording in recordings)
    channel = {
        "name": name,
        "rate": rates.most_common(1)[0][0],
        "samples": samples,
        "duration": sum(_seconds(recording, name) for recording in recordings),
        "missing": missing / samples if samples else 0.0,
        "unit": recordings[0].units.get(name),
        "min": _extreme(np.fmin, arrays) if missing < samples else None,
        "max": _extreme(np.fmax, arrays) if missing < samples else None,
    }
    return channel | ({"shortest": min(lengths), "longest": max(lengths)} if several else {})


def _seconds(recording: Recording, name: str) -> float:
    if name in recording.times:
        return float(recording.times[name].max(initial=0))
    return len(recording.channels[name]) / recording.rates[name]


def _extreme(pick: np.ufunc, arrays: list[np.ndarray]) -> float:
    return float(pick.reduce([pick.reduce(values) for values in arrays if len(values)]))


def _as_text(summary: dict[str, Any]) -> str:
    rows: list[tuple[str, ...]] = [("channel", "rate (Hz)", "samples", "duration", "missing", "min", "max", "unit")]
    for channel in summary["channels"]:
        extremes = ("-" if channel[key] is None else f"{channel[key]:.5g}" for key in ("min", "max"))
        missing = "<0.1%" if 0 < channel["missing"] < 0.001 else f"{channel['missing']:.1%}"
        rate = "irregular" if channel["rate"] is None else f"{channel['rate']:.7g}"
        sizes = (rate, f"{channel['samples']:,}", _duration(channel["duration"]))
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
        if "names" in summary:
            lines.append(f"Recordings: {_listed(summary['names'])}")
    if "start" in summary:
        lines.append(f"Start: {summary['start']}" + (f", in steps of {summary['step']}" if "step" in summary else ""))
    if "classes" in summary:
        lines.append("Classes: " + ", ".join(f"{name} ({count})" for name, count in summary["classes"].items()))
    if counts := summary.get("annotations"):
        labels = _listed([f"{label} ({count:,})" for label, count in counts.items()])
        lines.append(f"Annotations: {sum(counts.values()):,}: {labels}")
    if "unlabelled" in summary:
        lines.append(f"Unlabelled: {summary['unlabelled']:.1%} of the time")
    if "plot" in summary:
        lines.append(f"Wrote {summary['plot']}")
    return "\n".join(lines)


def _listed(items: list[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def _duration(seconds: float) -> str:
    for unit, size in (("years", 31556952), ("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"
