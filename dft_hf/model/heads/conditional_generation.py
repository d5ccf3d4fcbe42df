"""The encoder-decoder: text or signals in, text out."""

import copy
from typing import Any

import torch
from torch import Tensor, nn
from transformers.cache_utils import Cache
from transformers.modeling_outputs import Seq2SeqLMOutput
from transformers.modeling_utils import slice_logits_to_keep
from transformers.utils import ModelOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..engine.inputs import NO_TOKEN, check_slots
from ..modeling_dft import DFTModel
from ..pretrained_model import DFTPreTrainedModel
from .generation import DFTGenerationMixin, fill_forward
from .token_losses import token_loss


class DFTForConditionalGeneration(DFTPreTrainedModel, DFTGenerationMixin):
    """An encoder, and a decoder whose tokens attend to the encoder's across their different widths.

    The encoder is the base model, so an encoder's checkpoint loads into this class, and the reverse. Without a
    `decoder_vocab_size` the two share their vocabulary and, with `tie_word_embeddings`, its embeddings.
    """

    def __init__(self, config: DFTConfig) -> None:
        if config.is_decoder:
            raise ValueError("The config of an encoder-decoder describes its encoder, so is_decoder must be False.")
        if not config.is_encoder_decoder:
            config = copy.deepcopy(config)
            config.is_encoder_decoder = True
        super().__init__(config)
        self.dft = DFTModel(config, add_pooling_layer=False)
        self.decoder = DFTModel(config.get_text_config(decoder=True), add_pooling_layer=False)
        self.lm_head = nn.Linear(config.hidden_size, self.decoder.config.vocab_size, bias=False)
        words = "decoder.embeddings.word.weight"
        if config.decoder_vocab_size is None:
            self._tied_weights_keys = dict.fromkeys([words, "lm_head.weight"], "dft.embeddings.word.weight")
        else:
            self._tied_weights_keys = {"lm_head.weight": words}
        self.post_init()

    def get_encoder(self, modality: str | None = None) -> DFTModel:
        return self.dft

    def adjust_generation_fn(self, *args: Any, **kwargs: Any) -> None:
        super().adjust_generation_fn(*args, **kwargs)
        # An encoder's checkpoint has no generation settings, so these come as keywords of `from_pretrained`.
        for name in ("decoder_start_token_id", "bos_token_id", "eos_token_id", "pad_token_id"):
            if getattr(self.generation_config, name) is None:
                setattr(self.generation_config, name, getattr(self.config, name))

    def resize_token_embeddings(self, *args: Any, **kwargs: Any) -> nn.Embedding:
        """Resize the encoder's vocabulary, and the decoder's if it is the same one."""
        if self.config.vocab_size is None:
            raise ValueError("This encoder reads signals and has no vocabulary. Set decoder_vocab_size in the config.")
        if self.config.decoder_vocab_size is not None:
            return self.dft.resize_token_embeddings(*args, **kwargs)
        self.decoder.resize_token_embeddings(*args, **kwargs)
        return super().resize_token_embeddings(*args, **kwargs)

    def prepare_decoder_input_ids_from_labels(self, labels: Tensor) -> Tensor:
        """Return the start token, then all labels but the last. Slots after a sample's last label stay empty."""
        config = self.config
        start = config.bos_token_id if config.decoder_start_token_id is None else config.decoder_start_token_id
        if start is None:
            raise ValueError("To shift labels, the config needs a decoder_start_token_id. Or pass decoder_input_ids.")
        check_slots(labels.shape, "labels")
        shifted = nn.functional.pad(labels[:, :-1], (1, 0), value=start)
        shifted = shifted.masked_fill(
            shifted == NO_TOKEN, start if config.pad_token_id is None else config.pad_token_id
        )
        needed = (labels != NO_TOKEN).flip(1).cumsum(1).flip(1) > 0
        needed[:, 0] = True
        return torch.where(needed, shifted, NO_TOKEN)

    @can_return_tuple
    def forward(
        self,
        input_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        decoder_input_ids: Tensor | None = None,
        decoder_attention_mask: Tensor | None = None,
        input_values: Tensor | None = None,
        token_dims: Tensor | None = None,
        token_channels: Tensor | None = None,
        token_starts: Tensor | None = None,
        token_durations: Tensor | None = None,
        hidden_dims: Tensor | None = None,
        token_type_ids: Tensor | None = None,
        position_ids: Tensor | None = None,
        inputs_embeds: Tensor | None = None,
        decoder_token_dims: Tensor | None = None,
        decoder_position_ids: Tensor | None = None,
        decoder_inputs_embeds: Tensor | None = None,
        encoder_outputs: ModelOutput | None = None,
        cache: Cache | None = None,
        labels: Tensor | None = None,
        use_cache: bool | None = None,
        logits_to_keep: int | Tensor = 0,
        num_items_in_batch: Tensor | int | None = None,
        **kwargs: Any,
    ) -> Seq2SeqLMOutput:
        """Take `DFTModel`'s arguments for the encoder, and those that start with `decoder_` for the decoder.

        Args:
            encoder_outputs: What `get_encoder()` returned, in place of the encoder's arguments.
            labels: [batch, target tokens], with -100 for none. By default the decoder reads them one step late.
            logits_to_keep: Compute logits for only this many last slots, or for these slots; 0 means all.
        """
        shared = kwargs | {"output_hidden_values": False, "return_dict": True}
        if encoder_outputs is None:
            encoder_outputs = self.dft(
                input_ids=input_ids,
                attention_mask=attention_mask,
                input_values=input_values,
                token_dims=token_dims,
                token_channels=token_channels,
                token_starts=token_starts,
                token_durations=token_durations,
                hidden_dims=hidden_dims,
                token_type_ids=token_type_ids,
                position_ids=position_ids,
                inputs_embeds=inputs_embeds,
                **shared,
            )
        elif getattr(encoder_outputs, "hidden_dims", None) is None:
            raise ValueError("encoder_outputs holds no hidden_dims. Pass the output of get_encoder() as it is.")
        if decoder_input_ids is None and decoder_inputs_embeds is None:
            if labels is None:
                raise ValueError("The decoder needs labels or decoder_input_ids. To write text, call generate().")
            decoder_input_ids = self.prepare_decoder_input_ids_from_labels(labels)
        output = self.decoder(
            input_ids=decoder_input_ids,
            attention_mask=decoder_attention_mask,
            token_dims=decoder_token_dims,
            position_ids=decoder_position_ids,
            inputs_embeds=decoder_inputs_embeds,
            encoder_hidden_states=encoder_outputs.last_hidden_state,
            encoder_hidden_dims=encoder_outputs.hidden_dims,
            cache=cache,
            use_cache=False if use_cache is None and labels is not None else use_cache,
            **shared,
        )
        present = output.hidden_dims > 0
        logits = self.lm_head(slice_logits_to_keep(fill_forward(output.last_hidden_state, present), logits_to_keep))
        return Seq2SeqLMOutput(
            loss=None if labels is None else token_loss(logits, labels, present, num_items_in_batch),
            logits=logits,
            cache=output.cache,
            decoder_hidden_states=output.hidden_states,
            decoder_attentions=output.attentions,
            cross_attentions=output.cross_attentions,
            encoder_last_hidden_state=encoder_outputs.last_hidden_state,
            encoder_hidden_states=encoder_outputs.hidden_states,
            encoder_attentions=encoder_outputs.attentions,
        )
