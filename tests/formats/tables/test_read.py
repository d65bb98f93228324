import gzip
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadgeo._formats.tables.read import parse_table, read_table

CLEAN = "name,longitude,latitude,height\nZürich,10.1,45.2,3000.5\n007,-9.9,-44.8,0\n"
WANT = [[10.1, -9.9], [45.2, -44.8], [3000.5, 0]]
BLANKS = CLEAN.replace(",", " ")
HEADER, ROWS = CLEAN.split("\n", 1)

SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs to align": CLEAN.replace(",", "\t").replace("007", "007\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": BLANKS,
    "blanks and decimal commas": BLANKS.replace(".", ","),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blanks after commas": CLEAN.replace(",", ", "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,,\n",
    "title": "Flight 12 2024 05\nGravity by latitude longitude\n\n" + BLANKS,
    "survey details": "sep=,\nLatitude:,45,Longitude:,10\n" + CLEAN,
    "comments": "# lat and lon are in degrees\n" + CLEAN.replace("007", "% a, b, c, d\n\n  \n007") + "# end",
    "remark after a row": BLANKS.replace("3000.5", "3000.5 # top of climb"),
    "header in a comment": "# Survey\n# columns: name, lon, lat, h\n# all checked\n" + ROWS.replace(",", " "),
    "units row": f"{HEADER}\n,deg,deg,m\n{ROWS}",
    "rule": f"{HEADER}\n----,----,----,----\n{ROWS}",
    "units in names": "name Lon (deg) Lat (deg) Height (m)\n" + ROWS.replace(",", " "),
    "two files joined": CLEAN.replace("007", HEADER + "\n007"),
    "other names": "name,LONG_WGS84,Geodetic Latitude [°],Ell. Height\n" + ROWS,
    "x y z": "name,X,Y,Z\n" + ROWS,
    "German": "name,Länge,Breite,Höhe\n" + ROWS,
    "h and H": "H,name,Lat,Lon,h\n1,Zürich,45.2,10.1,3000.5\n2,007,-44.8,-9.9,0\n",
    "remarks left off": f"{HEADER},remark\n{ROWS}".replace("3000.5", "3000.5,windy"),
    "minutes in columns": "name,lon_deg,lon_min,E/W,Lat,Min,Sec,h\n"
    "Zürich,10,6,E,45,12,0,3000.5\n007,9,54,W,-44,48,0,0\n",
    "merged headings": "name,Longitude,,,Latitude,,,h\n,deg,min,sec,deg,min,sec,m\n"
    "Zürich,10,6,0,45,12,0.0,3000.5\n007,-9,54,0,-44,48,0,0\n",
    "hemispheres in columns": "name,lon,lon_ref,NS,lat,h\nZürich,10.1,E,N,45.2,3000.5\n007,9.9,w,s,44.8,0\n",
    "signs explained": "name,Lon (+E/-W),Lat (N/S),h\n" + ROWS,
    "sexagesimal": f"{HEADER}\nZürich,10°06'00\"E,45 12 00,3000.5\n007,9°54'00\"W,-44:48,0\n",
}


def parse(text, columns=None):
    return parse_table(text.encode(), columns=columns)


def cells(table, name):
    return table.columns[table.index(name)]


@pytest.mark.parametrize("way", SAVED)
def test_one_table_saved_in_many_ways(way):
    table = parse(SAVED[way])
    np.testing.assert_allclose(table.coordinates(), WANT, rtol=1e-15)
    assert cells(table, "name") == ["Zürich", "007"]


def test_names_with_blanks_between_blanks():
    table = parse('name lat lon h\nSt Jean 45 10 0\n"Road 12" 46 11 5\nPuy 47 12 9\nDome 47 13 9\n')
    assert cells(table, "name") == ["St Jean", "Road 12", "Puy", "Dome"]
    assert table.numbers("latitude").tolist() == [45, 46, 47, 47]


