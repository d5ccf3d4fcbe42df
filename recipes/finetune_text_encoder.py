"""Fine-tune a converted BERT as a text classifier, with its commonest words or its later layers narrow.

    python recipes/finetune_text_encoder.py banking77/ runs/intents --label-column category --budget 0.5 --distil

With --distil it is first fine-tuned at full width, and the narrow model then also learns from those answers.
"""

import numpy as np
from torch.nn.functional import cross_entropy
from transformers import AutoTokenizer, Trainer, TrainingArguments, set_seed

from dft_hf import DFTDataCollator, build_width_table, convert
from dft_hf.training.text_data import load_text_splits, text_recipe_parser, training_settings, write_text_card

TEMPERATURE = 2.0


def distillation_loss(outputs, labels, num_items_in_batch=None):
    """A training row's labels are its class, then the teacher's logits. A validation row has its class alone."""
    logits = outputs.logits.float()
    if labels.ndim == 1:
        return cross_entropy(logits, labels)
    hard = cross_entropy(logits, labels[:, 0].long(), reduction="sum")
    soft = cross_entropy(logits / TEMPERATURE, (labels[:, 1:] / TEMPERATURE).softmax(1), reduction="sum")
    # Trainer counts every entry of the labels, and the loss is a mean over rows.
    rows = len(labels) if num_items_in_batch is None else num_items_in_batch / labels.shape[1]
    return (hard + TEMPERATURE**2 * soft) / rows


def main(argv=None):
    parser = text_recipe_parser(__doc__, epochs=3, learning_rate=2e-4)
    parser.add_argument("--model", default="sentence-transformers/all-MiniLM-L6-v2", help="a Hub id or a folder")
    parser.add_argument("--text-column", default="text")
    parser.add_argument("--label-column", default="label")
    parser.add_argument("--keep-layers", nargs="+", type=int, help="keep only these layers, from 0")
    parser.add_argument("--width-ratios", nargs="+", type=float, help="each layer's output width, such as 1 1 .5 .5")
    parser.add_argument("--distil", action="store_true", help="also learn from the model's full-width self")
    args = parser.parse_args(argv)
    set_seed(args.seed)

    splits = load_text_splits(args.data, [args.text_column, args.label_column])
    values = sorted({value for rows in splits for value in rows[args.label_column]})
    names = getattr(splits[0].features[args.label_column], "names", None)
    tokenizer = AutoTokenizer.from_pretrained(args.model)

    def encode(rows):
        return {**tokenizer(rows[args.text_column]), "labels": [values.index(one) for one in rows[args.label_column]]}

    train, validation = (rows.map(encode, batched=True, remove_columns=rows.column_names) for rows in splits)
    model = convert(
        args.model,
        head="sequence-classification",
        keep_layers=args.keep_layers,
        layer_width_ratios=args.width_ratios,
        id2label={index: names[value] if names else str(value) for index, value in enumerate(values)},
        problem_type="single_label_classification",
        pooling="mean",
    )
    table = build_width_table(train["input_ids"], model.config, args.budget, keep=tokenizer.all_special_ids)

    def make_trainer(rows, loss=None, sampling="group_by_length"):
        return Trainer(
            model,
            TrainingArguments(**training_settings(args), train_sampling_strategy=sampling),
            data_collator=DFTDataCollator(),
            train_dataset=rows,
            eval_dataset=validation,
            processing_class=tokenizer,
            compute_loss_func=loss,
            compute_metrics=lambda result: {"accuracy": np.mean(result.predictions.argmax(1) == result.label_ids)},
        )

    # Until it is narrowed below, the model runs at its full width.
    model.config.layer_width_ratios = None
    trainer = make_trainer(train)
    results = {"untrained_loss": trainer.evaluate()["eval_loss"]}
    if args.distil:
        trainer.train()
        results["full_width_accuracy"] = trainer.evaluate()["eval_accuracy"]
        # Grouping by length would also reorder the predictions.
        teacher = make_trainer(train, sampling="sequential").predict(train)
        targets = np.column_stack([teacher.label_ids, teacher.predictions]).tolist()
        trainer = make_trainer(train.remove_columns("labels").add_column("labels", targets), distillation_loss)
    model.set_token_widths(table)
    model.config.layer_width_ratios = args.width_ratios
    trainer.train()
    results |= trainer.evaluate()

    trainer.save_model()
    if trainer.is_world_process_zero():
        write_text_card(__file__, args, results)
    return results


if __name__ == "__main__":
    print(main())
