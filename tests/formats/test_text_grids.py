import re

import boule
import numpy as np
import pytest
from fixtures.grids import VALUES, assert_small, filled
from fixtures.samples import ESRI, GDF, GRAVSOFT, ISG, NGS_TEXT, SURFER, TEXTS, read, rows
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")

WAYS_OF_SAVING = {
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "tabs": lambda text: re.sub(r"(?<=\d) ", "\t", text),
    "capitals": str.upper,
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.", ",", text),
    "Fortran exponents": lambda text: text.replace("12.2500", "0.1225D+02"),
}


def isg(**fields):
    text = ISG
    for name, value in fields.items():
        text = re.sub(rf"(?m)^({name.replace('_', ' ')} *[:=]).*", rf"\1 {value}", text)
    return text


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
@pytest.mark.parametrize("name", TEXTS)
def test_ways_of_saving(name, way):
    assert_small(read(WAYS_OF_SAVING[way](TEXTS[name])))


@pytest.mark.parametrize("name", TEXTS)
def test_a_cut_in_the_last_lines_is_noticed(name):
    text = TEXTS[name].replace("1.70141e+038", "1.0000")
    for missing in range(2, 60):
        with pytest.raises(ValueError, match=r"truncated|not a number"):
            read(text[:-missing])


@pytest.mark.parametrize("name", TEXTS)
def test_surplus_numbers_and_words_are_refused(name):
    with pytest.raises(ValueError, match="does not match its header"):
        read(TEXTS[name] + "1.0\n")
    line = TEXTS[name].partition("6.2500")[0].count("\n") + 1
    with pytest.raises(ValueError, match=rf"line {line}: '\*+' is not a number"):
        read(TEXTS[name].replace("6.2500", "******"))


def test_numbers_that_fill_their_fixed_width():
    assert_array_equal(
        read("0 1 0 1 1 1\n-100.5-101.5\n   1.5-1.0e-2\n").values, [[1.5, -0.01], [-100.5, -101.5]]
    )


@pytest.mark.parametrize("step", ["0.0166667", "0.01667", "0.0167"])
def test_gravsoft_with_rounded_limits_and_steps(step):
    grid = read(f"45.008333 45.025000 350.008333 9.991667 {step} {step}\n" + rows(np.ones((2, 1200))))
    assert_allclose(grid.longitude, 350 + (np.arange(1200) + 0.5) / 60, rtol=0, atol=1e-11)


def test_esri_by_centres_with_the_default_mark():
    header = "NCOLS 4\nNROWS 3\nXLLCENTER 10\nYLLCENTER 45\nDX 0.5\nDY 0.25\n"
    assert_small(read(header + rows(filled(-9999)[::-1])))
    assert_small(read(header + "NODATA_value nan\n" + rows(VALUES[::-1])))


@pytest.mark.parametrize(("size", "step"), [("0.008333", 1 / 120), ("0.0083", 0.0083)])
def test_esri_cell_size_is_unrounded_only_beyond_doubt(size, step):
    grid = read(f"ncols 900\nnrows 2\nxllcorner 5\nyllcorner 40\ncellsize {size}\n" + rows(np.ones((2, 900))))
    assert_allclose(grid.longitude, 5 + (np.arange(900) + 0.5) * step, rtol=0, atol=1e-11)


def test_isg_header_fields():
    grid = read(ISG, quantity=None)
    assert (grid.quantity, grid.ellipsoid) == ("height_anomaly", boule.WGS84)
    assert grid.metadata == {"model_name": "SMALL", "tide_system": "zero_tide"}
    assert read(isg(ref_ellipsoid="ETRF2000")).ellipsoid == boule.GRS80
    with pytest.raises(ValueError, match="'Bessel' is not known"):
        read(isg(ref_ellipsoid="Bessel"))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_isg_limits_may_be_borders_in_either_version(version):
    assert_small(read(isg(lat_min=44.875, lat_max=45.625, lon_min=9.75, lon_max=11.75, ISG_format=version)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "shift_jis"])
def test_isg_in_degrees_minutes_and_seconds(encoding):
    text = isg(lat_min="-0°15'00\"", lat_max="0°15'00\"", delta_lat="0°15'00\"", coord_units="dms")
    assert read(text.encode(encoding)).latitude.tolist() == [-0.25, 0, 0.25]


@pytest.mark.parametrize(("north", "east", "first"), [(45.0167, 45, 10), (45.0333, 45.0167, 10 + 1 / 120)])
def test_isg_steps_too_rounded_to_count_cells_by(north, east, first):
    text = isg(lat_max=north, lon_max=east, delta_lat=0.0167, delta_lon=0.0167, nrows=2, ncols=2101)
    grid = read(text.partition("end_of_head")[0] + "end_of_head\n" + rows(np.ones((2, 2101))))
    assert_allclose(grid.longitude, first + np.arange(2101) / 60, rtol=0, atol=1e-11)


