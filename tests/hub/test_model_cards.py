"""Model cards: those that a run writes, and those in model_cards/."""

import ast
import re

import pytest
from huggingface_hub import ModelCard
from markdown_it import MarkdownIt

from dft_hf import DFTFeatureExtractor
from dft_hf.training.model_card import write_model_card
from tests.convert.originals import VOCAB, word_tokenizer
from tests.heads import CLASSIFIER, MODELS, SEQ2SEQ, SIGNAL, TEXT, each, new_extractor
from tests.processes import ROOT

CARDS = sorted(path for path in (ROOT / "model_cards").glob("*.md") if path.name != "README.md")
SECTIONS = {"Usage", "Data and licence", "Results", "Limits"}


def usage(card):
    (code,) = re.findall(r"^```python\n(.*?)^```$", card.text, re.DOTALL | re.MULTILINE)
    return code


def save_tiny(head, folder, text, signals):
    head.model(**({"vocab_size": len(VOCAB), "type_vocab_size": 1} if text else {})).save_pretrained(folder)
    for processor in [word_tokenizer()] * text + [new_extractor()] * signals:
        processor.save_pretrained(folder)


@pytest.mark.parametrize("alone", [False, True], ids=["with its processor", "alone"])
@each(*MODELS)
def test_the_usage_example_of_every_head_runs(head, alone, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_tiny(head, "mine", text=head.reads_text and not alone, signals=not head.reads_text and not alone)
    exec(usage(ModelCard.load(write_model_card("mine", data="noise", results={}))), {})
    assert capsys.readouterr().out.strip()


def test_the_usage_example_of_a_model_from_signals_to_text_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SEQ2SEQ.model(**SIGNAL | TEXT | {"vocab_size": None, "decoder_vocab_size": len(VOCAB)}).save_pretrained("mine")
    for processor in (word_tokenizer(), new_extractor()):
        processor.save_pretrained("mine")
    exec(usage(ModelCard.load(write_model_card("mine", data="noise", results={}))), {})
    assert capsys.readouterr().out.startswith("[UNK]")


def test_a_card_states_the_run_and_the_checkpoint_and_leaves_timings_out(tmp_path):
    save_tiny(CLASSIFIER, tmp_path, text=False, signals=True)
    results = {"eval_accuracy": 0.8125, "eval_loss": float("nan"), "eval_runtime": 3.0, "epoch": 2.0}
    path = write_model_card(
        tmp_path, data="Gait", results=results, data_license="CC0", license="mit", limits=["Adults only."], command="go"
    )
    card = ModelCard.load(path)
    assert (card.data.license, card.data.library_name) == ("mit", "transformers")
    assert [(x.dataset_name, x.metric_type, x.metric_value) for x in card.data.eval_results] == [
        ("Gait", "eval_accuracy", 0.8125)
    ]
    rows = "|---|---|\n| eval_accuracy | 0.8125 |\n| eval_loss | nan |\n\n"
    for fact in (rows, "walk, run, rest", "slow, middle, fast", "CC0", "- Adults only.", "\n    go\n"):
        assert fact in card.text


@pytest.mark.parametrize(
    "name",
    [
        "<img src=x onerror=alert(1)>",
        "[home](https://example.org) ![x](y) *bold* _slant_ ~~gone~~ $x$",
        "a|b\n---\nlicense: gpl\n## Results\n```python\nprint(1)\n```",
        "{{ 7 * 7 }} {% if x %} &amp; \\",
        "'; print(1) # \"",
        "1. Schlaf – 睡眠 \u2028\x00",
    ],
    ids=["html", "markdown", "lines", "template", "quotes", "unicode"],
)
def test_a_users_names_stay_text(name, tmp_path):
    def card_for(text):
        CLASSIFIER.model(id2label={0: text, 1: "other"}).save_pretrained(tmp_path)
        DFTFeatureExtractor([text]).save_pretrained(tmp_path)
        texts = dict.fromkeys(["name", "data", "data_license", "summary"], text)
        return ModelCard.load(write_model_card(tmp_path, results={text: 1.0}, limits=[text], **texts))

    def structure(tokens):
        return [(token.type, structure(token.children or [])) for token in tokens]

    markdown = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    card, plain = card_for(name), card_for("plain")
    tokens, shown = markdown.parse(card.text), " ".join(name.replace("\x00", "").split())
    assert structure(tokens) == structure(markdown.parse(plain.text))
    assert sum(child.content.count(shown) for token in tokens for child in token.children or []) == 8
    assert (card.data.model_name, card.data.license) == (shown, None)
    assert ast.literal_eval(ast.parse(usage(card)).body[2].value) == shown


def test_a_folder_without_a_model_gets_no_card(tmp_path):
    with pytest.raises(ValueError, match="holds no saved dimension-free model"):
        write_model_card(tmp_path, data="noise", results={})


def test_every_recipe_has_a_card():
    assert {path.stem for path in (ROOT / "recipes").glob("[!_]*.py")} | {"demo"} == {path.stem for path in CARDS}


@pytest.mark.parametrize("path", CARDS, ids=lambda path: path.stem)
def test_a_committed_card_is_complete_and_its_example_runs_on_a_tiny_stand_in(path, tmp_path, monkeypatch, capsys):
    card = ModelCard.load(path)
    assert card.data.eval_results
    assert "Licence of the data: not stated" not in card.text
    assert set(re.findall(r"^## (.*)", card.text, re.MULTILINE)) >= SECTIONS

    monkeypatch.chdir(tmp_path)
    (head,) = (head for head in MODELS if f"`{head.name}`" in card.text)
    code = usage(card)
    save_tiny(head, card.data.model_name, text="AutoTokenizer" in code, signals=False)
    if rate := re.search(r"^rate = (.*)", code, re.MULTILINE):
        # As in the real checkpoint, the windows suit the rate, which may be one sample an hour.
        DFTFeatureExtractor(new_extractor().channels, 25 / float(rate[1])).save_pretrained(card.data.model_name)
    elif seconds := re.search(r"to_timedelta\(\[0, (.*?)\]", code):
        DFTFeatureExtractor(new_extractor().channels, 3 * float(seconds[1])).save_pretrained(card.data.model_name)
    exec(code, {})
    assert capsys.readouterr().out.strip()


def test_a_card_states_the_units_that_bare_arrays_must_have(tmp_path):
    CLASSIFIER.model().save_pretrained(tmp_path)
    DFTFeatureExtractor(["EEG", "count"], channel_units=["uV", None]).save_pretrained(tmp_path)
    text = write_model_card(tmp_path, data="nights", results={}).read_text(encoding="utf-8")
    assert "EEG (uV), count." in text.replace("\\", "")