def test_geosoft_lines_and_dummies():
    table = parse(
        "/ XYZ EXPORT\n/\n/  LAT  LONG  GPS_ALT  FA\n/===== ===== ===== ====\n//Flight 3\n"
        "Line 1010\n -36.4 145.6 325.8 10.1\n -36.5 145.7 326.5 *\nTie  20.5\n -36.6 145.8 327.0 -3\n"
    )
    assert table.names == ["LAT", "LONG", "GPS_ALT", "FA", "line"]
    assert cells(table, "line") == ["1010", "1010", "20.5"]
    assert table.coordinates()[2].tolist() == [325.8, 326.5, 327]
    np.testing.assert_array_equal(table.numbers("fa", allow_missing=True), [10.1, np.nan, -3])
    with pytest.raises(ValueError, match=r"line 8: FA '\*' holds no value"):
        table.numbers("FA")


def test_a_gravsoft_list_is_read_where_its_order_is_certain():
    with pytest.warns(UserWarning, match="id,latitude,longitude,height"):
        table = parse(" 1001 33.25 -106.50 1500.2 12.5\n 1002 33.50 -106.75 1600.0 -3.5\n")
    assert table.names == ["id", "latitude", "longitude", "height", "column5"]
    assert np.array(table.coordinates())[:, 1].tolist() == [-106.75, 33.5, 1600]


@pytest.mark.parametrize("text", ["45.1 1.7 49.2\n46.2 1.8 48.4\n", "1 45.1 1.7 49.2\n2 46.2 1.8 48.4\n"])
def test_an_order_that_could_be_either_is_refused(text):
    with pytest.raises(ValueError, match=r"either way round.*give columns"):
        parse(text)


def test_columns_in_order():
    table = parse("Survey of 1998\n7 45.1 1.7 300 980123.4 x\n", "-,lat,lon,h,gravity")
    assert table.names == ["column1", "lat", "lon", "h", "gravity", "column6"]
    assert np.ravel(table.coordinates()).tolist() == [1.7, 45.1, 300]
    assert table.numbers("gravity").tolist() == [980123.4]


@pytest.mark.parametrize(
    "columns", ["lat,lon,height,gravity", ("lat=B", "lon=L", "height=MGA-Z", "gravity=fa")]
)
def test_columns_for_a_header_of_unknown_names(columns):
    table = parse("B,L,MGA-Z,FA\n45,10,300,-7\n", columns)
    assert table.names == ["B", "L", "MGA-Z", "FA"]
    assert [*np.ravel(table.coordinates()), *table.numbers("gravity")] == [10, 45, 300, -7]


@pytest.mark.parametrize("header", ["lon (rad),lat [gon],height_ft", "lon,lat,height\nrad,gon,(ft)"])
def test_units_are_honoured(header):
    table = parse(f"{header}\n0.5,50,1000\n")
    assert np.ravel(table.coordinates()) == pytest.approx([28.64788975654116, 45, 304.8])


def test_neighbouring_columns_that_are_no_part_of_the_angle():
    table = parse("heading,lat,lat_min,lon,h\nS,45.5,44,10,0\n")
    assert table.numbers("latitude").tolist() == [45.5]


def test_degrees_west_count_westward():
    assert parse("Lon (°W),Lat (°N),h\n105,40,0\n").numbers("longitude").tolist() == [-105]


def test_a_height_must_come_from_somewhere():
    table = parse("lon,lat,gravity\n10,45,980000\n")
    assert table.coordinates(height=250.0)[2].tolist() == [250]
    with pytest.raises(ValueError, match="one with height"):
        table.coordinates()


def test_a_name_that_starts_like_a_comment_is_kept_only_if_all_do():
    assert cells(parse("name,lon,lat,h\n#6,1,2,3\n#7,4,5,6\n"), "name") == ["#6", "#7"]
    with pytest.raises(ValueError, match="line 3 could be a point or a comment"):
        parse(CLEAN.replace("007", "#7"))
    assert len(parse("lon,lat,h\n1,2,3\n#4,5,6\n")) == 1


def test_a_first_row_without_coordinates_is_not_taken_for_units():
    table = parse(f"{HEADER}\nlost,,,\n{ROWS}")
    np.testing.assert_array_equal(table.numbers("latitude", allow_missing=True), [np.nan, 45.2, -44.8])


