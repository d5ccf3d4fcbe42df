"""`dft-hf export`: a classifier as an ONNX file."""

import argparse
from pathlib import Path

from .hub_flags import add_hub_flags, hub_options
from .output.console import plain_warnings, positive, say
from .output.files import check_output
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Write a classifier as one ONNX file, which takes raw channels and gives probabilities.
It is for recordings with the channels, rates and units of FILE, as long as the first segment that `predict` would take
from it. The file is written only once ONNX Runtime has given the model's own results."""
_EXAMPLES = """examples:
  dft-hf export runs/digits --like seven.wav --output digits.onnx
  dft-hf export runs/sleep --like night.edf --segment-seconds 30 --output sleep.onnx"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "export", help="write a classifier as an ONNX file", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model's folder or Hub id")
    add("--like", required=True, metavar="FILE", help="a recording like those that the model will get")
    add("--output", required=True, type=Path, metavar="FILE", help="the file to write, such as model.onnx")
    add("--overwrite", action="store_true", help="replace the output file if it exists")
    add("--segment-seconds", type=positive(float), metavar="S", help="take exactly this much from the start of FILE")
    add_hub_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.output, [args.like], args.overwrite, "model.onnx")

    from ..export.onnx_export import OUTPUT, export_classifier
    from ..hub.progress_bars import quiet_libraries
    from ..training.channels import keep_known, screen
    from ..training.scoring import Scorer, load_checkpoint, read_as_in_training
    from ..training.segments import split

    options = reader_options(args)
    with quiet_libraries():
        extractor, model = load_checkpoint(args.model, **hub_options(args))
    with plain_warnings("export"):
        whole = read_as_in_training(args.like, extractor, options)[0]
        known, others = keep_known(whole, extractor.channels)
        screen(extractor, [known], [args.like])
    if others:
        say("export", f"Left out {', '.join(others)}, which the model does not know.")
    if args.segment_seconds is None:
        like = next(split(known, Scorer(extractor, model, embeddings=True).segment_seconds)).recording
    elif args.segment_seconds > known.duration * (1 + 1e-9):
        raise ValueError(f"{args.like} lasts {known.duration:g} s, which is less than --segment-seconds.")
    else:
        like = known.crop(0, args.segment_seconds)

    say("export", "Building the graph, which can take a minute.")
    content, error = export_classifier(extractor, model, like)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    args.output.write_bytes(content)
    print(f"Wrote {args.output}. ONNX Runtime agrees with the model to {error:.0e}.")
    for name, values in like.channels.items():
        unit = f" in {like.units[name]}" if like.units.get(name) else ""
        print(f"  input  {name}: float32 [batch, {len(values)}] at {like.rates[name]:g} Hz{unit}")
    print(
        f"  output {OUTPUT}: [batch, {model.config.num_labels}], {', '.join(map(str, model.config.id2label.values()))}"
    )
