"""Classify smartwatch exercises with a plain Accelerator loop in place of Trainer.

python recipes/accelerator_loop.py --output runs/accelerator-loop
accelerate launch recipes/accelerator_loop.py  # on every GPU
"""

import argparse
from pathlib import Path

import torch
from accelerate import Accelerator
from accelerate.utils import set_seed, tqdm
from torch.utils.data import DataLoader
from transformers import get_cosine_schedule_with_warmup

from dft_hf import DFTDataCollator, DFTForSequenceClassification
from dft_hf.training import fit_embedding, pick_config, pick_extractor, smartwatch
from dft_hf.training.model_card import write_model_card


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("runs/accelerator-loop"))
    parser.add_argument("--epochs", type=int, default=4)
    parser.add_argument("--hop-seconds", type=int, default=2, help="between windows; a longer hop leaves fewer")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    accelerator = Accelerator()
    set_seed(args.seed)

    # For your own data, replace these three lines. Recordings may differ in rate, length and channels.
    splits = [
        smartwatch.load_windows(who, args.hop_seconds) for who in (smartwatch.TRAIN_SUBJECTS, smartwatch.TEST_SUBJECTS)
    ]
    recordings, labels = [split.recordings() for split in splits], [split.labels for split in splits]
    names = sorted(set(labels[0]))

    extractor = pick_extractor(recordings[0])
    train, test = (
        [extractor(one.channels, one.rates) | {"label": names.index(name)} for one, name in zip(*split, strict=True)]
        for split in zip(recordings, labels, strict=True)
    )
    classes = {"id2label": dict(enumerate(names)), "label2id": {name: index for index, name in enumerate(names)}}
    model = DFTForSequenceClassification(pick_config(extractor, recordings[0], **classes))
    fit_embedding(model, train[:: max(len(train) // 256, 1)])

    train_loader = DataLoader(train, batch_size=32, shuffle=True, collate_fn=DFTDataCollator())
    test_loader = DataLoader(test, batch_size=64, collate_fn=DFTDataCollator())
    optimizer = torch.optim.AdamW(model.parameters(), lr=3e-3, weight_decay=0.05)
    steps = args.epochs * len(train_loader)
    schedule = get_cosine_schedule_with_warmup(optimizer, steps // 10, steps)
    model, optimizer, schedule, train_loader, test_loader = accelerator.prepare(
        model, optimizer, schedule, train_loader, test_loader
    )

    model.train()
    for epoch in range(args.epochs):
        for batch in tqdm(train_loader, desc=f"epoch {epoch + 1}"):
            accelerator.backward(model(**batch).loss)
            accelerator.clip_grad_norm_(model.parameters(), 1.0)
            optimizer.step()
            schedule.step()
            optimizer.zero_grad()

    model.eval()
    with torch.no_grad():
        hits = [accelerator.gather_for_metrics(model(**x).logits.argmax(-1) == x["labels"]) for x in test_loader]
    results = {"accuracy on subjects 8-10 at 50 Hz": torch.cat(hits).float().mean().item()}
    accelerator.print(results)

    weights = accelerator.get_state_dict(model)
    if accelerator.is_main_process:
        accelerator.unwrap_model(model).save_pretrained(args.output, state_dict=weights)
        extractor.save_pretrained(args.output)
        write_model_card(
            args.output,
            data=smartwatch.CREDIT,
            data_license="BSD",
            results=results,
            summary="Tells seven shoulder exercises apart, from a smartwatch's accelerometer and gyroscope.",
            limits=["It was trained briefly, on seven people, at 50 Hz only and without augmentation."],
            command=f"python recipes/accelerator_loop.py --epochs {args.epochs} --hop-seconds {args.hop_seconds} "
            f"--seed {args.seed}",
        )
    accelerator.end_training()
    return results


if __name__ == "__main__":
    main()
