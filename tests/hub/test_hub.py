"""The real Hub clients against a loopback Hub: an author pushes, and people without this package load."""

import json
from types import SimpleNamespace

import pytest
import torch
from torch.testing import assert_close

from tests.heads import BODY, CLASSIFIER, MODELS, RATES, each, new_extractor, recording
from tests.processes import run_script

from . import loopback_hub
from .loopback_hub import USER
from .test_carried_code import EXTRACTOR_FILES, MODEL_FILES, code

pytestmark = pytest.mark.slow
CODE = {"model": code(MODEL_FILES), "processing": code(EXTRACTOR_FILES)}
RECORDINGS = [recording(0), recording(1)]


def body_inputs(head):
    return {name: x for name, x in head.batch().items() if name.startswith(("input_", "token_"))}


def as_stranger(folder, sources, extractor, environment, **more):
    folder.mkdir()
    heads = {head.name: head for head in MODELS} | {"trained": CLASSIFIER}
    job = {
        "models": {
            name: (str(sources(name)), head.auto_name, head.output, head.batch(), body_inputs(head))
            for name, head in heads.items()
        },
        "extractor": str(extractor),
        "recordings": [{name: torch.from_numpy(values) for name, values in one.items()} for one in RECORDINGS],
        "rates": RATES,
    }
    torch.save(job | more, folder / "job.pt")
    run_script("stranger", folder, HF_HOME=folder / "home", **environment)
    return torch.load(folder / "stranger.pt")


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """The author pushes. A stranger loads from the Hub and saves again. A second one, offline, loads those copies."""
    folder = tmp_path_factory.mktemp("hub")
    with loopback_hub.serve() as hub:
        run_script("author", folder, HF_HOME=folder / "home", **hub.environment)
        body = f"{USER}/{BODY.name}"
        first = as_stranger(folder / "first", f"{USER}/{{}}".format, f"{USER}/trained", hub.environment, adapt=body)
    copies = folder / "first" / "again"
    second = as_stranger(folder / "second", copies.joinpath, copies / "extractor", {})
    return SimpleNamespace(
        repos=hub.repos, author=torch.load(folder / "author.pt"), strangers=[first, second], folder=folder
    )


def code_in(files):
    return {name: content for name, content in files.items() if name.endswith(".py")}


@each(*MODELS)
def test_a_pushed_model_is_safetensors_with_its_code_and_loads_back(head, story):
    files = story.repos[f"{USER}/{head.name}"]
    assert {name for name in files if not name.endswith((".py", ".json", ".md"))} == {"model.safetensors"}
    assert CODE["model"].items() <= files.items()
    assert_close(story.author[head.name], head.run(head.model()))


@each(*MODELS)
def test_without_the_package_both_auto_classes_give_the_same_outputs_also_after_saving_again(head, story):
    model = head.model()
    expected = {"output": head.run(model), "body": BODY.run(model.base_model, body_inputs(head))}
    if model.can_generate():
        expected["generated"] = model.generate(head.batch()["input_ids"][:1, :3], max_new_tokens=3)
    for found in story.strangers:
        assert_close(found[head.name], expected)


@each(*MODELS)
def test_saving_again_keeps_all_the_code_and_the_auto_map(head, story):
    pushed = json.loads(story.repos[f"{USER}/{head.name}"]["config.json"])
    for stranger in ("first", "second"):
        files = {path.name: path.read_bytes() for path in (story.folder / stranger / "again" / head.name).iterdir()}
        assert code_in(files) == CODE["model"]
        assert json.loads(files["config.json"]) == pushed


def test_the_extractor_alone_turns_raw_arrays_into_the_same_batch_for_everyone(story):
    expected = dict(new_extractor()(RECORDINGS, RATES, return_tensors="pt"))
    for found in (story.author, *story.strangers):
        assert_close(found["extractor"], expected, rtol=0, atol=0)
    assert code_in(story.repos[f"{USER}/extractor"]) == CODE["processing"]


def test_what_trainer_pushes_is_the_trained_model_with_its_extractor_and_code(story):
    assert code_in(story.repos[f"{USER}/trained"]) == CODE["model"] | CODE["processing"]
    assert not torch.allclose(story.author["trained"], story.author[CLASSIFIER.name])
    for found in story.strangers:
        assert_close(found["trained"]["output"], story.author["trained"])


def test_without_the_package_a_body_takes_a_new_head_and_default_lora_targets(story):
    assert story.strangers[0]["targets"] == ["query", "value"]


@pytest.mark.parametrize("form", ["flat", "nested"])
def test_a_ragged_data_set_survives_the_hub(form, story):
    assert any(name.endswith(".parquet") for name in story.repos[f"{USER}/{form}"])
    assert_close(*story.author[form], rtol=0, atol=0, equal_nan=True)
