import gc

import pytest


@pytest.fixture(autouse=True, scope="package")
def _quick_collections():
    """Each Trainer run collects garbage, and would spend most of its time walking the imported libraries."""
    gc.freeze()
    yield
    gc.unfreeze()
