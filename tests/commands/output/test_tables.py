import pytest

from dft_hf.commands.output.tables import as_text


@pytest.mark.parametrize(
    "cell", ["TRUE", "false", " True", "#N/A", "#DIV/0!", "MARCH1", "Sept-2", "1 Jan 2020", "$5", "(5)", "1 PM", "1E5"]
)
def test_what_a_spreadsheet_would_turn_into_a_value_is_kept_as_text(cell):
    assert as_text(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["true north", "may", "march", "marker1", "N1", "#1 fan", "(walk)", "5 km", "12.5"])
def test_other_text_stays_as_it_is(cell):
    assert as_text(cell) == cell
