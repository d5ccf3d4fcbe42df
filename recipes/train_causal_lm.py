"""Train a small language model from scratch, with its commonest tokens narrow.

python recipes/train_causal_lm.py plays.txt runs/plays --budget 0.6
"""

import math

from transformers import Trainer, TrainingArguments, set_seed

from dft_hf import DFTConfig, DFTDataCollator, DFTForCausalLM, build_width_table
from dft_hf.training.text_data import (
    load_text_splits,
    text_recipe_parser,
    train_tokenizer,
    training_settings,
    write_text_card,
)


def main(argv=None):
    parser = text_recipe_parser(__doc__, epochs=3, learning_rate=3e-3)
    parser.add_argument("--text-column", default="text")
    parser.add_argument("--vocab-size", type=int, default=1024)
    parser.add_argument("--context", type=int, default=128, help="the most tokens that the model reads")
    parser.add_argument("--hidden-size", type=int, default=128)
    parser.add_argument("--layers", type=int, default=2)
    args = parser.parse_args(argv)
    set_seed(args.seed)

    splits = load_text_splits(args.data, [args.text_column], shuffle=False)
    tokenizer = train_tokenizer(splits[0][args.text_column], args.vocab_size)

    def cut(rows):
        ids = tokenizer("\n".join(rows[args.text_column]) + "\n")["input_ids"]
        blocks = [ids[start : start + args.context] for start in range(0, len(ids), args.context)]
        return {"input_ids": blocks, "labels": blocks}

    train, validation = (rows.map(cut, batched=True, remove_columns=rows.column_names) for rows in splits)
    config = DFTConfig(
        vocab_size=len(tokenizer),
        hidden_size=args.hidden_size,
        intermediate_size=4 * args.hidden_size,
        num_hidden_layers=args.layers,
        max_position_embeddings=args.context,
        pad_token_id=tokenizer.pad_token_id,
        bos_token_id=tokenizer.bos_token_id,
        eos_token_id=tokenizer.eos_token_id,
    )
    model = DFTForCausalLM(config)
    model.set_token_widths(build_width_table(train["input_ids"], config, args.budget))

    trainer = Trainer(
        model,
        TrainingArguments(**training_settings(args)),
        data_collator=DFTDataCollator(),
        train_dataset=train,
        eval_dataset=validation,
        processing_class=tokenizer,
    )
    results = {"untrained_loss": trainer.evaluate()["eval_loss"]}
    trainer.train()
    results |= trainer.evaluate()
    results["eval_perplexity"] = math.exp(results["eval_loss"])

    model.generation_config.update(max_length=args.context, do_sample=True, use_cache=True)
    trainer.save_model()
    if trainer.is_world_process_zero():
        limit = f"It reads at most {args.context} tokens, the prompt included."
        write_text_card(__file__, args, results, limits=[limit])
        print(tokenizer.decode(model.generate(tokenizer("\n", return_tensors="pt").input_ids.to(model.device))[0]))
    return results


if __name__ == "__main__":
    print(main())