def test_a_header_alone_is_no_points():
    assert np.shape(parse(HEADER).coordinates()) == (3, 0)


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (" \n", None, "empty"),
        ("Dear colleague,\nhere are the data.\n", None, "no table of points"),
        ("PK\x03\x04\0", None, "looks like a zip archive"),
        (CLEAN.replace("-44.8", "144.8"), None, "line 3: latitude 144.8 is beyond 90"),
        (CLEAN.replace("10.1", "382668.9"), None, "line 2: .*projected"),
        (CLEAN.replace("longitude", "x (m)"), None, "projected"),
        (CLEAN.replace("45.2", "north"), None, "line 2: latitude 'north' is not a number"),
        (CLEAN.replace("45.2", "45,2"), None, "line 2 has 5 cells"),
        (CLEAN[:-3], None, "line 3 has 3 cells.*cut short"),
        (CLEAN.replace("007", '"007'), None, "line 3 has broken quotation marks"),
        (CLEAN + "Total,0.2,0.4,3000.5\n", None, "line 4 is a row of totals"),
        (ROWS + CLEAN, None, "line 1 holds data above the header"),
        ("lon,lat,alt,elevation\n1,2,3,4\n", None, r"several columns could be the height \(alt, elevation\)"),
        ("easting,northing,h\n1,2,3\n", None, "name their coordinate system with crs"),
        ("Station name Lat Lon H\nA 45 10 0\n", None, "line 2 has 4 cells"),
        ("lon,lat,h\n#DIV/0!,45,0\n", None, "line 2: lon '#DIV/0!' is not a number"),
        ("#REF!,45,0\n10,45,0\n", "lon,lat,h", "line 1: lon '#REF!' is not a number"),
        ("lat,lon,h\n45.1x,10.2x,3m\n46,11,3\n", None, "line 2: lon '10.2x'"),
        ("45.1x 10.2x 3\n46 11 3\n", "lat,lon,h", "line 1: lon '10.2x'"),
        ("101 45 10 3\n102 46 11 3\n", None, "station numbers or degrees"),
        ("Lat (dd.mmss),Lon (dd.mmss),h\n45.1230,10.0600,3\n", None, "packs minutes"),
        ("Lon (°W),Lat,h\n-105,40,0\n", None, "has a sign, and so has its unit"),
        ("lon;lat;h\n1;39;1.234\n", None, "'1.234' is ambiguous"),
        (CLEAN, "height=z", "no column is called 'z'"),
        (CLEAN, "lat,height", "must name the longitude"),
        (CLEAN, "lat,height=z", "not both"),
        ("1 2\n", "lat,lon,h", "names 3 columns, but the table has 2"),
    ],
)
def test_faults_are_named(text, columns, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text, columns).coordinates()


def test_a_compressed_file_in_a_foreign_code_page(tmp_path):
    path = tmp_path / "points.csv.gz"
    path.write_bytes(gzip.compress(CLEAN.replace("Zürich", "Пермь").encode("cp1251")))
    assert cells(read_table(path, encoding="cp1251"), "name") == ["Пермь", "007"]
    with pytest.raises(ValueError, match=r"points\.csv\.gz: .*with encoding"):
        read_table(path)


@given(
    st.lists(
        st.tuples(st.floats(-360, 360), st.floats(-90, 90), st.floats(-1e4, 1e6)), min_size=1, max_size=8
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ",")]),
    st.permutations(range(3)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_points_are_read_exactly(points, marks, order, encoding):
    separator, decimal = marks
    rows = [("Lon", "LAT", "height")] + [
        [f"{value:.17e}".replace(".", decimal) for value in row] for row in points
    ]
    text = "\r\n".join(separator.join(row[at] for at in order) for row in rows)
    np.testing.assert_array_equal(np.transpose(parse_table(text.encode(encoding)).coordinates()), points)


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(SAVED)), st.randoms(use_true_random=False), st.sampled_from([None, "id,lon,lat,h"])
)
def test_a_damaged_file_gives_points_or_a_value_error(way, random, columns):
    data = bytearray(SAVED[way].encode())
    for _ in range(random.randint(1, 4)):
        at = random.randint(0, len(data))
        data[at : at + random.choice([0, 1, 7, 50])] = random.choice(
            [b"", *(bytes([b]) for b in b'\n",; #-e\xff\0')]
        )
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        longitude, latitude, height = parse_table(bytes(data), columns=columns).coordinates()
        assert np.isfinite([longitude, latitude, height]).all()
        assert (np.abs(latitude) <= 90).all()
