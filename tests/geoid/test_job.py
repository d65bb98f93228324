"""Job files, what they refuse, and what a job writes."""

import hashlib
import json
import re
import sys
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import quadgeo as qg
from quadgeo._geoid import keys, run
from quadgeo._geoid.job import load_job

AXES = {"longitude": np.linspace(2, 4, 11), "latitude": np.linspace(45, 47, 11)}
MARKUP = '<script>alert("&")</script>'


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qg.Grid(np.ones((11, 11)), **AXES, quantity="gravity_anomaly").save("gravity.nc")
    qg.Grid(np.ones((11, 11)), **AXES, quantity="elevation").save("dem.nc")
    rows = [f"<b>{n},{2.6 + n / 10},{45.6 + n * n / 70},{150 + n % 3},100" for n in range(8)]
    Path("levelling.csv").write_text("\n".join(["<i>name,lon,lat,h,H", *rows]))
    return {
        "version": 1,
        "title": MARKUP,
        "gravity": {"file": "gravity.nc", "layout": "grid", "quantity": "gravity_anomaly"},
        "model": {"degree": 60},
        "terrain": {"method": "none", "file": "dem.nc"},
        "integral": {"cap": 0.4, "modification": "none"},
        "levelling": {"file": "levelling.csv"},
        "output": {"grid": "geoid.nc", "report": "report.html"},
    }


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(job, changes, message):
    for key, value in changes.items():
        *section, name = key.split(".")
        (job.setdefault(section[0], {}) if section else job)[name] = value
    before = files()
    with pytest.raises(ValueError, match=re.escape(message)):
        qg.compute_geoid(job)
    assert files() == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": None}, "reads jobs with version = 1"),
        ({"version": 2, "novelty": 1}, "version is 2"),
        ({"version": True}, "version must be a whole number"),
        ({"integrals.cap": 1}, "Did you mean 'integral'?"),
        ({"terrain.densty": 2670}, "Did you mean 'density'?"),
        ({"result.cap": 1}, "[result] has no key 'cap', which belongs in [terrain] or in [integral]"),
        ({"surface": "geoid"}, "belongs in [result]"),
        ({"output.title": "Mine"}, "belongs above the first section"),
        ({"model.file": "EGM96"}, "only EGM2008 comes with the package"),
        ({"terrain": "dem.nc"}, "terrain must be a section"),
        ({"terrain.density": 2.67}, "terrain.density must be from 100"),
        ({"integral.cap": "1"}, "integral.cap must be a finite number"),
        ({"integral.cap": None}, "integral.cap is missing"),
        ({"gravity.airborne": "no"}, "gravity.airborne must be true or false"),
        ({"gravity.airborne": True}, "gravity.heights is missing"),
        ({"gravity.layout": "points", "gravity.heights": "sea_level"}, "gridding.spacing is missing"),
        ({"result.region": [2, 4, 47, 45]}, "[west, east, south, north]"),
        ({"result.zero_degree": False, "result.geoid_potential": 62636853.4}, "zero_degree is false"),
        ({"terrain.correction": "dem.nc"}, "is for the method helmert"),
        ({"levelling.file": "absent.csv"}, "levelling.file: there is no file absent.csv"),
        ({"model.file": "absent.gfc"}, "model.file: there is no file"),
        ({"output.grid": "./dem.nc"}, "would overwrite the input dem.nc"),
        ({"output.levelling": "levelling.csv"}, "would overwrite the input"),
        ({"output.report": "geoid.nc"}, "are the same file"),
        ({"output.report": "report.pdf"}, "must end in .html"),
        ({"output.grid": "absent/geoid.nc"}, "output.grid: cannot write"),
        ({"output.grid": "geoid.png"}, "cannot tell a format"),
        ({"output.points": "points.csv"}, "needs the section [points]"),
    ],
)
def test_a_bad_job_is_refused_before_any_file_is_read(job, monkeypatch, changes, message):
    monkeypatch.delattr(run, "read_inputs")
    refused(job, changes, message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"integral.modification": "wong-gor:20"}, "integral.modification: unknown modification"),
        ({"integral.modification": "wong-gore:61"}, "above the model's degree, 60"),
        ({"integral.cap": 2}, "no cap of 2° fits"),
        ({"result.region": [2, 5, 45, 46]}, "reaches beyond the gravity data"),
        ({"result.region": [2, 3.1, 45, 46]}, "no whole number of steps"),
        ({"model.degree": 400}, "360"),
        ({"gravity.airborne": True, "gravity.heights": "ellipsoid"}, "give gravity.height"),
        ({"gravity.units": "m/s2"}, "no gravity_anomaly in mGal"),
        ({"gravity.height": -480, "gravity.heights": "sea_level"}, "not the depth of the water"),
        ({"gravity.height": 9999, "gravity.heights": "sea_level"}, "above any land"),
        ({"terrain.nodata": 1}, "the DEM"),
        ({"levelling.columns": ["-", "lon", "lat"], "levelling.file": "dem.nc"}, "levelling.file: "),
    ],
)
def test_a_job_that_does_not_suit_its_data_is_refused(job, changes, message):
    refused(job, changes, message)


