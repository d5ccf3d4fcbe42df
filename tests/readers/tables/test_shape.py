"""Tables as people lay them out in spreadsheets."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf.readers import ReadError, read, read_all
from dft_hf.readers.tables.placed import read_placed

from .made_up import CASES, table, wave

MONTHS = pd.date_range("2021-01-01", periods=36, freq="MS")
WIDE = pd.DataFrame([wave(36), wave(36, 1)], pd.Index(["north", "south"], name="shop"), MONTHS)


def series_of(source, **options):
    """Each channel of a table as a dated series, by its key or else its name."""
    return {
        recording.name or name: pd.Series(values, recording.dates(len(values)))
        for recording in read_all(source, **options).recordings
        for name, values in recording.channels.items()
    }


def assert_series(found, values, dates):
    assert_allclose(found, values)
    assert found.index.tolist() == list(dates)


def test_a_world_bank_file_gives_a_series_for_each_country():
    rows = pd.read_csv(CASES / "years_as_columns.csv", skiprows=4, index_col=0).loc[:, "1994":"2023"]
    found = series_of(CASES / "years_as_columns.csv")
    assert list(found) == rows.index.tolist()
    assert_series(found["Land L"], rows.loc["Land L"], pd.date_range("1994", "2023", freq="YS"))


def test_months_as_columns_give_a_series_for_each_row():
    rows = pd.read_csv(CASES / "months_as_columns.csv", index_col=0)
    assert_series(series_of(CASES / "months_as_columns.csv")["B"], rows.loc["B"], pd.to_datetime(rows.columns))


@pytest.mark.parametrize("form", ["frame", "text", "reversed"])
@pytest.mark.parametrize("spelling", [None, "%b-%y", "%d.%m.%Y", "%YM%m", "%B %Y", "%b %y", "%Y%m"])
def test_dates_across_in_any_spelling_and_beside_a_total(write, form, spelling):
    wide = WIDE.set_axis(MONTHS.strftime(spelling), axis=1) if spelling else WIDE
    wide = (wide.iloc[:, ::-1] if form == "reversed" else wide).assign(Total=WIDE.sum(axis=1))
    found = series_of(wide if form == "frame" else write(wide.to_csv()))
    assert list(found) == ["north", "south"]
    assert_series(found["south"], wave(36, 1), MONTHS)


def test_years_across_take_the_fewest_keys_and_leave_out_empty_years_and_footnotes(write):
    head = "Country,Code,Series,2019 [YR2019],2020 [YR2020],2021 [YR2021],2022 [YR2022]\n"
    text = "Peru,PER,GDP,1,2,3,..\nPeru,PER,Debt,4,..,6,..\nChad,TCD,GDP,7,8,9,..\n\nLast updated in May,,,,,,\n"
    found = series_of(write(head + text))
    assert list(found) == ["Peru/GDP", "Peru/Debt", "Chad/GDP"]
    assert_series(found["Peru/Debt"], [4, np.nan, 6], pd.date_range("2019", periods=3, freq="YS"))


def test_years_above_their_months_complete_them(write):
    years = "," + ",".join(str(month.year) * (month.month == 1) for month in MONTHS) + "\n"
    assert_series(
        series_of(write(years + WIDE.set_axis(MONTHS.strftime("%b"), axis=1).to_csv()))["north"], wave(36), MONTHS
    )


def test_columns_that_are_named_like_years_or_months_beside_a_clock_stay_columns(write):
    for names in ([2001, 2002, 2003], ["April", "May", "June"]):
        frame = pd.DataFrame(np.c_[wave(36), wave(36, 1), wave(36, 2)], MONTHS.rename("when"), names)
        for source in (frame, write(frame.to_csv())):
            assert list(read(source).channels) == list(map(str, names))


def test_a_row_for_each_year_and_a_column_for_each_month_is_one_series():
    rows = pd.read_csv(CASES / "year_by_month.csv", index_col=0)
    (found,) = series_of(CASES / "year_by_month.csv").values()
    assert_series(found, rows.to_numpy().ravel(), pd.date_range("2021", periods=48, freq="MS"))


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("years", "parts", "first", "step"),
    [
        ([2021, 2022, 2023], ["Q1", "Q2", "Q3", "Q4"], "2021-01", "QS"),
        ([2021, 2022, 2023], MONTHS[:12].strftime("%B"), "2021-01", "MS"),
        (["2021/22", "2022/23", "2023/24"], MONTHS[3:15].strftime("%b"), "2021-04", "MS"),
    ],
)
def test_years_by_their_parts_either_way_round_end_at_the_last_value(write, turned, years, parts, first, step):
    values = wave(3 * len(parts))
    values[-2:] = np.nan
    frame = pd.DataFrame(values.reshape(3, -1), years, parts)
    (found,) = series_of(write((frame.T if turned else frame).to_csv())).values()
    assert_series(found, values[:-2], pd.date_range(first, periods=len(values) - 2, freq=step))


def test_numbered_months_and_steps_run_across_too(write):
    (found,) = series_of(
        write(pd.DataFrame(wave(36).reshape(3, 12), [2021, 2022, 2023], range(1, 13)).to_csv())
    ).values()
    assert_series(found, wave(36), MONTHS)
    for spelling in ("d_{}", "Week {}"):
        recordings = read_placed(write(WIDE.set_axis(map(spelling.format, range(1, 37)), axis=1).to_csv())).recordings
        assert_array_equal(recordings[1].channels["value"], wave(36, 1))
    assert read(write("2001,2002,2003,2004,2005\n5,6,7,8,9\n")).channels["value"].tolist() == [5, 6, 7, 8, 9]


def test_a_table_without_any_time_is_said_to_be_read_from_the_top(write):
    assert "from the top" in read_placed(write("Product,plan,actual\nA,1,2\nB,3,4\n")).recordings[0].notes[-1]


@pytest.mark.parametrize("head", ["Product", "Sales by year,,\nProduct", ""])
def test_two_years_across_are_melted(write, head):
    text = f"{head},2022,2023\nA,1,2\nB,3,4\n"
    for source in (write(text), pd.DataFrame({"Product": ["A", "B"], 2022: [1, 3], 2023: [2, 4]})):
        assert_series(series_of(source)["B"], [3, 4], pd.date_range("2022", periods=2, freq="YS"))


@pytest.mark.parametrize("months", [MONTHS[:12].strftime("%b"), range(1, 13)], ids=["named", "numbered"])
def test_last_year_beside_this_year_is_one_series(write, months):
    (found,) = series_of(write(table("Month,2021,2022", months, wave(12), wave(24)[12:]))).values()
    assert_series(found, wave(24), MONTHS[:24])


@pytest.mark.parametrize("text", ["note,x,y\na,2047,2048\nb,7,8\nc,5,6\n", "a,2047,2048\nb,2046,2050\nc,2041,2049\n"])
def test_two_values_like_years_stay_values(write, text):
    assert [values[0] for values in read_placed(write(text)).recordings[0].channels.values()] == [2047, 2048]


@pytest.mark.parametrize("row", [0, 1, 5])
@pytest.mark.parametrize("space", ["\xa0", "\t", "\n", "\r\n", " \n"])
def test_a_key_is_one_whatever_space_it_is_typed_with(write, space, row):
    frame = pd.DataFrame({"shop": ["a b", "c d"] * 3, "month": MONTHS[:3].repeat(2), "y": wave(6)})
    frame.loc[row, "shop"] = frame["shop"][row].replace(" ", space)
    for source in (frame, write(frame.to_csv(index=False))):
        found = series_of(source)
        assert list(found) == ["a b", "c d"]
        assert_series(found["c d"], wave(6)[1::2], MONTHS[:3])


def test_a_table_of_thousands_of_columns_is_read_whole(write):
    values = np.arange(6 * 3000).reshape(6, -1) % 97 / 2
    frame = pd.DataFrame(values, MONTHS[:6].rename("month")).add_prefix("shop ")
    channels = read(write(frame.to_csv())).channels
    assert list(channels) == list(frame.columns)
    assert_array_equal(np.column_stack(list(channels.values())), values)


def test_amounts_as_accounts_write_them(write):
    assert read(write(table("month;y", MONTHS[:3].date, ["$1,250", "$ -", "$1,23,456"], delimiter=";"))).channels[
        "y"
    ].tolist() == [1250, 0, 123456]
    with pytest.raises(ReadError, match="--decimal"):
        read(write(table("month,y", MONTHS[:2].date, ["9.740 €", "9.130 €"])))


def test_rows_without_a_name_are_numbered_and_a_code_like_a_month_stays_a_name():
    assert list(series_of(WIDE.reset_index(drop=True))) == ["0", "1"]
    assert list(series_of(pd.DataFrame({"iso": ["AGO", "PER"], 2001: 1.0, 2002: 2.0, 2003: 3.0}))) == ["AGO", "PER"]


def test_months_across_without_a_year_are_refused(write):
    with pytest.raises(ReadError, match="Jan, Feb, Mar have no year"):
        read(write("Shop,Jan,Feb,Mar\nA,1,2,3\nB,4,5,6\n"))


def test_a_title_over_a_keyed_table_is_skipped():
    rows = pd.read_csv(CASES / "title_row.csv", skiprows=2)
    assert_allclose(series_of(CASES / "title_row.csv")["South shop"], rows["sales"][rows["store"] == "South shop"])


@pytest.mark.parametrize("title", ["Umsatz;;\nStand;2024-02-01;\nvertraulich;;", "A;;\nB;;\nC;;\nD;;\n;;"])
def test_several_padded_titles_are_skipped(write, title):
    text = table(f"{title}\nFiliale;Monat;Umsatz", ["a"] * 36 + ["b"] * 36, [*MONTHS.date] * 2, wave(72), delimiter=";")
    assert_series(series_of(write(text))["b"], wave(72)[36:], MONTHS)


def test_a_last_row_without_a_date_that_is_the_sum_is_skipped():
    recording = read(CASES / "total_without_label.csv")
    assert_array_equal(recording.channels["Sales"], pd.read_csv(CASES / "total_without_label.csv")["Sales"][:-1])
    assert "line 50" in recording.notes[0]


@pytest.mark.parametrize("footer", [",666", "Gesamt,666", ",666\nSource: own count,", "Provisional figures,"])
@pytest.mark.parametrize("dates", [MONTHS.date, range(1980, 2016)], ids=["dates", "years"])
def test_totals_and_footnotes_in_other_words_are_skipped_and_any_other_value_is_refused(write, dates, footer):
    text = table("year,n", dates, np.arange(36, 0, -1))
    for source in (write(text + footer), pd.read_csv(write(text + footer))):
        assert_array_equal(read(source).channels["n"], np.arange(36, 0, -1))
    with pytest.raises(ReadError, match="Line 38"):
        read(write(text + ",600"))


def test_currency_and_percent_signs_are_units():
    for source in (CASES / "currency.csv", pd.read_csv(CASES / "currency.csv")):
        recording = read(source)
        assert recording.units == {"Revenue": "$", "Margin": "%"}
        assert [values[0] for values in recording.channels.values()] == [1450.9, 19.5, 99]


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        (["1.250,50 €", "-3,00 €", "7 €"], "€"),
        (["£1,250.50", "(£3.00)", "£7"], "£"),
        ([" $ 1,250.50 ", "$(3.00)", "7"], "$"),
        (["CHF 1'250.50", "CHF -3", "CHF 7"], "CHF"),
        (["1250,5\xa0%", "−3\xa0%", "7\xa0%"], "%"),
    ],
)
def test_amounts_in_other_words(write, cells, unit):
    recording = read(write(table("month;y", MONTHS[:3].date, cells, delimiter=";")))
    assert (recording.channels["y"].tolist(), recording.units) == ([1250.5, -3, 7], {"y": unit})


def test_two_currencies_in_a_column_are_refused(write):
    with pytest.raises(ReadError, match=r"mixes \$, €"):
        read(write(table("month,y", MONTHS[:3].date, ["$1", "€2", "$3"])))


def test_whole_hundreds_settle_a_thousands_separator_in_their_own_column_only(write):
    assert read(CASES / "thousands.csv").channels["Visitors"][:3].tolist() == [918, 950, 1028]
    cells = ["918", "1.028", "950", "987"]
    assert read(write(table("month;y", MONTHS[:4].date, cells, delimiter=";"))).channels["y"][1] == 1028
    prices = table("month,price,n", MONTHS[:4].date, ["1.028", "1.105", "1.250", "1.300"], [918, 950, 987, 900])
    assert read(write(prices)).channels["price"][0] == 1.028


@pytest.mark.parametrize("mark", [".", "..", ":"])
def test_the_marks_of_statistics_offices_are_missing(write, mark):
    text = (CASES / "dot_for_missing.csv").read_text().replace(",.\n", f",{mark}\n")
    assert_array_equal(
        read(write(text)).channels["RATE"], pd.read_csv(CASES / "dot_for_missing.csv", na_values=".")["RATE"]
    )


def test_years_and_weeks_newest_first_run_forwards():
    (found,) = series_of(CASES / "year_week_newest_first.csv").values()
    assert (found.iloc[0], found.iloc[-1], found.index[-1]) == (98, 336, pd.Timestamp("2024-04-15"))


@pytest.mark.parametrize(
    ("name", "step", "spell"),
    [
        ("season", "YS", lambda day: f"{day.year}/{(day.year + 1) % 100:02}"),
        ("when", "YS", lambda day: f"{day.year}-{(day.year + 1) % 100:02}"),
        ("when", "YS", lambda day: f"{day.year}–{day.year + 1}"),
        ("when", "YS", lambda day: f"FY{day:%y}"),
        ("when", "QS", lambda day: f"FY{day.year} Q{day.quarter}"),
        ("when", "QS", lambda day: f"Q{day.quarter} FY{day:%y}"),
        ("quarter", "QS", lambda day: f"{day.year}-{day.quarter}"),
        ("when", "MS", lambda day: f"{day:%y-%b}"),
        ("when", "MS", lambda day: f"{day:%m.%Y}"),
        ("Year,Period", "MS", lambda day: f"{day.year},{day.month}"),
        ("Fiscal year,Month", "MS", lambda day: f"{day:%Y,%b}"),
        ("KW", "W-MON", lambda day: f"{day:%V/%G}"),
        ("week", "W-MON", lambda day: f"{day:%G.%V}"),
        ("year,period", "MS", lambda day: f"{day:%Y,M%m}"),
        ("week", "W-MON", lambda day: f"{day:%G-%V}"),
        ("when", "W-MON", lambda day: f"{day:%Y-%m-%d} - {day + pd.Timedelta(days=6):%Y-%m-%d}"),
        ("when", "W-MON", lambda day: f"{day:%d %b %Y} to {day + pd.Timedelta(days=6):%d %b %Y}"),
        ("MTU", "h", lambda day: f"{day:%Y/%m/%d %H:%M} - {day + pd.Timedelta(hours=1):%Y/%m/%d %H:%M}"),
    ],
)
def test_periods_in_other_words_run_forwards_too(write, name, step, spell):
    dates = pd.date_range("2007-01-01", periods=14, freq=step)
    assert_series(
        series_of(write(table(f"{name},y", [*map(spell, dates[::-1])], wave(14)[::-1])))["y"], wave(14), dates
    )


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("when", ["Spring 2024", "Autumn 2023", "Spring 2023"]),
        ("when", ["8 Jan - 14 Jan", "15 Jan - 21 Jan", "22 Jan - 28 Jan"]),
        ("when", ["21-Jan", "22-Jan", "23-Jan"]),
        ("Period", ["P3", "P2", "P1"]),
    ],
)
def test_a_column_like_dates_that_cannot_be_read_is_an_error_until_it_is_set_aside(write, name, cells):
    path = write(table(f"{name},y", cells, wave(3)))
    with pytest.raises(ReadError, match=f"Line 2 has '{cells[0]}'.* not a time"):
        read(path)
    assert_array_equal(read(path, time_column="none", rate=1).channels["y"], wave(3))


@pytest.mark.parametrize("head", [None, "Sample rate,50 Hz\n\nlift,drag\nsn,dyn", "Rate,50 Hz\nlift,drag\nlbf,kg/m"])
def test_units_that_are_not_known_stay_units(write, head):
    recording = read(write(table(head, wave(30), wave(30, 1))) if head else CASES / "units_row.csv")
    assert recording.units == dict(zip(["lift", "drag"], (head or "gf,ozf").split("\n")[-1].split(","), strict=True))


def test_a_workbook_is_read():
    (found,) = series_of(CASES / "workbook.xlsx").values()
    assert_series(found, pd.read_excel(CASES / "workbook.xlsx", engine="calamine")["Sales"], found.index)
    assert found.index.equals(pd.date_range("2021", periods=48, freq="MS"))


def test_a_sheet_is_chosen_by_name_and_its_rows_are_counted_as_they_are_shown(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "plan.xlsx", {"default_date_format": "mmm-yy"}) as book:
        book.add_worksheet("Cover").write("A1", "Plan")
        for name, last in (("Sales", 9), ("Costs", "soon")):
            sheet = book.add_worksheet(name)
            sheet.write("B2", "By month")
            for row, cells in enumerate([["Shop", *MONTHS[:3]], ["007", 1, 2, 3], ["7", 4, 5, 6], ["x", 7, 8, last]]):
                sheet.write_row(3 + row, 1, cells)
    assert_series(series_of(path, sheet="Sales")["007"], [1, 2, 3], MONTHS[:3])
    for sheet, message in ((None, "--sheet: Sales, Costs"), ("Costs", "Line 7 has 'soon'"), ("x", "no sheet 'x'")):
        with pytest.raises(ReadError, match=message):
            read_all(path, sheet=sheet)


def test_hours_that_were_dragged_down_a_column_keep_their_step(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "hours.xlsx") as book:
        sheet, days = book.add_worksheet(), np.cumsum([45292, *[1 / 24] * 2999])
        sheet.write_column(0, 0, ["time", *days], book.add_format({"num_format": "yyyy-mm-dd hh:mm"}))
        sheet.write_column(0, 1, ["y", *wave(3000)])
    assert read(tmp_path / "hours.xlsx").step == pd.offsets.Hour()


def test_an_open_document_spreadsheet_is_read(tmp_path):
    cell = '<table:table-cell office:value-type="{0}" office:{1}="{2}"/>'.format
    rows = [cell("string", "string-value", "day") + cell("string", "string-value", "y")]
    rows += [cell("date", "date-value", f"2024-01-0{day}") + cell("float", "value", day / 4) for day in range(1, 5)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:document><table:table table:name="a">{body}</table:table></office:document>'
        )
    assert_series(series_of(tmp_path / "a.ods")["y"], [0.25, 0.5, 0.75, 1], pd.date_range("2024", periods=4))


def test_a_damaged_workbook_and_one_with_a_stray_far_cell_are_refused(write, tmp_path):
    with pytest.raises(ReadError, match="not a readable workbook"):
        read(write((CASES / "workbook.xlsx").read_bytes()[:2000], "cut.xlsx"))
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with pytest.raises(ReadError, match="--max-megabytes"):
        read(tmp_path / "far.xlsx")
