import csv
import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainstates import paths
from brainstates.cli import main
from brainstates.errors import InputError
from brainstates.manifest import Row, read_manifest, select
from brainstates.results import read_table, write_table

AWKWARD = ["01", "1", "NA", "1e3", "Müller 2", "a/b", "a;b", 'say "x"', "=1+1", "'=x", "-5", "..", "True", "a,b"]


@given(
    subjects=st.lists(st.sampled_from(AWKWARD), min_size=1, unique=True),
    separator=st.sampled_from(",;\t "),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.booleans(),
    spell=st.sampled_from([str, str.upper, " {} ".format]),
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_rows_survive_any_way_of_saving(tmp_path_factory, subjects, separator, encoding, newline, title, spell):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline)
    writer.writerows([["Our mice"]] * title + [list(map(spell, ["subject", "state", "path", "tr_s", "age"]))])
    writer.writerows(
        [name, "REM / sleep", "raw\\a.npy", "2,5" if separator == ";" else "2.5", "07"] for name in subjects
    )
    path = tmp_path_factory.mktemp("manifest") / "m.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    expected = dict(path=str(path.parent / "raw" / "a.npy"), rate_hz=0.4, metadata={"age": "07"})
    assert read_manifest(path) == [Row(name, "REM / sleep", **expected) for name in subjects]


def test_workbook_manifest(tmp_path):
    pd.DataFrame({"Subject": ["01"], "State": ["deep"], "Path": ["a.npy"], "rate_hz": [5000]}).to_excel(
        tmp_path / "m.xlsx"
    )
    assert read_manifest(tmp_path / "m.xlsx") == [Row("01", "deep", path=str(tmp_path / "a.npy"), rate_hz=5000)]


def test_every_faulty_row_is_listed_at_once(tmp_path):
    (tmp_path / "m.csv").write_text(
        'subject,state,path,rate_hz,axes\n1,a,x,,\n1,a,y,,\n2,,x,,\n3,a,x,fast,\n4,a,x,"5,000",\n5,a,x,1,time_chanels\n'
    )
    with pytest.raises(InputError) as caught:
        read_manifest(tmp_path / "m.csv")
    causes = ["appears twice", "state is empty", "plain number", "5000 or 5.000", "Did you mean 'time_channels'"]
    for line, (message, cause) in enumerate(zip(str(caught.value).splitlines(), causes, strict=True), 3):
        assert f"line {line}:" in message and cause in message


def test_doubtful_code_pages_and_thousands_are_refused(tmp_path):
    (tmp_path / "m.csv").write_bytes("subject,state,path\nМышь,a,x\n".encode("cp1251"))
    with pytest.raises(InputError, match="Save it as CSV in UTF-8"):
        read_manifest(tmp_path / "m.csv")
    (tmp_path / "m.csv").write_text("subject;state;path;rate_hz;start_s\n1;a;x;5.000;1,5\n")
    with pytest.raises(InputError, match="5000 or 5.000"):
        read_manifest(tmp_path / "m.csv")


def test_a_misspelt_column(tmp_path):
    (tmp_path / "m.csv").write_text("subjet,state,path\n1,a,x\n")
    with pytest.raises(InputError, match="no column 'subject'.*'subjet'"):
        read_manifest(tmp_path / "m.csv")
    (tmp_path / "m.csv").write_text("subject,state,path,stop_sec\n1,a,x,5\n")
    with pytest.warns(UserWarning, match="Did you mean 'stop_s'"):
        read_manifest(tmp_path / "m.csv")


def test_papermills_number_finds_its_subject_or_says_why_not():
    rows = [Row("01", "a"), Row("02", "a"), Row("2", "a")]
    assert select(rows, subject=1) == rows[:1] and select(rows, subject="2") == rows[2:]
    with pytest.raises(InputError, match="papermill -r subject"):
        select(rows, subject=2)
    with pytest.raises(InputError, match="Did you mean '01'"):
        select(rows, subject="1")


def test_names_survive_a_result_table_and_are_no_formulas(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"subject": AWKWARD, "x": -1.5}))
    assert read_table(tmp_path / "t.csv").to_dict("list") == {"subject": AWKWARD, "x": [-1.5] * len(AWKWARD)}
    assert "\n=" not in (tmp_path / "t.csv").read_text()


@given(st.lists(st.tuples(*[st.text("aA_-/. 1", max_size=3)] * 3), min_size=2, max_size=30, unique=True))
def test_folder_names_neither_collide_nor_escape(keys):
    names = [paths.folder_name(*key).lower() for key in keys]
    assert len(set(names)) == len(keys)
    assert all(name and "/" not in name and "." not in name for name in names)


def test_check_shows_rows_and_problems(manifest, capsys):
    data = manifest(
        {"values": [[1.0, 2] * 20, [1, 2, 3, 4] * 10], "rate_hz": 10}, {"subject": "02", "path": "gone.npy"}
    )
    assert main(["check", data]) == 1
    output = capsys.readouterr().out
    assert "2 channels, 4 s at 10 Hz" in output and "gone.npy: no such file" in output and "1 of 2 rows" in output
