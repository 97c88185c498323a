"""Workbooks as different programs write them. test_tables.py has what their tables mean."""

import io
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcdsl import InputError, read_network, read_node_values
from dcdsl.formats.xlsx.books import sheet_grids, workbook_bytes
from dcdsl.formats.xlsx.cells import Scanner
from dcdsl.tables.grid import StoredNumber, StoredOther

STRINGS = (
    "<si><t>from</t></si><si><t>A &amp; B</t></si>"
    '<si><r><t>ri</t></r><r><rPr><b/></rPr><t xml:space="preserve">ch </t></r></si>'
    "<si><t>東京</t><rPh><t>トウキョウ</t></rPh></si><si><t>a_x000D_b_x005F_x000D_</t></si><si/>"
    "<si><t>&amp;lt;</t></si><si><t>&lt;b&gt;</t></si>"
)
STYLES = (
    '<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000"/>'
    '<numFmt numFmtId="165" formatCode="[Red]0.0\\ &quot;days&quot;"/>'
    '<numFmt numFmtId="166" formatCode="dd.mm.yy"/></numFmts>'
    '<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf/><xf numFmtId="164"/>'
    '<xf numFmtId="165"/><xf numFmtId="166"/><xf numFmtId="16"/></cellXfs></styleSheet>'
)
CELLS = {
    ' t="s"><v>0</v></c>': "from",
    ' t="s"><v>1</v></c>': "A & B",
    ' t="s"><v>2</v></c>': "rich ",
    ' t="s"><v>3</v></c>': "東京",
    ' t="s"><v>4</v></c>': "a\rb_x000D_",
    ' t="s"><v>6</v></c>': "&lt;",
    ' t="s"><v>7</v></c>': "<b>",
    ' t="inlineStr"><is><t>é &amp; 007</t></is></c>': "é & 007",
    ' t="inlineStr"><is><t><![CDATA[</row>]]></t></is></c>': "</row>",
    ' t="inlineStr"><v>b</v><is><t>b</t></is></c>': "b",
    ' t="inlineStr"><is><t>b</t></is><v>0</v></c>': "b",
    ' t="inlineStr"><is><r><t>京</t></r><rPh sb="0"><t>キョウ</t></rPh></is></c>': "京",
    ' t="inlineStr"><is><t>a_x0020_b_xD83D__xde00_</t></is></c>': "a b\U0001f600",
    ' t="str"><f>A1&amp;"x"</f><v>ax</v></c>': "ax",
    ' t="b"><v>1</v></c>': "TRUE",
    "><v>7.0</v></c>": StoredNumber("7"),
    "><v>1.1000000000000001</v></c>": StoredNumber("1.1"),
    "><v>-1.5E3</v></c>": StoredNumber("-1500"),
    "><v>12345678901234567891</v></c>": StoredNumber("12345678901234567891"),
    '><f t="shared" si="0"/><v>2.5</v></c>': StoredNumber("2.5"),
    ' s="1"><v>7</v></c>': StoredNumber("007"),
    ' t="n" s="1"><v>7.5</v></c>': StoredNumber("7.5"),
    ' s="2"><v>7</v></c>': StoredNumber("7"),
    ' s="3"><v>45293</v></c>': StoredOther("2024-01-02"),
    ' s="4"><v>45293.5</v></c>': StoredOther("2024-01-02 12:00:00"),
    ' t="e"><f>1/0</f><v>#DIV/0!</v></c>': StoredOther("#DIV/0!"),
    ' s="3"/>': "",
    "><f>A1</f></c>": "",
    "><f>A1</f><v></v></c>": "",
}


