"""Pre-train on smartwatch recordings without their labels, by hiding spans and writing them again.

    python recipes/pretrain_masked.py runs/masked

The model then fills gaps, and `dft-hf train --pretrained runs/masked` starts a classifier from its encoder.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import torch
from transformers import Trainer, TrainingArguments, set_seed

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForReconstruction
from dft_hf.training import smartwatch
from dft_hf.training.model_card import write_model_card

WINDOW_SECONDS = 0.4


class MaskedExamples(torch.utils.data.Dataset):
    """Each recording, with new spans hidden at every visit."""

    def __init__(self, extractor, recordings):
        self.extractor, self.recordings = extractor, recordings

    def __len__(self):
        return len(self.recordings)

    def __getitem__(self, index):
        return self.extractor.prepare_masked(self.recordings[index].channels, self.recordings[index].rates, share=0.3)


def gap_errors(extractor, model, recordings, seconds):
    """Cut one gap into one channel of each recording. Return the mean squared errors there, in training deviations."""
    rng, errors = np.random.default_rng(0), []
    for recording in recordings:
        channel = rng.integers(len(extractor.channels))
        name = extractor.channels[channel]
        truth, size = recording.channels[name], round(seconds * recording.rates[name])
        gap = rng.integers(1, len(truth) - size) + np.arange(size)
        known = np.setdiff1d(np.arange(len(truth)), gap)
        gappy = truth.copy()
        gappy[gap] = np.nan
        filled = extractor.fill_gaps(model, recording.channels | {name: gappy}, recording.rates)[name][gap]
        guesses = np.array([filled, np.interp(gap, known, truth[known]), np.full(size, truth[known].mean())])
        errors.append(np.mean((guesses - truth[gap]) ** 2, axis=1) / extractor.std[channel] ** 2)
    return dict(zip(("model", "straight_line", "channel_mean"), np.mean(errors, axis=0).tolist(), strict=True))


def train(recordings, output, steps, seed):
    set_seed(seed)
    extractor = DFTFeatureExtractor(
        list(recordings[0].channels), WINDOW_SECONDS, segment_seconds=recordings[0].duration
    )
    extractor.fit(recording.channels for recording in recordings)
    config = DFTConfig(
        num_channels=len(extractor.channels),
        nominal_input_dim=20,
        nominal_output_dim=20,
        time_scale=WINDOW_SECONDS,
        num_filters=0,
        initializer_range=0.1,
    )
    arguments = TrainingArguments(
        output,
        max_steps=steps,
        per_device_train_batch_size=16,
        learning_rate=5e-3,
        lr_scheduler_type="cosine",
        warmup_steps=steps // 10,
        save_strategy="no",
        logging_steps=200,
        dataloader_pin_memory=torch.cuda.is_available(),
        seed=seed,
    )
    trainer = Trainer(
        DFTForReconstruction(config),
        arguments,
        data_collator=DFTDataCollator(),
        train_dataset=MaskedExamples(extractor, recordings),
        processing_class=extractor,
    )
    trainer.train()
    trainer.save_model()
    return extractor, trainer.model


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hop-seconds", type=int, default=2, help="between the test recordings")
    args = parser.parse_args(argv)

    recordings = smartwatch.load_windows(smartwatch.TRAIN_SUBJECTS, hop_seconds=1).recordings()
    extractor, model = train(recordings, args.output, args.steps, args.seed)
    test = smartwatch.load_windows(smartwatch.TEST_SUBJECTS, args.hop_seconds).recordings()
    results = {
        f"test_mse_{method}_in_{round(1000 * seconds)}_ms_gaps": error
        for seconds in (0.4, 1.0)
        for method, error in gap_errors(extractor, model, test, seconds).items()
    }
    print(json.dumps(results, indent=2))
    write_model_card(
        args.output,
        data=smartwatch.CREDIT,
        data_license="BSD",
        results=results,
        summary="Fills gaps in 4 s of a smartwatch's accelerometer and gyroscope.",
        limits=["It saw only shoulder exercises. Errors are in training deviations, on subjects 8-10."],
        command=f"python recipes/pretrain_masked.py runs/masked --steps {args.steps} --seed {args.seed}",
    )


if __name__ == "__main__":
    main()
