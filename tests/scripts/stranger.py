"""Uses checkpoints where `dft_hf` cannot be imported, saves them again, and stores what they give."""

import sys
from pathlib import Path

import torch
import transformers

TRUST = {"trust_remote_code": True}


def main(folder):
    sys.modules["dft_hf"] = None
    torch.set_grad_enabled(False)
    job, found = torch.load(folder / "job.pt"), {}
    for name, (source, auto_name, field, batch, inputs) in job["models"].items():
        model = getattr(transformers, auto_name).from_pretrained(source, **TRUST)
        model.save_pretrained(folder / "again" / name)
        body = transformers.AutoModel.from_pretrained(source, **TRUST)
        found[name] = {"output": model(**batch)[field], "body": body(**inputs).last_hidden_state}
        if model.can_generate():
            found[name]["generated"] = model.generate(inputs["input_ids"][:1, :3], max_new_tokens=3)

    extractor = transformers.AutoFeatureExtractor.from_pretrained(job["extractor"], **TRUST)
    recordings = [{name: values.numpy() for name, values in one.items()} for one in job["recordings"]]
    found["extractor"] = dict(extractor(recordings, job["rates"], return_tensors="pt"))
    extractor.save_pretrained(folder / "again" / "extractor")

    if "adapt" in job:
        import peft

        model = transformers.AutoModelForSequenceClassification.from_pretrained(job["adapt"], **TRUST)
        found["targets"] = sorted(peft.get_peft_model(model, peft.LoraConfig()).peft_config["default"].target_modules)
    torch.save(found, folder / "stranger.pt")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