def workbook(sheet, states=("visible",)):
    def links(*pairs):
        listed = (f'<Relationship Id="{to}" Type="x/{kind}" Target="{to}"/>' for kind, to in pairs)
        return f"<Relationships>{''.join(listed)}</Relationships>"

    sheets = "".join(f'<sheet name="{s}" state="{s}" r:id="/xl/{s}"/>' for s in states)
    parts = {
        "_rels/.rels": links(("officeDocument", "xl/book.xml")),
        "xl/book.xml": f'<workbook xmlns:r="r"><sheets>{sheets}</sheets></workbook>',
        "xl/_rels/book.xml.rels": links(
            ("sharedStrings", "Strings.xml"),
            ("styles", "styles.xml"),
            *(("worksheet", f"/xl/{state}") for state in states),
        ),
        "xl/strings.xml": f"<sst>{STRINGS}</sst>",
        "xl/styles.xml": STYLES,
    } | {f"xl/{state}": sheet for state in states}
    with zipfile.ZipFile(file := io.BytesIO(), "w") as package:
        for name, content in parts.items():
            package.writestr(name, content)
    return file.getvalue()


def sheet_of(rows, merged=""):
    areas = "".join(f'<mergeCell ref="{area}"/>' for area in merged.split())
    return f"<worksheet><sheetData>{rows}</sheetData><mergeCells>{areas}</mergeCells></worksheet>"


def table_of(*rows, merged=""):
    """Cells are text, or their markup from the end of the reference on."""

    def cell(text):
        return text if text.endswith(">") else f' t="inlineStr"><is><t>{text}</t></is></c>'

    text = ""
    for line, row in enumerate(rows, 1):
        cells = (f'<c r="{"ABCD"[at]}{line}"{cell(c)}' for at, c in enumerate(row) if c)
        text += f'<row r="{line}">{"".join(cells)}</row>'
    return workbook(sheet_of(text, merged))


def rows_of(data):
    [grid] = sheet_grids(data, "a.xlsx", None)
    return list(grid.rows())


def typed(rows):
    return [
        (line, at, type(cell), cell) for line, row in rows for at, cell in enumerate(row) if cell
    ]


