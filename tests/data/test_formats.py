"""The same rows, saved in every way, give the same sessions; bad files get a plain message."""

import bz2
import gzip
import io
import json
import tarfile
import zipfile

import pandas as pd
import pytest

from ddhmm_core.data import limits
from ddhmm_core.data.account import RowOutcome
from ddhmm_core.data.formats import text as text_files
from ddhmm_core.util.errors import InputError
from tests.support.importing import assert_same, ledger, read, visits, warned, write

HEAD = "session_id,timestamp,page\n"


def csv(table, **options):
    return table.to_csv(index=False, **{"lineterminator": "\n", **options})


def typed(table):
    return table.astype({"session_id": int, "timestamp": "datetime64[us]"})


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer, entry = io.BytesIO(), tarfile.TarInfo("../../views.csv")
    entry.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def workbook(table):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["From the shop"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Views", index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def json_lines(table):
    return table.to_json(orient="records", lines=True)


SAVED = {
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: csv(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda t: csv(t).encode("utf-16-le"),
    "semicolons": lambda t: "sep=;\n" + csv(t, sep=";"),
    "bars and old Mac lines": lambda t: csv(t, sep="|", lineterminator="\r"),
    "quotes and spaces": lambda t: csv(t, quoting=1).replace('","', '", "'),
    "title rows": lambda t: "Views, March\nDate:,2024-04-01\nSite,Shop,,,\n\n" + csv(t),
    "empty rows": lambda t: csv(t).replace("\n2,", "\n\n  \n,,,,\n2,"),
    "no last line end": lambda t: csv(t).rstrip(),
    "separators at the end": lambda t: csv(t).replace("\n", ",\n"),
    "pasted together": lambda t: csv(t[:70]) + csv(t[70:]),
    "capitals": lambda t: csv(t.assign(page=t["page"].str.upper()).rename(columns=str.upper)),
    "names as words": lambda t: csv(t.rename(columns=lambda c: c.replace("_", " ").title())),
    "columns reversed": lambda t: csv(t.iloc[:, ::-1]),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "bzip2": lambda t: bz2.compress(csv(t).encode()),
    "tar": lambda t: tarred(csv(t).encode()),
    "zip of parts": lambda t: zipped(b2=csv(t[:70]), b10=csv(t[70:]), readme="Hi"),
    "Parquet": lambda t: typed(t).to_parquet(),
    "Excel": lambda t: workbook(typed(t)),
    "JSON lines": json_lines,
    "JSON array": lambda t: t.to_json(orient="records", indent=2),
    "JSON in one line": lambda t: typed(t).to_json(orient="records", date_format="iso"),
    "JSON wrapped": lambda t: json.dumps({"count": 1, "results": t.to_dict("records")}),
    "JSON by column": lambda t: t.to_json(),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_sessions(text, table, expected, way):
    assert_same(text(SAVED[way](table)), expected)


@pytest.mark.parametrize("way", ["byte-order mark", "UTF-16 with tabs", "JSON lines", "JSON array"])
def test_where_blocks_end_makes_no_difference(text, table, monkeypatch, way):
    doubled = table.loc[table.index.repeat(2)].assign(note='two\nlines, "quoted"')
    whole = text(SAVED[way](doubled))
    monkeypatch.setattr(text_files, "BLOCK_BYTES", 1500)
    assert_same(pieces := text(SAVED[way](doubled)), whole)
    assert ledger(pieces) == ledger(whole)
    assert ledger(whole)[RowOutcome.REPEATED] == len(table)


def test_files_may_differ_in_spelling_and_by_a_column(tmp_path, table, expected):
    cut = table.index[table["session_id"] == "5"][0]
    later = table[cut:].drop(columns="customer_type").rename(columns=str.title)
    data = read([write(tmp_path, csv(table[:cut]), "a.csv"), write(tmp_path, csv(later, sep=";"))])
    assert visits(data) == visits(expected)
    assert data.sessions.traits["device"].equals(expected.sessions.traits["device"])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Übersicht"),
        ("cp1251", "Каталог товаров магазина"),
        ("cp932", "商品の一覧ページ"),
    ],
)
def test_code_pages_are_read_with_a_warning(text, encoding, name):
    data = text(f"{HEAD}1,2024-01-01 10:00:01,{name}\n".encode(encoding))
    assert data.sessions.categories == (name,)
    assert warned(data, "not UTF-8")


def test_the_encoding_can_be_given(text):
    data = text(f"{HEAD}1,2024-01-01 10:00:01,Koszyk żółty\n".encode("cp1250"), encoding="cp1250")
    assert data.sessions.categories == ("Koszyk żółty",)


@pytest.mark.parametrize("save", [lambda t: csv(t.iloc[:, :3]), csv, json_lines])
def test_a_line_cut_off_anywhere_is_left_out_and_counted(text, table, save):
    rows = pd.concat([table[:40], table[1:2].assign(timestamp="2024-03-09 07:00:00")])
    content, whole = save(rows), text(save(rows[:-1]))
    for cut in range(content.rindex("\n", 0, -1) + 2, len(content) - 1, len(content) // 250):
        data = text(content[:cut])
        assert_same(data, whole)
        assert ledger(data)[RowOutcome.CUT_OFF] == 1


def test_a_stray_quote_loses_only_its_own_row(text, table, expected):
    lines = csv(table).splitlines()
    data = text(
        "\n".join([*lines[:9], '1,2024-03-04 07:23:07,"Home,desktop,private', *lines[9:], ""])
    )
    assert_same(data, expected)
    assert ledger(data)[RowOutcome.BROKEN] == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("[]", "is empty"),
        (HEAD, "no rows"),
        ("session_id,timestamp,device\n1,2024-01-01 10:00,mobile\n", "no page column"),
        ("timestamp,page,visitor_type\n2024-01-01 10:00,Home,new\n", "no session or visitor id"),
        (HEAD + "1,soon,Home\n", "times cannot be read: one is 'soon'"),
        (HEAD + ",2024-01-01 10:00,Home\n", "No page view is left"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        (bytes(range(256)) * 9, "not a table"),
        (gzip.compress(HEAD.encode() * 99)[:-12], "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1 and no more", "damaged"),
        (zipped(), "holds no files"),
        ('{"a": ' * 5000 + "1" + "}" * 5000, "nests"),
        (zipped(a=zipped(a=zipped(a=zipped(a=zipped(a=HEAD))))), "more than 4 archives"),
        ("idvisit,server_time,idaction_url\n1,2024-01-01 10:00:00,7\n", "holds no URLs"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_files_get_a_plain_message(text, content, message):
    with pytest.raises(InputError, match=message):
        text(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_what_unpacks_without_end_is_refused(text, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", limits.MB)
    with pytest.raises(InputError, match="unpack it yourself"):
        text(pack(b"0" * 6 * limits.MB))


def test_a_sheet_with_a_far_cell_is_refused_before_it_is_loaded(text):
    from openpyxl import Workbook

    book, buffer = Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = "x"
    book.save(buffer)
    with pytest.raises(InputError, match="Save it as CSV"):
        text(buffer.getvalue())


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"There is no file .*lost\.csv"):
        read([tmp_path / "lost.csv"])
