import pytest

from semimarkov import InputError, hmm
from semimarkov.files.signals import read_emissions, read_signals


@pytest.mark.parametrize(
    "text",
    [
        "2 1 0 1 2",
        "2,1,0,1,2\n",
        "2; 1; 0; 1; 2;",
        "2\n1\n0\n\n1\n2\n",
        "[2, 1, 0,\n 1, 2]",
        "(2, 1, 0, 1, 2)",
        "signals := [2, 1, 0, 1, 2];",
        "# run 1\n2 1 0\n1 2",
        "working units\n2\n1\n0\n1\n2",
        'time,signal\n0.5,2\n1.25,1\n2,0\n3,"1"\n4,2\n,\n',
        "sep=;\nвремя;Сигнал\n0,5;2,0\n1,5;1,0\n2;0,0\n3;1,0\n4;2,0",
        ",units\n0,2.0\n1,1.0\n2,0.0\n3,1.0\n4,2.0",
        "Log of May,,\n,,\ntime,signal,\n1,2,\n#N/A,1,\n#REF!,0,\n4,1,\n5,2,",
        "```csv\nstep,signal\n1,2\n2,1\n3,0\n4,1\n5,2\n```",
        "1\t2\n2\t1\n3\t0\n4\t1\n5\t2",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_signal_files_as_people_save_them(tmp_path, text, encoding):
    (path := tmp_path / "s.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_signals(path, None, ["0", "1", "2"]) == list("21012")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no signals"),
        ("a,b\n5,2\n7,1", r"column: has several columns \(a, b\)"),
        ("time,signal\n1,2\n2,\n3,0", "signal 2: is missing"),
        ("2 1 2 0", "signal 4: '0' is impossible"),
        ('time,signal\n1,2\n2,"1\n0"', r"signal 2: unknown signal '1\\n0'"),
        ("2 1 x", "signal 3: unknown signal 'x'"),
    ],
)
def test_bad_signal_files_name_the_place(tmp_path, text, message):
    (path := tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=f"s.csv: {message}"):
        hmm("two-units-group-reserve", path, signal="(d1 == working) + (d2 == working)")


def test_an_emission_matrix_from_a_spreadsheet(tmp_path):
    (path := tmp_path / "e.csv").write_text("state;ok;alarm\n00;0,9;0,1\n10;1/5;4/5\n")
    assert read_emissions(path) == {"00": {"ok": "0.9", "alarm": "0.1"}, "10": {"ok": "1/5", "alarm": "4/5"}}
