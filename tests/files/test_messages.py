"""What is ambiguous or wrong is named, with its line and the option that settles it."""

import io
import tracemalloc

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_tinar.data.arguments import MAX_LENGTH
from bayes_tinar.data.errors import InputError, ResultWarning
from bayes_tinar.files import read_counts, source
from tests.files.test_resaved_forms import read


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message", "option", "expected"),
    [
        ("date,n\n02/01/2024,1\n01/01/2024,2\n", "line 2.*--monthfirst", {"dayfirst": 1}, [2, 1]),
        ("date,n\n20-01-01,1\n20-02-01,2\n", "start with the year", {"dayfirst": True}, [1, 2]),
        ("t,cases,deaths\n1,5,0\n2,6,1\n", "'deaths'.*--column", {"column": " DEATHS"}, [0, 1]),
        ("year,n\n2001,1\n2002,2\n2001,3\n", "line 4.*line 2.*--rep", {"repeated": "sum"}, [4, 2]),
        ("year,n\n2001,1\n2002,2\nTotal,3\n", "line 4.*totals.*--skip 4", {"skip": [4]}, [1, 2]),
        ("year,n\n2001,1\n2002,2\n,3\n\n", "no date on line 4", {"skip": -1}, [1, 2]),
        ("what,n\nx,1\ny,2\nSum,3\n", "line 4.*totals", {"skip": 4}, [1, 2]),
        ("n\n12\n1.234\n", "line 3.*--decimal ,", {"decimal": ","}, [12, 1234]),
        ("t;n\n1;12\n2;1,234\n", "line 3.*--decimal", {"decimal": "."}, [12, 1234]),
        ("n\n12,000\n3,000\n", "line 2.*--decimal", {"decimal": ","}, [12, 3]),
        ("a,b,n\n2020-01,2020-05,1\n2020-02,2020-04,2\n", "--date", {"date": "b"}, [2, 1]),
        (workbook(a=[[1], [2], [3]], b=[[4], [5], [6]]), "--sheet", {"sheet": "B"}, [4, 5, 6]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_option_that_a_message_names_settles_it(content, message, option, expected):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **option).tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("date,count\n", "no rows"),
        ("date\n2020-01-01\n2020-01-02\n", "no counts"),
        ("count\n1\n2.5\n", "line 3 is 2.5"),
        ("count\n1\n-2\n", "line 3 is negative"),
        ("count\n1\n2\nabc\n", "line 4 is text"),
        ("strikes\nabc\n2\n3\n", "line 2 is text"),
        ("new strikes\nabout 5\n2\n3\n", "line 2 is text"),
        ("month,n\nNov,3\nDec,4\nJan,5\n", "starts again on line 4"),
        ("date,n\n2020-01-01,1\n2020-01-0x,2\n", "line 3"),
        ("count\n12,5\n3,0\n", "Line 2 has a number beyond"),
        ("1O\n2\n3\n", "line 1 is text"),
        ("count\n1\n#DIV/0!\n3\n", "line 3 is text"),
        ("count\n1\n12\u00b9\n3\n", "line 3 is text"),
        ('t,note,n\n1,"a\nb",1\n2,c,<5\n', "line 4 .*text"),
        ("t,count\n1,5\n2,1,234\n3,7\n", "Line 3 has a number beyond"),
        ("t,count\n" + "".join(f"{t},1\n" for t in range(300)) + "300,1,234\n", "Line 302"),
        ('t,count\n1,5\n2,"6\n3,7\n', "line 3 is never closed"),
        ("date,n\n2021-02-28,1\n2021-02-29,2\n", "'2021-02-29' on line 3"),
        ("year,month,n\n2021,12,1\n2021,13,2\n", "'2021 13' on line 3"),
        ("date,n\n13/01/2021,1\n14/01/2021,1\n01/15/2021,1\n", "line 4"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "neither text"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        (workbook(a=[["n"], [1], ["=A2+1"], [3]]), "line 3 is text"),
        (workbook(a=[["n"], [1], [1.234]]), "1.234, not a whole"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_a_bad_file_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    ["t,n\n1,5\n2,6\n\nSource: ministry, 2024\n", "n\n5\n6\n* provisional\n", "n\n5\n# new\n6\n"],
)
def test_a_note_is_left_out_with_a_warning(content):
    with pytest.warns(ResultWarning, match="Left out line"):
        assert read(content).tolist() == [5, 6]


def test_a_time_column_that_cannot_be_read_is_not_passed_over_in_silence():
    with pytest.warns(ResultWarning, match="'day' holds no readable dates"):
        assert read("day,n\nMon,1\nTue,2\n").tolist() == [1, 2]


def test_an_unlabelled_total_is_kept_with_a_warning():
    with pytest.warns(ResultWarning, match="may be a total.*--skip 6"):
        assert len(read("3\n1\n4\n1\n5\n14\n")) == 6


NAMES = {
    "cp1250": ["Počet", "Měsíc", "Případy", "Zachorowań", "Ilość", "Fő", "Număr", "Noćenja"],
    "cp1251": ["Число случаев"],
    "cp1252": ["Décès", "Niños", "Première", "Lunedì", "Døde", "m³", "Infecções", "Fälle"],
    "cp932": ["患者数"],
}


@pytest.mark.parametrize(("name", "encoding"), [(n, e) for e in NAMES for n in NAMES[e]])
def test_names_are_read_in_their_code_page(name, encoding):
    for stated in (None, encoding):
        assert read(f"t,{name}\n1,2\n2,3\n".encode(encoding), encoding=stated).name == name


def test_paths_streams_and_standard_input_are_sources(tmp_path, monkeypatch):
    path = tmp_path / "cases (copy).TXT"
    path.write_text("4\n2\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"4\n2\n")))
    for given_source in (path, str(path), "-", io.StringIO("\ufeff4\n2\n")):
        assert read_counts(given_source).tolist() == [4, 2]
    with pytest.raises(InputError, match="Cannot open"):
        read_counts(tmp_path / "absent.csv")


def test_a_file_past_the_limit_is_not_loaded(tmp_path):
    path = tmp_path / "long.csv"
    path.write_bytes(b"1\n" * (MAX_LENGTH + 5000))
    tracemalloc.start()
    with pytest.raises(InputError, match="10,000,000 rows"):
        read_counts(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3


def test_an_endless_stream_is_cut_off():
    class Endless:
        def read(self, size):
            return b"1\n" * (size // 2)

    with pytest.raises(InputError, match="10,000,000 rows"):
        read_counts(Endless())


def test_a_workbook_is_measured_unpacked(monkeypatch):
    content = workbook(a=[[1]] * 3000)
    monkeypatch.setattr(source, "MAX_BYTES", 2 * len(content))
    with pytest.raises(InputError, match="bytes"):
        read(content)


PIECES = ["\n", "\n", ",", ";", " ", '"', "1", "12", "2020", "2020-01", "1/2/20", "0:00", "NA", "#"]


@pytest.mark.filterwarnings("ignore::bayes_tinar.data.errors.ResultWarning")
@settings(max_examples=200)
@given(st.lists(st.sampled_from([*PIECES, "date", "year", "month", "count", "x"]), max_size=25))
def test_any_text_gives_counts_or_a_one_line_message(pieces):
    try:
        outcome = read("".join(pieces)).min() >= 0
    except InputError as error:
        outcome = "\n" not in str(error)
    assert outcome
