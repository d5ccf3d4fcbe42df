"""How the extractor is saved: with a format version and, by default, with its code."""

import os
from typing import Any

from transformers.feature_extraction_utils import FeatureExtractionMixin

from ..model.code_saving import CarriesCode, save_extractor_code

# The newest format that this release reads.
FORMAT_VERSION = 3
# The settings that format 1 lacks, each with its first format. One is off when it is None or False, and is not saved.
_LATER_SETTINGS = {
    **dict.fromkeys(("channel_units", "channel_quantiles", "stretch_seconds", "around_events", "past_seasons"), 2),
    **dict.fromkeys(("channel_profiles", "own_baselines"), 3),
}

_AUTO_MAP = {"AutoFeatureExtractor": "feature_extraction_dft.DFTFeatureExtractor"}


class SavedSettings(CarriesCode, FeatureExtractionMixin):
    """The base of `DFTFeatureExtractor`.

    Args:
        format_version: The oldest format that holds the settings; saving sets it. A release refuses a newer one.
        carry_code: Save the extractor's source too, so that `trust_remote_code=True` loads it anywhere.
    """

    def __init__(self, format_version: int = 1, carry_code: bool = True, **kwargs: Any) -> None:
        if format_version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"This extractor has format version {format_version!r}, and this release of dft-hf reads versions "
                f"1 to {FORMAT_VERSION}. Upgrade dft-hf."
            )
        super().__init__(**kwargs)
        self.format_version, self.carry_code = format_version, carry_code

    def save_pretrained(self, save_directory: str | os.PathLike, push_to_hub: bool = False, **kwargs: Any) -> list[str]:
        """Save the settings and, with `carry_code`, the source."""
        if getattr(self, "auto_map", None) == _AUTO_MAP:
            del self.__dict__["auto_map"]
        # A subclass lives in its user's file, which is published only after their own `register_for_auto_class`.
        if type(self).__module__.startswith((__name__, "dft_hf.")):
            self._auto_class = None
            save_extractor_code(save_directory, self.carry_code)
            if self.carry_code:
                self.auto_map = dict(_AUTO_MAP)
        return super().save_pretrained(os.fspath(save_directory), push_to_hub, **kwargs)

    def to_dict(self) -> dict[str, Any]:
        settings = super().to_dict()
        off = {name for name in _LATER_SETTINGS if not settings.get(name)}
        settings["format_version"] = max((_LATER_SETTINGS[name] for name in _LATER_SETTINGS.keys() - off), default=1)
        return {name: value for name, value in settings.items() if name not in {*off, "_auto_class"}}
