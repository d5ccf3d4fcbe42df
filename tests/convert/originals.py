"""Small random models of the families that convert, and a tokenizer for them."""

import torch
from transformers import BertTokenizer, DistilBertConfig, GPT2Config

TEXTS = ["the cat sat on the mat .", "a dog ran", "it was not very good and then it was bad ."]
VOCAB = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *sorted(set(" ".join(TEXTS).split()))]


def word_tokenizer(**settings):
    return BertTokenizer({word: index for index, word in enumerate(VOCAB)}, **settings)


def original(model_class, dtype=torch.float32, **settings):
    """A model in eval mode, with every parameter disturbed so that none can be skipped unnoticed."""
    sizes = {"vocab_size": len(VOCAB), "hidden_size": 24, "num_attention_heads": 2, "num_hidden_layers": 2}
    if model_class.config_class is DistilBertConfig:
        config = DistilBertConfig(**(sizes | {"hidden_dim": 40, "max_position_embeddings": 40} | settings))
    elif model_class.config_class is not GPT2Config:
        sizes |= {"pad_token_id": 0}
        config = model_class.config_class(
            **(sizes | {"intermediate_size": 40, "max_position_embeddings": 40} | settings)
        )
    else:
        ids = {"n_positions": 40, "pad_token_id": 0, "bos_token_id": 2, "eos_token_id": 3}
        config = GPT2Config(**(sizes | ids | settings))
    torch.manual_seed(0)
    model = model_class(config).to(dtype).eval()
    with torch.no_grad():
        for parameter in model.parameters():
            parameter.add_(0.2 * torch.randn_like(parameter))
    return model
