import json
from pathlib import Path

import pytest
import torch
from torch.testing import assert_close

from dft_hf import HyperVector, ops

CASES = [json.loads(line) for line in Path(__file__).with_name("ops.jsonl").read_text().splitlines()]


def decode(value):
    if isinstance(value, dict):
        return HyperVector(value["tokens"], dtype=torch.float64)
    return torch.tensor(value, dtype=torch.float64) if isinstance(value, list | float) else value


def test_every_case_is_loaded():
    assert len(CASES) == 102


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["op"])
def test_a_stored_case_gives_its_expected_value_in_float64(case):
    arguments = {name: value if name.endswith("dims") else decode(value) for name, value in case["args"].items()}
    if case["op"].endswith("_matrix"):
        arguments["dtype"] = torch.float64
    result, expected = getattr(ops, case["op"])(**arguments), decode(case["expected"])
    if isinstance(expected, HyperVector):
        result, expected = result.tokens, expected.tokens
    assert_close(result, expected, rtol=0, atol=1e-11)
