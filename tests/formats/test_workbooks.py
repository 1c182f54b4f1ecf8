"""What a person sees in a workbook is what is read, or else a message names the cell and the cause."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.formatting.rule import Rule
from openpyxl.styles import Font
from openpyxl.styles.differential import DifferentialStyle
from openpyxl.styles.numbers import NumberFormat
from support.helpers import close

import treeqra

PUMP, VALVE = 'cell("t.xlsx", "pump", "rate")', 'cell("t.xlsx", "valve", "rate")'
ALL = 'sum(column("t.xlsx", "rate"))'
SHEET = "xl/worksheets/sheet1.xml"
FMEA = ["Component", "Failure mode", "Severity", "Occurrence", "RPN"]


def book(*rows, merged=()):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    for area in merged:
        made.active.merge_cells(area)
    return made


def rates(pump):
    return book(["Part", "Rate"], ["Pump", pump], ["Valve", 3])


def saved(made, *edits):
    """Each edit is a part of the file, a pattern, and what replaces it."""
    first, second = io.BytesIO(), io.BytesIO()
    made.save(first)
    with zipfile.ZipFile(first) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for name, pattern, new in edits:
        parts[name], count = re.subn(pattern, new, parts.get(name, ""), count=1)
        assert count
    with zipfile.ZipFile(second, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return second.getvalue()


def raised(text):
    return TextBlock(InlineFont(vertAlign="superscript"), text)


def lowered(text):
    return TextBlock(InlineFont(vertAlign="subscript"), text)


def struck(text):
    return TextBlock(InlineFont(strike=True), text)


@pytest.fixture
def read(write):
    def read(made, expression=PUMP):
        path = write("t.xlsx", made if isinstance(made, bytes) else saved(made))
        run = treeqra.loads(f"result r = {expression}", path.with_name("m.tree")).run()
        return run.results["r"].value, [found.message for found in run.warnings]

    return read


def formula(stored, settings, kind="n"):
    cell = f'<c r="B2" t="{kind}"><f>1-1</f>{stored}</c>'
    return saved(rates("=1-1"), (SHEET, '<c r="B2".*?</c>', cell), ("xl/workbook.xml", "<calcPr[^>]*>", settings))


@pytest.mark.parametrize(
    ("stored", "settings"),
    [
        ("<v>0</v>", '<calcPr calcId="124519" fullCalcOnLoad="1"/>'),
        ("<v>0.0</v>", '<calcPr fullCalcOnLoad="true"/>'),
        ("<v/>", '<calcPr fullCalcOnLoad="1"/>'),
        ("", ""),
    ],
)
def test_a_formula_that_was_never_calculated_spoils_only_its_cell(read, stored, settings):
    for expression in (PUMP, ALL):
        with pytest.raises(treeqra.InputError, match=r"cell B2 has a formula that was never calculated.*recalculate"):
            read(formula(stored, settings), expression)
    assert read(formula(stored, settings), VALVE) == (3, [])


@pytest.mark.parametrize("settings", ['<calcPr calcId="191029"/>', '<calcPr iterateCount="100" refMode="A1"/>', ""])
def test_a_calculated_zero_is_zero(read, settings):
    assert read(formula("<v>0</v>", settings)) == (0, [])


@pytest.mark.parametrize(
    ("settings", "words"), [('<calcPr fullCalcOnLoad="1"/>', "never"), ('<calcPr calcMode="manual"/>', "manual")]
)
def test_a_value_that_may_be_stale_is_warned_of(read, settings, words):
    value, (warning,) = read(formula("<v>0.5</v>", settings))
    assert value == 0.5 and warning.startswith("cell B2") and words in warning
    assert read(formula("<v>0.5</v>", settings), VALVE) == (3, [])


def test_a_formula_that_gives_no_text_is_a_gap(read):
    assert read(formula("<v></v>", "", "str"), ALL) == (3, ["this row has no 'Rate' and is left out"])


def test_every_cell_of_an_array_formula_is_a_formula(read):
    made = book(["Part", "Rate"], ["Pump", 0], ["Valve", 0])
    with pytest.raises(treeqra.InputError, match="cell B3 has a formula"):
        read(saved(made, (SHEET, "<v>0</v>", '<f t="array" ref="B2:B3">C2:C3</f><v>0</v>')), VALVE)


def test_a_name_that_was_never_calculated_is_pointed_out(read):
    with pytest.raises(treeqra.InputError, match=r"(?s)no row 'pump'.*cell A2 has a formula"):
        read(book(["Part", "Rate"], ["=C2", 1]))


@pytest.mark.parametrize(
    ("pieces", "value"),
    [
        (["10", raised("5")], 1e5),
        (["2×10", raised("-3")], 2e-3),
        (["2,5 x 10", raised("−3")], 2.5e-3),
        (["2×10^", raised("-3")], 2e-3),
        (["1.5E", raised("-3")], 1.5e-3),
        (["10", raised("-"), raised("12")], 1e-12),
        (["0.", TextBlock(InlineFont(b=True, strike=False, vertAlign="baseline"), "25")], 0.25),
    ],
)
def test_a_raised_power_of_ten(read, pieces, value):
    assert read(rates(CellRichText(pieces))) == (close(value), [])


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        (["0.02", raised("1")], "raised"),
        (["0.02", raised("a")], "raised 'a'"),
        (["110", raised("2")], "raised"),
        (["1e-3", raised("1")], "raised"),
        (["1", raised(".5")], "raised '.5'"),
        ([raised("1"), "0.02"], "raised"),
        (["0.02", lowered("1")], "lowered"),
        ([struck("1"), "2"], "'1' struck through"),
    ],
)
def test_marks_in_a_number_are_errors(read, pieces, words):
    with pytest.raises(treeqra.InputError, match=f"cell B2.*{words}"):
        read(rates(CellRichText(pieces)))
    assert read(rates(CellRichText(pieces)), VALVE) == (3, [])


def test_shared_strings_keep_their_looks_and_drop_their_phonetics(read):
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"
    strings = (
        '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><r><t>10</t></r>'
        '<r><rPr><vertAlign val="superscript"/></rPr><t>5</t></r><rPh sb="0" eb="1"><t>7</t></rPh></si></sst>'
    )
    made = saved(
        rates(0),
        (SHEET, '<c r="B2".*?</c>', '<c r="B2" t="s"><v>0</v></c>'),
        ("xl/text.xml", "^", strings),
        ("xl/_rels/workbook.xml.rels", "(?=</Rel)", f'<Relationship Id="s" Type="{kind}" Target="text.xml"/>'),
    )
    assert read(made) == (1e5, [])


@pytest.mark.parametrize(("row", "column"), [("H2", "area m2"), ("H₂", "Area m²"), ("λDU", "area m2")])
def test_names_with_raised_and_lowered_parts_are_found(read, row, column):
    made = book(
        ["Gas", CellRichText("Area m", raised("2"))],
        [CellRichText("H", lowered("2")), 4],
        [CellRichText("λ", lowered("DU")), 4],
    )
    assert read(made, f'cell("t.xlsx", "{row}", "{column}")') == (4, [])


@pytest.mark.parametrize("address", ["A2", "B2"])
def test_what_is_struck_through_is_warned_of(read, address):
    made = rates(2)
    made.active[address].font = Font(strike=True)
    warnings = [f"cell {address} is struck through, but is read"]
    assert [read(made), read(made, ALL), read(made, VALVE)] == [(2, warnings), (5, warnings), (3, [])]


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        (12000, "#,##0,", "'12'"),
        (2500000, '0.0,,"M"', "'2.5M'"),
        (2.5, '0.0"E-3"', "'2.5E-3'"),
        (2.5, r"0.0\E\-\3", "'2.5E-3'"),
        (2.5, '0.0" ×10⁻⁶"', "'2.5 ×10⁻⁶'"),
        (5, '0"%"', "'5%'"),
        (5, r"0\%", "'5%'"),
        (5, '0" ppm"', "'5 ppm'"),
        (5, '0"k"', "'5k'"),
        (5, '"0.0"0', "'0.05'"),
        (123, '0"."00', "'1.23'"),
        (0.05, "0%%", "'500%%'"),
        (-5, "0;[Red]0", "'5'"),
        (5, ";;;", "nothing"),
        ("5", ";;;", "nothing"),
        (0, "0;-0;;@", "nothing"),
        (5, '"n/a"', "'n/a'"),
        (0.0004, '[<0.001]"<0.001";0.000', "'<0.001'"),
        (0.0004, "0.00", "'0.00'"),
        (5000, "[>=1000]0.0,;0", "'5.0'"),
    ],
)
def test_a_format_that_shows_another_number(read, value, code, shown):
    made = rates(value)
    made.active["B2"].number_format = code
    assert read(made) == (float(value), [f"cell B2 shows {shown}, but holds {value}, which is read"])
    assert read(made, VALVE) == (3, [])


@pytest.mark.parametrize(
    ("value", "code"),
    [
        *((1234.567, code) for code in ("0", "#,##0.00", "0.00E+00", "##0.0E+0", "@", "# ?/?", "# ?/8", "# ##0")),
        *((2.5, f'0.0" {unit}"') for unit in ("h", "m2", "m³", "1/h", "kg", "K", "m/s^2", "per year")),
        *((value, '_($* #,##0.00_);_($* (#,##0.00);_($* "-"??_);_(@_)') for value in (5, -5, 0, "5")),
        *((value, "#,##0.00 [$€-407];[Red]-#,##0.00 [$€-407]") for value in (5, -5, 0)),
        (0.05, "0.0%"),
        (0.05, "0.0 %"),
        (1e-9, "0.0E+00"),
        (5, "[>=1000]0.0,;0"),
        (5, "0.0_%"),
        (5, 'General" h"'),
    ],
)
def test_ordinary_formats_pass(read, value, code):
    made = rates(value)
    made.active["B2"].number_format = code
    assert read(made) == (float(value), [])


@pytest.mark.parametrize("unit", ["per year", "/yr", "1/yr", "FIT"])
@pytest.mark.parametrize("expression", [PUMP, ALL])
def test_a_unit_in_a_format_must_be_the_models(write, tmp_path, unit, expression):
    made = rates(2.5)
    made.active["B2"].number_format = f'0.0" {unit}"'
    made.save(tmp_path / "t.xlsx")
    warnings = treeqra.load(write("m.tree", f"result r = {expression} [/h]")).warnings
    assert [f"gives this in '{unit}'" in one.message for one in warnings] == [True]


def test_the_built_in_accounting_format_passes(read):
    made = rates(5.25)
    made.active["B2"].number_format = "0.00"
    assert read(saved(made, ("xl/styles.xml", 'numFmtId="2"', 'numFmtId="44"'))) == (5.25, [])


def test_a_conditional_format_may_show_another_number(read):
    made, style = rates(5000), DifferentialStyle(numFmt=NumberFormat(200, "0,"))
    made.active.conditional_formatting.add("B2", Rule("expression", formula=["B2>999"], dxf=style))
    assert read(made) == (5000, ["cell B2 may show '5', but holds 5000, which is read"])


def test_a_number_that_became_a_date(read):
    with pytest.raises(treeqra.InputError, match=r"cell B2.*formatted as a date"):
        read(rates(datetime.date(2024, 5, 1)))


def test_what_is_hidden_is_warned_of_where_it_is_used(read):
    made = book(["Part", "Rate", "Old"], ["Pump", 2, 7], ["Valve", 3, 8], ["Fan", 4, 9])
    made.active.row_dimensions[2].hidden = True
    made.active.row_dimensions[4].height = 0.1
    made.active.column_dimensions["C"].hidden = True
    assert read(made) == (2, ["row 2 is hidden or filtered out, but is read"])
    assert read(made, ALL) == (9, ["row 2 is hidden or filtered out, but is read (likewise row 4)"])
    assert read(made, 'cell("t.xlsx", "valve", "old")') == (8, ["column C is hidden, but is read"])
    assert read(made, VALVE) == (3, [])


def test_a_hidden_sheet_is_read_only_by_its_name(read):
    made = rates(2)
    old = made.create_sheet("Old")
    old.append(["Part", "Rate"]), old.append(["Pump", 7])
    old.sheet_state = "veryHidden"
    assert read(made) == (2, [])
    assert read(made, 'cell("t.xlsx", "pump", "rate", sheet = "old")') == (
        7,
        ["the sheet 'Old' is hidden, but is read"],
    )


@pytest.mark.parametrize("merged", [["B1:C1"], ["A1:A2", "B1:C1", "D1:D2"], []])
def test_a_header_over_several_columns(read, merged):
    made = book(["Part", "Rate", None, "MTTR"], [None, "Lower", "Mean"], ["Pump", 1, 2, 8], merged=merged)
    for expression in (PUMP, ALL):
        with pytest.raises(treeqra.InputError, match='name one: "Rate / Lower", "Rate / Mean"'):
            read(made, expression)
    for name, value in {"Rate / Mean": 2, "rate/lower": 1, "Mean": 2, "Rate Mean": 2, "MTTR": 8}.items():
        assert read(made, f'cell("t.xlsx", "pump", "{name}", by = "part")') == (value, [])
        assert read(made, f'sum(column("t.xlsx", "{name}"))') == (value, [])


def test_a_merged_header_with_none_below(read):
    with pytest.raises(treeqra.InputError, match="stands over columns B, C"):
        read(book(["Part", "Rate"], ["Pump", 1, 2], merged=["B1:C1"]))
    assert read(book(["Part", "Rate"], ["Pump", 1, "/h"], merged=["B1:C1"])) == (1, [])
    assert read(book(["Part", "Rate"], ["Pump", 1], merged=["B1:C1", "B2:C2"])) == (1, [])


def test_percentiles_as_headers(read):
    made = book(["Part", "Rate"], [None, 0.05, 0.95], ["Pump", 1, 9], merged=["B1:C1", "A1:A2"])
    made.active["B2"].number_format = made.active["C2"].number_format = "0%"
    assert read(made, 'cell("t.xlsx", "pump", "rate / 95 %")') == (9, [])


def test_a_merged_title_is_no_header(read):
    assert read(book(["Rate"], ["Part", "Rate"], ["Pumps"], ["Pump", 2], merged=["A1:B1", "A3:B3"])) == (2, [])


def test_a_merged_number_is_in_each_of_its_rows_and_columns(read):
    made = book(["Part", "Low", "Rate"], ["Pump", 2], ["Valve"], ["Fan", 1, 5], merged=["B2:C3"])
    # Some programs keep what a merged cell covers.
    covered = saved(made, (SHEET, '(<c r="A3".*?</c>).*?</row>', r'\1<c r="C3"><v>99</v></c></row>'))
    assert [read(covered), read(covered, VALVE)] == [(2, []), (2, [])]
    assert read(covered, ALL) == (7, ["cell B2 is merged over several rows, and counts once"])


def test_a_merged_name_is_in_each_of_its_rows(read):
    rows = ["Part", "Mode", "Rate", "MTTR"], ["Pump", "leak", 1, 8], [None, "seize", 2]
    made = book(*rows, merged=["A2:A3", "D2:D3"])
    with pytest.raises(treeqra.InputError, match="'pump' is in rows 2 and 3; name the row by another column"):
        read(made)
    assert read(made, 'cell("t.xlsx", "pump", "mttr") + cell("t.xlsx", "seize", "rate", by = "mode")') == (10, [])


def test_dates_before_the_names(read):
    made = book(["Date", "Part", "Rate"], [datetime.datetime(2024, 1, 5), "Pump", 2])
    assert [read(made), read(made, 'cell("t.xlsx", "2024-01-05", "rate")')] == [(2, []), (2, [])]


def test_a_worksheet_reads_as_it_looks(write):
    rows = (
        FMEA,
        ["Pumps"],
        ["Pump", "Leak", 7, 3, "=C3*D3"],
        [None, None, None, 2],
        [None, "Seize", 9, 1],
        [None] * 4 + [9],
    )
    made = book(*rows, merged=["A2:E2", "A3:A6", "B3:B4", "C3:C4", "B5:B6", "C5:C6", "D5:D6"])
    made.active.row_dimensions[4].hidden = True
    found = treeqra.fmea(write("s.xlsx", saved(made)))
    assert [(mode.component, mode.mode, mode.rpn) for mode in found.modes] == [
        ("Pump", "Leak", 21),
        ("Pump", "Leak", 14),
        ("Pump", "Seize", 9),
    ]
    assert [one.message for one in found.warnings] == ["row 4 is hidden or filtered out, but is read"]


def test_a_worksheet_with_a_header_of_two_rows(write):
    made = book(["Item", "Failure mode", "Ratings"], [None, None, "S", "O"], ["Pump", "Leak", 7, 3], merged=["C1:D1"])
    assert treeqra.fmea(write("s.xlsx", saved(made))).modes[0].rpn == 21


def test_a_worksheets_form_is_no_header(write):
    made = book(["Item", "Cooling"], ["Failure mode", "Part", "S", "O"], ["Leak", "Pump", 7, 3])
    found = treeqra.fmea(write("s.xlsx", saved(made)))
    assert (found.modes[0].component, found.warnings) == ("Pump", [])


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (
            book(FMEA[:4], [None] * 3 + ["Before", "After"], ["Pump", "Leak", 7, 3, 1], merged=["D1:E1"]),
            "Occurrence / After",
        ),
        (book(FMEA, ["Pump", "Leak", "=3+4", 3]), "cell C2 has a formula"),
        (book(FMEA, ["Pump", "Leak", CellRichText("1", raised("0")), 3]), "cell C2.*raised"),
    ],
)
def test_a_worksheet_is_not_misread(write, made, words):
    with pytest.raises(treeqra.InputError, match=words):
        treeqra.fmea(write("s.xlsx", saved(made)))


def test_a_merge_over_the_whole_sheet_is_bounded(read):
    made = book(["Part", "Rate"], *[["Pump", 1]] * 400)
    with pytest.raises(treeqra.InputError, match="more than 5,000,000 cells"):
        read(saved(made, (SHEET, "</sheetData>", r'\g<0><mergeCells><mergeCell ref="A1:XFD1048576"/></mergeCells>')))