def with_stations(job, offset=0.0, height=0.0):
    """The model's own anomalies at scattered stations, as a job that resolves them."""
    longitude, latitude = np.random.default_rng(0).uniform((2, 45), (4, 47), (150, 2)).T
    values = qg.read_model("EGM2008").evaluate((longitude, latitude, 50.0), "gravity_anomaly") + offset
    rows = np.column_stack([longitude, latitude, np.r_[height, np.zeros(149)], values])
    np.savetxt("stations.csv", rows, delimiter=",", header="lon,lat,height,value", comments="")
    job["gravity"] |= {"file": "stations.csv", "layout": "points", "heights": "sea_level"}
    job |= {"gridding": {"spacing": 0.2, "max_distance": 1e5}, "model": {}, "output": {}}
    return job


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({}, None),
        ({"offset": -60}, "typically 60 mGal below the model"),
        ({"height": -200}, "1 gravity stations are more than 30 m below sea level"),
    ],
)
def test_implausible_gravity_gets_a_warning(job, recwarn, mistake, message):
    qg.compute_geoid(with_stations(job, **mistake))
    said = [str(warning.message) for warning in recwarn if "gravity" in str(warning.message)]
    assert [message in text for text in said] == [True] * bool(mistake)


def test_levelling_of_the_wrong_sign_gets_a_warning(job):
    Path("levelling.csv").write_text("lon,lat,N\n3,46,-50\n")
    with pytest.warns(UserWarning, match="must hold h - H"):
        qg.compute_geoid(job | {"output": {}})


def test_a_spacing_in_minutes_is_refused_by_its_own_name(job):
    refused(with_stations(job), {"gridding.spacing": 10}, "gridding.spacing is in degrees")


@pytest.mark.parametrize("line", ["layout = points", r'file = "C:\data\gravity.csv"', "airborne = True"])
def test_usual_mistakes_in_toml_get_advice(job, line):
    Path("job.toml").write_text(f"version = 1\n[gravity]\n{line}\n")
    with pytest.raises(ValueError, match=r"line 3.*text goes in quotes"):
        load_job("job.toml")


def test_the_report_shows_the_stations_and_counts_the_gaps(job):
    with_stations(job)["gridding"]["max_distance"] = 10_000
    with pytest.warns(qg.CoverageWarning):
        result = qg.compute_geoid(job | {"output": {"report": "report.html"}})
    assert f"{np.isnan(result.residual.values).sum()} of the gravity grid's 121 nodes" in "".join(Page().text)
    assert 'alt="Residual gravity at the stations"' in Path("report.html").read_text("utf-8")


def test_the_template_is_a_job_and_its_comments_are_keys(job):
    text = keys.template()
    for name in ("gravity.csv", "job.toml"):
        Path(name).write_text(text)
    assert load_job("job.toml")["terrain"]["density"] == 2670
    everything = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text))
    for section, known in keys.SECTIONS.items():
        assert None not in keys.checked_keys("", everything[section], known).values()


def test_files_are_relative_to_the_job_which_is_no_output(job, monkeypatch, tmp_path):
    text = """version = 1
        gravity = {file = "../gravity.nc", layout = "grid", quantity = "gravity_anomaly"}
        integral = {cap = 1, modification = "none"}
        output = {report = "job.html"}"""
    Path("jobs").mkdir()
    for name in ("job.toml", "job.html"):
        Path("jobs", name).write_text(text, "utf-8-sig")
    assert load_job("jobs/job.toml").inputs["gravity.file"].resolve() == tmp_path / "gravity.nc"
    with pytest.raises(ValueError, match="would overwrite"):
        load_job("jobs/job.html")


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], []
        self.feed(Path("report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_grid_and_the_report_say_how_they_were_made(job):
    result = qg.compute_geoid(job)
    saved, page = qg.read_grid("geoid.nc"), Page()
    digest = hashlib.sha256(Path("gravity.nc").read_bytes()).hexdigest()
    assert json.loads(saved.metadata["input_sha256"])["gravity.file"] == digest
    again = qg.compute_geoid(json.loads(saved.metadata["settings"]) | {"output": {}})
    assert np.array_equal(saved.values, again.grid.values)

    figures = {f"{100 * result.misfit.std_before:.2f}", f"{100 * result.misfit.std_after:.2f}"}
    assert {MARKUP, "<i>name", "<b>3", digest, *figures} <= set(page.text)
    assert not page.tags & {"script", "b", "i"}
    assert len(page.sources) == 5 and all(source.startswith("data:image/png") for source in page.sources)


def test_levelling_that_is_all_elsewhere_gives_no_misfit(job):
    Path("levelling.csv").write_text("lon,lat,N\n46,3,50\n")
    with pytest.warns(UserWarning, match="1 of 1 GNSS/levelling points are off"):
        assert str(qg.compute_geoid(job).misfit) == "Misfit at 0 GNSS/levelling points"
    assert "There is no fit" in "".join(Page().text)


def test_without_matplotlib_the_report_says_so(job, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.warns(UserWarning, match="no maps"):
        qg.compute_geoid(job)
    assert not Page().sources and "quadgeo[plot]" in "".join(Page().text)


def test_a_failed_output_leaves_all_the_old_ones(job, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    Path("geoid.nc").write_text("older")
    before = files()
    monkeypatch.setattr(run, "render", full_disk)
    with pytest.raises(OSError, match="No space"):
        qg.compute_geoid(job)
    assert files() == before
