"""The data sets of the accuracy benchmark, in one shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path

import numpy as np

from dft_hf.readers import Recording, read_all
from dft_hf.training import smartwatch

ARCHIVE_SETS = (
    "PLAID",
    "JapaneseVowels",
    "PickupGestureWiimoteZ",
    "BasicMotions",
    "ACSF1",
    "OSULeaf",
    "ArrowHead",
    "GunPoint",
    "ItalyPowerDemand",
)
_UCR_NAMES = """
    BME Beef BirdChicken CBF Chinatown Computers CricketY DistalPhalanxOutlineCorrect ECG200 ECGFiveDays Earthquakes
    FaceFour FacesUCR Fish GunPointAgeSpan Ham Herring HouseTwenty Lightning7 Meat MiddlePhalanxOutlineAgeGroup
    MoteStrain OliveOil PowerCons ProximalPhalanxTW ShapeletSim SmallKitchenAppliances SonyAIBORobotSurface2
    ToeSegmentation1 WordSynonyms
"""
UCR_SETS = tuple(_UCR_NAMES.split())
UEA_SETS = ("NATOPS", "HandMovementDirection")


@dataclass
class Split:
    """Labelled series, each [channels, samples], all at one rate."""

    series: list[np.ndarray]
    labels: list[str]
    rate: int
    channels: list[str] | None = None

    def recordings(self) -> list[Recording]:
        names = self.channels or [f"dim_{index}" for index in range(len(self.series[0]))]
        return [Recording(dict(zip(names, x, strict=True)), dict.fromkeys(names, self.rate)) for x in self.series]


@dataclass
class Task:
    """A training split, and the test split at each rate."""

    train: Split
    tests: list[Split]


def load_task(name: str, digits: Path | None = None, archives: Sequence[Path] = ()) -> Task:
    if name == "smartwatch":
        train = smartwatch.load_windows(smartwatch.TRAIN_SUBJECTS, hop_seconds=1)
        test = smartwatch.load_windows(smartwatch.TEST_SUBJECTS, hop_seconds=2)
        return _at_rates(
            Split(list(train.values), train.labels, smartwatch.RATE, train.channels),
            Split(list(test.values), test.labels, smartwatch.RATE, test.channels),
            smartwatch.TEST_RATES,
        )
    if name == "digits":
        return _at_rates(*_spoken_digits(digits), (8000, 16000))
    return Task(_archive_split(name, "TRAIN", archives), [_archive_split(name, "TEST", archives)])


def _at_rates(train: Split, test: Split, rates: tuple[int, ...]) -> Task:
    tests = [
        replace(test, series=[smartwatch.resample(x, test.rate, rate) for x in test.series], rate=rate)
        for rate in rates
    ]
    return Task(train, tests)


def _archive_split(name: str, split: str, archives: Sequence[Path]) -> Split:
    for folder in archives:
        for path in sorted(folder.glob(f"{name}/{name}_{split}.ts*")):
            return _read_split(path)
        if (folder / f"{name}.npz").exists():
            with np.load(folder / f"{name}.npz") as file:
                series, labels = file[f"X_{split.lower()}"], file[f"y_{split.lower()}"]
            return Split(list(series.astype(np.float32)), [str(label) for label in labels], 1)
    for package in ("aeon", "sktime"):
        path = metadata.distribution(package).locate_file(f"{package}/datasets/data/{name}/{name}_{split}.ts")
        if path.exists():
            return _read_split(path)
    raise ValueError(f"No folder of --archives has a set named {name!r}, and neither aeon nor sktime ships it.")


def _read_split(path: Path) -> Split:
    content = read_all(path)
    series = [np.array(list(one.channels.values()), dtype=np.float32) for one in content.recordings]
    return Split(series, content.labels, 1)


def _spoken_digits(folder: Path | None) -> tuple[Split, Split]:
    import soundfile

    paths = sorted(folder.rglob("*.wav")) if folder else []
    if not paths:
        raise ValueError("Give --digits a folder with the Free Spoken Digit Dataset's digit_speaker_index.wav files.")
    train, test = Split([], [], 8000), Split([], [], 8000)
    for path in paths:
        digit, _, index = path.stem.split("_")
        split = test if int(index) < 5 else train
        split.series.append(soundfile.read(path, dtype="float32")[0][None])
        split.labels.append(digit)
    return train, test