@given(
    rows=st.lists(st.lists(st.sampled_from([None, *CELLS]), max_size=3), max_size=12),
    block=st.sampled_from([7, 60, 150, 400, 10**5]),
)
def test_cells_are_the_same_wherever_the_blocks_end(rows, block):
    text = ""
    for line, row in enumerate(rows, 1):
        cells = (f'<c r="{"ABC"[at]}{line}"{cell}' for at, cell in enumerate(row) if cell)
        text += f'<row r="{line}" spans="1:3">{"".join(cells)}</row>' if row else "<row/>"
    expected = [(line, list(map(CELLS.get, row))) for line, row in enumerate(rows, 1)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dcdsl.formats.xlsx.cells._BLOCK", block)
        assert typed(rows_of(workbook(sheet_of(text)))) == typed(expected)


def test_plain_rows_go_past_the_parser(monkeypatch):
    fed, feed = [], Scanner.feed

    def counting(self, block, **options):
        fed.append(block.count(b"<row "))
        feed(self, block, **options)

    rows = [[f"n{n}", n, n + 0.5] for n in range(1000)]
    data = workbook_bytes({"Sheet": rows})
    monkeypatch.setattr("dcdsl.formats.xlsx.cells._BLOCK", 2000)
    monkeypatch.setattr(Scanner, "feed", counting)
    assert [row for _, row in rows_of(data)] == [list(map(str, row)) for row in rows]
    assert sum(fed) < 20


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_prefixes_indentation_and_cells_without_a_place(encoding):
    sheet = """<x:worksheet xmlns:x="x"><x:dimension ref="A1"/><x:sheetData>
      <x:row r="3"> <x:c r="B3"> <x:v>1</x:v> </x:c> <x:c><x:v>2</x:v></x:c> </x:row>
      <!-- <x:row r="9"/> --> <x:row> <x:c/> <x:c t="s"><x:v>0</x:v></x:c> </x:row>
    </x:sheetData></x:worksheet>"""
    assert rows_of(workbook(sheet.encode(encoding))) == [(3, ["", "1", "2"]), (4, ["", "from"])]


def test_hidden_sheets_are_read_only_by_name_and_no_extra_is_needed(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    sheet = sheet_of("<row>" + "<c><v>1</v></c>" * 3 + "</row>")
    path = file(workbook(sheet, ("hidden", "visible", "veryHidden")), "a.xlsx")
    assert read_network(path).edges == read_network(f"{path}#hidden").edges == (("1", "1", 1),)
    with pytest.raises(InputError, match="no visible sheet"):
        read_network(file(workbook(sheet, ("hidden",)), "b.xlsx"))


@pytest.mark.parametrize(
    "sheet",
    [
        sheet_of('<row r="1"><c r="A1"><v>1</v></c></row>')[:-25],
        sheet_of('<row><c t="s"><v>99</v></c></row>'),
        sheet_of('<row><c t="s"><v>-1</v></c></row>'),
        sheet_of("<row><c><v>1,5</v></c></row>"),
        sheet_of('<row><c r="ZZZZ1"><v>1</v></c></row>'),
        sheet_of('<row r="0"><c><v>1</v></c></row>'),
        sheet_of('<row><c r="A1"><v>1</v></c><c r="A1"><v>2</v></c></row>'),
        sheet_of("<row>" + "<c/>" * 20_000 + "</row>"),
        '<worksheet a="' + "a" * 5_000_000 + '"/>',
    ],
    ids=range(9),
)
def test_damage(sheet):
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        rows_of(workbook(sheet))


SITES = ["node", "supply", "demand"], ["plant", "9"]


@pytest.mark.parametrize("block", [50, 10**5])
@pytest.mark.parametrize("value", ["", "<v></v>", "<v/>"])
def test_a_formula_without_a_value_is_no_empty_cell(file, monkeypatch, value, block):
    monkeypatch.setattr("dcdsl.formats.xlsx.cells._BLOCK", block)
    formula = f"><f>2*2</f>{value}</c>"
    with pytest.raises(InputError, match=r"row 3, column 3 \(demand\): .* never calculated"):
        read_node_values(file(table_of(*SITES, ["mill", "", formula])), "charge")
    with pytest.raises(InputError, match="never calculated"):
        read_network(file(table_of(["a", "b", formula])))
    unused = table_of(
        *SITES, ["mill", ' t="str"><f>""</f><v></v></c>', "4", formula], ["", formula]
    )
    assert read_node_values(file(unused), "charge") == {"plant": 9, "mill": -4}


def test_a_zero_that_may_stand_in_for_a_result(file, recwarn):
    zero, four = (f"><f>A1</f><v>{value}</v></c>" for value in (0, 4))
    with pytest.warns(UserWarning, match=r"row 3, column 3 .* saved with the value 0"):
        read_node_values(file(table_of(*SITES, ["mill", "", zero])), "charge")
    assert read_node_values(file(table_of(*SITES, ["mill", zero, four])), "charge")["mill"] == -4
    assert not recwarn


def test_merged_cells(file):
    rows = ["from", "to", "cost", "existing"], ["a", "b", "4", "yes"], ["", "c", "2"]
    with pytest.warns(UserWarning, match="are merged. Their value holds for each"):
        network = read_network(file(table_of(*rows, ["c", "d", "1"], merged="A2:A3 D2:D3")))
    assert (network.edges[1], network.existing_ids) == (("a", "c", 0), (0, 1))
    with pytest.raises(InputError, match=r"row 3, column 3 .*C2:C3 are merged"):
        read_network(file(table_of(*rows[:2], ["b", "c"], merged="C2:C3")))
    with pytest.warns(UserWarning, match="B2:B3 are merged. Their value counts in the first"):
        sites = table_of(*SITES, ["mill", "", "4"], merged="B2:B3")
        assert read_node_values(file(sites), "charge") == {"plant": 9, "mill": -4}


def test_a_label_that_looks_like_an_escape_comes_back():
    assert rows_of(workbook_bytes({"Sheet": [["_x000A_", "_x0041_"]]})) == [
        (1, ["_x000A_", "_x0041_"])
    ]