def test_isg_data_ordering():
    assert_array_equal(read(isg(data_ordering="S-to-N, E-to-W")).values, VALUES[::-1, ::-1])


def test_gdf_header_fields_and_rows_in_any_order():
    head, _, body = GDF.replace("0.0000 m", "4000.0000 m").partition("======\n")
    grid = read(head + "\n" + "\n".join(sorted(body.splitlines())) + "\n", quantity=None)
    assert_small(grid)
    assert (grid.quantity, grid.height, grid.ellipsoid) == ("height_anomaly", 4000, boule.WGS84)
    assert read(GDF.replace("6378137.000", "1738000.0")).ellipsoid.semimajor_axis == 1738000


def test_gdf_with_a_column_of_heights():
    text = re.sub(r"(?m)^(1\S+ \S+) (\S+)$", r"\1 \2 \2", GDF).replace(
        "latitude  height", "latitude h_over_geoid height"
    )
    with pytest.warns(UserWarning, match="above the geoid"):
        grid = read(text)
    assert_small(grid)
    assert_array_equal(grid.height, filled(777))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5000000 5001000 300000 301000 1000 1000\n1 32\n1 2 3 4\n", "projected"),
        (GRAVSOFT.replace("11.5", "11.7"), "no whole number of steps"),
        ("-90 90 0 360 0.0001 0.0001\n1 2 3\n", "more than the limit"),
        (ESRI.replace("9.75", "500000"), "metres"),
        (ESRI.replace("dx 0.5\n", ""), "lacks cellsize"),
        (ESRI.replace("dx 0.5", "dx -0.5"), "must be positive"),
        (ESRI.replace("ncols 4", "ncols 4.5"), "no grid"),
        (ESRI.replace("ncols 4", "ncols 4000000000"), "more than the limit"),
        (GDF.replace("latitude_parallels  3", "description of columns"), "listed points, not a grid"),
        (SURFER[:12], "truncated"),
        (isg(coord_type="projected"), "projected"),
        (isg(data_format="sparse"), "points, not a grid"),
        (isg(lon_max=14), "do not give its 3 x 4 cells"),
        (isg(nrows="many"), "nrows in the header must be a number"),
        (ISG.partition("end_of_head")[0], "truncated"),
        (GDF.replace("functional  height_anomaly_ell", "functional  gravity_ell"), "gravity_ell"),
        (GDF.replace("10.5000 45.0000", "10.0000 45.0000"), "listed twice"),
        (GDF.replace("10.5000 45.0000", "10.6000 45.0000"), "10.6 is not on the grid"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


LABEL, BODY = GRAVSOFT.split("\n", 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "label",
    [
        "45 45.5 10 11.5\n0.25 0.5",
        "45 45.5\n10 11.5\n.25 .5",
        LABEL + " EGM 2008, in m",
        LABEL + " ! 2008 geoid",
    ],
)
def test_a_gravsoft_label_on_several_lines_or_with_a_remark(label):
    assert_small(read(f"\n{label}\n{BODY}"))


def test_rows_of_a_table_that_could_be_a_label():
    table = "0 100 1\n2 100 1\n0 101 3\n2 101 4\n"
    assert read(table).values.tolist() == [[1, 3], [1, 4]]


def test_gravsoft_grids_one_after_another():
    both = f"{GRAVSOFT}\n{LABEL} errors\n{rows(2 * filled(9999)[::-1])}"
    with pytest.raises(ValueError, match="holds 2 grids: name one as the variable"):
        read(both)
    assert_small(read(both, variable="1"))
    assert_small(read(both, variable="2"), 2)
    assert read(both, quantity="deflection").values[:, 0, 0].tolist() == [1.25, 2.5]
    with pytest.raises(ValueError, match="truncated"):
        read(both[:-30])


def test_a_gsi_geoid_names_itself():
    grid = read(NGS_TEXT.replace(" 1\n", " 1 ver2.2\n", 1), quantity=None)
    assert_small(grid)
    assert grid.quantity == "geoid_height"


@pytest.mark.parametrize("marks", [("-9999.99", "-99999"), ("1.70141e38", "*"), ("999999", "-999.9")])
def test_marks_among_the_values_and_heights_of_a_table(marks):
    cells = [[10 + at % 4, 45 + at // 4, 20 + at, 900 + at] for at in range(12)]
    cells[1][2], cells[2][2], cells[7][3] = *marks, -9999
    table = "lon lat value height_ft\n" + "".join(" ".join(map(str, row)) + "\n" for row in cells)
    with pytest.warns(UserWarning, match="cells is taken to mark holes, and -9999 in 1 heights"):
        grid = read(table)
    assert np.flatnonzero(np.isnan(grid.values)).tolist() == [1, 2, 7]
    assert np.nanmax(grid.height) == pytest.approx(911 * 0.3048)
