import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._formats.tables.read import parse_table, read_table
from quadgeo._formats.tables.write import as_text, write_table


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream))


def test_cells_come_back_as_typed(tmp_path):
    table = parse_table("Nr;Lon;Lat;H\n007;-9,90;44°48'00\"S;1e3\nZürich;+10;45;0\n".encode("cp1252"))
    write_table(tmp_path / "out.csv", table, {"potential": np.array([-0.1, np.nan])})
    assert rows_of(tmp_path / "out.csv") == [
        ["Nr", "Lon", "Lat", "H", "potential"],
        ["007", "-9,90", "44°48'00\"S", "1e3", "-0.1"],
        ["Zürich", "+10", "45", "0", ""],
    ]


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "-A1", "＝1", "\t=1"])
def test_text_cannot_become_a_formula(cell):
    assert as_text(["-1", cell]) == ["-1", "'" + cell]


def test_negative_numbers_stay_numbers():
    numbers = ["-1", "-1.5e-3", "+2", "-44,8", "-.5", "-44°48'", "-", "a=b"]
    assert as_text(numbers) == numbers


def test_names_are_guarded_and_never_repeated(tmp_path):
    table = parse_table(b"=name,lon,lat,potential\n=2*3,1,2,3\n")
    with pytest.warns(UserWarning, match="the new one is potential_2"):
        write_table(tmp_path / "out.csv", table, {"potential": np.array([4.0])})
    assert rows_of(tmp_path / "out.csv") == [
        ["'=name", "lon", "lat", "potential", "potential_2"],
        ["'=2*3", "1", "2", "3", "4.0"],
    ]


def test_a_row_of_units_is_not_lost(tmp_path):
    write_table(tmp_path / "out.csv", parse_table(b"lon,lat,h,g\ndeg,gon,ft,mGal\n1,50,1000,3\n"), {})
    assert rows_of(tmp_path / "out.csv")[0] == ["lon", "lat (gon)", "h (ft)", "g"]
    assert np.ravel(read_table(tmp_path / "out.csv").coordinates()).tolist() == [1, 45, 304.8]


def test_more_rows_than_one_block(tmp_path):
    index = np.arange(120_001.0)
    write_table(
        tmp_path / "out.csv", None, {"longitude": index / 1e3, "latitude": index / -2e3, "height": index}
    )
    np.testing.assert_array_equal(
        read_table(tmp_path / "out.csv").coordinates(), [index / 1e3, index / -2e3, index]
    )


NAMES = st.text("aZü07 ,;\t\n\"'|.北", max_size=8).map(str.strip)


@given(st.lists(st.tuples(NAMES, st.floats(allow_nan=False, allow_infinity=False)), min_size=1, max_size=6))
def test_round_trip(tmp_path_factory, rows):
    names, values = zip(*rows, strict=True)
    text = io.StringIO()
    csv.writer(text).writerows([("name", "lon", "lat"), *((name, "10.5", "-45") for name in names)])
    path = tmp_path_factory.mktemp("round") / "out.csv"
    write_table(path, parse_table(text.getvalue().encode()), {"result": np.array(values)})
    table = read_table(path, missing=np.nan)
    assert table.columns[0] == list(names)
    assert table.numbers("result").tolist() == list(values)
