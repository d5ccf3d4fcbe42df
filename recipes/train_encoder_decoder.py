"""Train a small encoder-decoder from scratch to write one column of text from another, at mixed widths.

python recipes/train_encoder_decoder.py banking77/ runs/intent-writer --target-column category --budget 0.6
"""

import numpy as np
from transformers import Seq2SeqTrainer, Seq2SeqTrainingArguments, set_seed

from dft_hf import DFTConfig, DFTDataCollator, DFTForConditionalGeneration, build_width_table
from dft_hf.training.text_data import (
    load_text_splits,
    text_recipe_parser,
    train_tokenizer,
    training_settings,
    write_text_card,
)


def main(argv=None):
    parser = text_recipe_parser(__doc__, epochs=5, learning_rate=2e-3)
    parser.add_argument("--source-column", default="text")
    parser.add_argument("--target-column", default="target")
    parser.add_argument("--vocab-size", type=int, default=2048)
    parser.add_argument("--hidden-size", type=int, default=128)
    parser.add_argument("--layers", type=int, default=1, help="of the encoder, and of the decoder")
    args = parser.parse_args(argv)
    set_seed(args.seed)

    columns = [args.source_column, args.target_column]
    splits = load_text_splits(args.data, columns)
    tokenizer = train_tokenizer((text for name in columns for text in splits[0][name]), args.vocab_size)

    def encode(rows):
        sources, targets = (tokenizer(rows[name])["input_ids"] for name in columns)
        return {"input_ids": sources, "labels": [[*ids, tokenizer.eos_token_id] for ids in targets]}

    train, validation = (rows.map(encode, batched=True, remove_columns=rows.column_names) for rows in splits)
    config = DFTConfig(
        vocab_size=len(tokenizer),
        hidden_size=args.hidden_size,
        intermediate_size=2 * args.hidden_size,
        num_hidden_layers=args.layers,
        pad_token_id=tokenizer.pad_token_id,
        bos_token_id=tokenizer.bos_token_id,
        eos_token_id=tokenizer.eos_token_id,
    )
    model = DFTForConditionalGeneration(config)
    model.get_encoder().set_token_widths(build_width_table(train["input_ids"], config, args.budget))
    model.get_decoder().set_token_widths(build_width_table(train["labels"], config, args.budget))
    model.generation_config.max_length = 1 + max(map(len, train["labels"]))

    def exact_match(result):
        written, wanted = (
            tokenizer.batch_decode(np.where(ids == -100, tokenizer.pad_token_id, ids), skip_special_tokens=True)
            for ids in (result.predictions, result.label_ids)
        )
        return {"exact_match": np.mean([a == b for a, b in zip(written, wanted, strict=True)])}

    trainer = Seq2SeqTrainer(
        model,
        Seq2SeqTrainingArguments(**training_settings(args), predict_with_generate=True),
        data_collator=DFTDataCollator(),
        train_dataset=train,
        eval_dataset=validation,
        processing_class=tokenizer,
        compute_metrics=exact_match,
    )
    results = {"untrained_loss": trainer.evaluate()["eval_loss"]}
    trainer.train()
    results |= trainer.evaluate()

    trainer.save_model()
    if trainer.is_world_process_zero():
        write_text_card(__file__, args, results)
    return results


if __name__ == "__main__":
    print(main())
