import csv
import io
import shlex
from pathlib import Path

import boule
import numpy as np
import pytest
from click.testing import CliRunner

import quadgeo as qg
from quadgeo._cli.main import main

RADIUS = 6_371_000.0
GM = boule.GRS80.geocentric_grav_const


class Shell:
    """Runs `quadgeo` in an empty folder."""

    def __call__(self, command):
        return CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)

    def ok(self, command):
        result = self(command)
        said = [
            line for line in result.stderr.splitlines() if not line.startswith("quadgeo: beyond the data")
        ]
        assert (result.exit_code, said) == (0, [])
        return result.stdout

    def table(self, command):
        header, *rows = csv.reader(io.StringIO(self.ok(command)))
        return {name: [row[at] for row in rows] for at, name in enumerate(header)}

    def refuses(self, command):
        """The one line of a refusal, which must have changed no file."""
        before = self.files()
        result = self(command)
        assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert self.files() == before
        return result.stderr

    def files(self):
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


class Sectoral:
    """The potential of C22 alone on a sphere, in closed form."""

    c22 = 1e-6
    gfc = (
        f"modelname TINY\nearth_gravity_constant {GM}\nradius {RADIUS}\nmax_degree 2\nend_of_head\n"
        f"gfc 0 0 1 0\ngfc 2 0 0 0\ngfc 2 1 0 0\ngfc 2 2 {c22} 0\n"
    )

    def __call__(self, longitude, latitude, height=0.0):
        x, y = np.radians(np.asarray(longitude, float)), np.radians(np.asarray(latitude, float))
        r = RADIUS + np.asarray(height, float)
        size = GM / r * (RADIUS / r) ** 2 * self.c22 * np.sqrt(15) / 2
        potential = size * np.cos(y) ** 2 * np.cos(2 * x)
        tilt = size * r / GM * 648_000 / np.pi
        return {
            "potential": potential,
            "gravity_anomaly": 1e5 * potential / r,
            "xi": tilt * np.sin(2 * y) * np.cos(2 * x),
            "eta": tilt * 2 * np.cos(y) * np.sin(2 * x),
        }

    def grid(self, longitude, latitude, height=0.0):
        sphere = boule.Sphere(name="sphere", radius=RADIUS, geocentric_grav_const=GM, angular_velocity=0)
        values = self(*np.meshgrid(longitude, latitude), height)["gravity_anomaly"]
        nodes = {"longitude": longitude, "latitude": latitude, "height": height}
        return qg.Grid(values, quantity="gravity_anomaly", ellipsoid=sphere, **nodes)


@pytest.fixture
def field():
    return Sectoral()


@pytest.fixture
def shell(tmp_path, monkeypatch, field):
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text("name,lon,lat,h\nZürich,10.1,45.2,3000.5\n007,-69.9,-24.8,0\n", "utf-8")
    Path("tiny.gfc").write_text(field.gfc)
    field.grid(np.arange(1, 360, 2), np.arange(-89, 90, 2)).save("anomaly.h5")
    return Shell()
