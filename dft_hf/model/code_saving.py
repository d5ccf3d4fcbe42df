"""Writes the code that a checkpoint carries, and clears away what an earlier save left."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

CONFIG_FILE, MODEL_FILE, EXTRACTOR_FILE = "configuration_dft.py", "modeling_dft.py", "feature_extraction_dft.py"
# Each carried file starts with this, which tells it from a user's file of the same name.
MARK = "# Written by dft-hf, and replaced by the next save."

# Release 0.1.0 carried each source file by itself. Only a file with one of these digests is taken for such a copy.
_FLAT_MODEL_DIGESTS = """
    0689bfae02 14a72ce9d6 1aa7785f44 2453472f38 3247841943 32a2fae222 38b8faca99 3cc07f2894 421a2ae3af 46aead3fc4
    46e7c614d0 474f0cdd1f 481ee713c0 483c3e7081 4d011e7b91 5310430f4a 55576e2275 643a4c6719 6be98507f6 73820be119
    7700c42a0c 7769162809 7d3da29010 877cb5273f 9c7b86c6ef a0f2a817c5 a4f025804f a53bc24797 c0b2dd9a0a c172615476
    d09efc64e0 d5b8e995ae d6e18ba8ac d75ac0a2d7 d8679027ee d8770f0c1a defcdd5095 e7dcac0168 efd2decd5c f416c8008a
    f622d968bd fbb0b928a6 fc3cce1388 fd94e1b34c
"""
_FLAT_EXTRACTOR_DIGESTS = """
    0db8323fc5 225bc36b47 2b5f5df50d 2cf9855e7d 4aa6b5d9f1 5f07fdd2cc 6fcd66ed3c 72ed587df5 da0259cf30 ebfbabfcde
"""


def _copy_beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


class CarriesCode:
    """A base of the config and of the extractor."""

    # Gives a carried file's text. Carried code copies itself; the package puts `hub.joining.carried_source` here.
    _carried_source: Callable[[str], str] = staticmethod(_copy_beside)

    def _get_files_timestamps(self, working_dir: str | os.PathLike) -> dict[str, float]:
        # `save_pretrained(push_to_hub=True)` uploads what is newer than this, or absent. The code is there by then.
        return {path.name: path.stat().st_mtime for path in Path(working_dir).iterdir() if not _is_marked(path)}


def save_model_code(folder: str | os.PathLike, carry: bool) -> None:
    """Replace the code of the config and the models in `folder`, or without `carry` remove it."""
    _save_code(Path(folder), (CONFIG_FILE, MODEL_FILE), _FLAT_MODEL_DIGESTS.split(), carry)


def save_extractor_code(folder: str | os.PathLike, carry: bool) -> None:
    """Replace the extractor's code in `folder`, or without `carry` remove it."""
    _save_code(Path(folder), (EXTRACTOR_FILE,), _FLAT_EXTRACTOR_DIGESTS.split(), carry)
    # For a push during training, Trainer copies the config and the weights, and saves only the extractor beside them.
    config = Path(folder, "config.json")
    promised = config.is_file() and b'"modeling_dft.DFTModel"' in config.read_bytes()
    if promised and not _is_marked(Path(folder, MODEL_FILE)) and CarriesCode._carried_source is not _copy_beside:
        save_model_code(folder, carry=True)


def _save_code(folder: Path, names: Sequence[str], flat_digests: Sequence[str], carry: bool) -> None:
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file, and a checkpoint is a folder.")
    files = [path for path in folder.glob("*.py") if path.is_file()]
    ours = [path for path in files if _digest(path) in flat_digests or (path.name in names and _is_marked(path))]
    texts = {name: CarriesCode._carried_source(name) for name in names} if carry else {}
    if theirs := [path for path in files if path.name in texts and path not in ours]:
        raise FileExistsError(
            f"The checkpoint's code would replace {theirs[0]}. Save elsewhere, or set carry_code to False."
        )
    # Removing first also spares the target of a link, such as a file in the Hub's cache.
    for path in ours:
        path.unlink(missing_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _is_marked(path: Path) -> bool:
    return path.suffix == ".py" and path.is_file() and path.read_bytes().startswith(MARK.encode())


def _digest(path: Path) -> str:
    return hashlib.sha256(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:10]
