import gzip
import zipfile

import polars as pl
import pytest

from greenspin.errors import InputError
from greenspin.io.tables.records import read_table

CLEAN = "node_id,name,length\n1,Café,1234.5\n2,B,7\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [
        (row.id("node_id"), row.text("name"), row.number("length")) for row in read_table(path, ["node_id", "length"])
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ")),
        CLEAN.replace("\n", "\r"),
        "BMW plant\n" + CLEAN,  # It starts as a bitmap does.
        gzip.compress(CLEAN.encode(), mtime=0),
        "sep=,\n# Exported today\nA title, with a comma\n\n" + CLEAN + ",,\nTotal,,1241.5\n",
        "Node ID;NAME ;Length (m)\n;;[m]\n1.0;Café;1.234,5\n\n2;B;7\n".replace("1.0", "1"),
        "node_id;name;length\n1;Café;1\u00a0234,5\n2;B;7,0\n",
        'length,name,node_id\n"1,234.5",Café,1.0\n7e0,B,2',
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(tmp_path, content):
    assert read(tmp_path, content) == [("1", "Café", 1234.5), ("2", "B", 7)]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["Größe", "São João", "Peña", "Château", "Søndre gate", "O’Brien", "£3 ±5"])
def test_one_name_shows_the_encoding(tmp_path, encoding, name):
    assert read(tmp_path, CLEAN.replace("Café", name).encode(encoding))[0][1] == name


@pytest.mark.parametrize(("encoding", "name"), [("gbk", "长安南路"), ("cp932", "青山通り"), ("cp1251", "Ленина")])
def test_other_scripts_code_pages(tmp_path, encoding, name):
    assert read(tmp_path, CLEAN.replace("Café", name).encode(encoding))[0][1] == name


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_may_end_a_long_file(tmp_path, encoding):
    content = "node_id,name,length\n" + f"1,{'A' * 1000},8\n" * 500 + "2,Café,7\n"
    assert read(tmp_path, content.encode(encoding))[-1][1] == "Café"


def test_parquet_is_known_by_its_content(tmp_path):
    pl.DataFrame({"node_id": [1], "length": [2.5]}).write_parquet(tmp_path / "p")
    assert read(tmp_path, (tmp_path / "p").read_bytes()) == [("1", "", 2.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node_id;length\n\n1;1.234\n", "line 3, column 'length': '1.234' could be"),
        ("node_id,length\n1,nan\n", "line 2, column 'length': 'nan' is not a number"),
        ("node_id,length\n1,12,5\n", "line 2: 3 cells under 2 headings"),
        ("node_id,size\n1,2\n", "line 1: no column 'length'"),
        ("node_id,length,Length\n1,2,3\n", "two columns"),
        ('node_id,length,name\n1,2,"A\n2,3,B\n3,4,C\n', "line 2: a quotation mark"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (CLEAN.encode("utf-8-sig") + b"3,\xe9,8\n", "not valid UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "byte 80 is not valid utf-16"),
        (CLEAN + "\0" * 512, "line 4: binary data"),
        ("\n\n", "empty"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def workbook(path, cells):
    """The least that makes an XLSX file, with a column headed `count` over `cells`."""
    types = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="r0" Type="{types}/officeDocument" '
            'Target="xl/workbook.xml"/></Relationships>',
        )
        archive.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns:r="{types}"><sheets><sheet name="S" sheetId="1" r:id="r1"/></sheets></workbook>',
        )
        archive.writestr(
            "xl/_rels/workbook.xml.rels",
            f'<Relationships><Relationship Id="r1" Type="{types}/worksheet" '
            'Target="worksheets/sheet1.xml"/></Relationships>',
        )
        archive.writestr(
            "xl/worksheets/sheet1.xml",
            '<worksheet><sheetData><row r="3"><c r="B3" '
            f't="str"><v>count</v></c></row><row>{cells}</row></sheetData></worksheet>',
        )
    return path


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('<c r="B4" t="e"><v>#DIV/0!</v></c>', "row 4, column 'count': '#DIV/0!' is not a number"),
        ('<c r="B4" t="str"><v>1.200</v></c>', "could be"),
        ('<c r="XFD1048576"><v>1</v></c>', "more than"),
    ],
)
def test_a_workbooks_doubtful_cell_is_not_read_as_a_number(tmp_path, cell, message):
    with pytest.raises(InputError, match=message):
        [row.number("count") for row in read_table(workbook(tmp_path / "b.xlsx", cell), ["count"])]
