"""The Auvergne quasigeoid (Duquenne 2006) against its 75 GNSS/levelling points.

python bench/auvergne.py FOLDER [--satellite eigen-6s.gfc] [--all] [--keep FOLDER]

FOLDER holds anomaly.xyz, disturbance.xyz, elevation.xyz, tc.xyz and gnss.dat: latitude, longitude and value.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import quadgeo as qg
from quadgeo._geoid.fit import fit_datum

COLUMNS = ["latitude", "longitude", "value"]


class Setting(NamedTuple):
    model: str = "EGM2008"
    degree: int = 360
    terrain: str = "residual"
    continued: bool = False
    cap: float = 1.0
    modification: str = "featherstone:200"
    surface: str = "quasigeoid"
    data: str = "anomalies"


HEADLINE = Setting()
SATELLITE = Setting("satellite", 200)
TRIED = [
    HEADLINE,
    *(Setting(terrain=terrain, cap=0.95) for terrain in ("residual", "none", "helmert, tc.xyz")),
    *(
        Setting(modification=text)
        for text in ("featherstone:100", "featherstone:300", "wong-gore:100", "none")
    ),
    Setting(cap=0.5),
    Setting(surface="geoid"),
    SATELLITE,
    SATELLITE._replace(modification="featherstone:150"),
    SATELLITE._replace(modification="sjoberg:200,noise=1,correlation_length=0.1"),
    SATELLITE._replace(terrain="none"),
    Setting(terrain="helmert"),
    Setting(modification="featherstone:360"),
    Setting(cap=0.5, modification="featherstone:360"),
    Setting(data="cell means"),
    Setting(data="disturbances"),
    Setting(continued=True),
    Setting(terrain="none", continued=True),
]


def job(setting: Setting, data: Path, satellite: Path | None, output: Path | None) -> dict:
    """Without an `output` folder, the result's grid is a token one."""
    method, _, correction = setting.terrain.partition(", ")
    terrain = {"method": method, "file": data / "elevation.xyz", "columns": COLUMNS}
    if correction:
        terrain |= {"correction": data / correction, "correction_columns": COLUMNS}
    name = "disturbance" if setting.data == "disturbances" else "anomaly"
    gravity = {"file": data / f"{name}.xyz", "quantity": f"gravity_{name}", "columns": COLUMNS}
    gravity["sampling"] = "mean" if setting.data == "cell means" else "point"
    return {
        "version": 1,
        "title": "Auvergne",
        "gravity": {**gravity, "layout": "grid"},
        "model": {"file": satellite if setting.model == "satellite" else "EGM2008", "degree": setting.degree},
        "terrain": terrain,
        "continuation": {"apply": setting.continued},
        "integral": {"cap": setting.cap, "modification": setting.modification},
        "result": {
            "surface": setting.surface,
            "region": [1.5, 4.5, 45, 47],
            "spacing": 0.02 if output else 1,
        },
        "levelling": {"file": data / "gnss.dat", "columns": COLUMNS},
        "output": {"grid": output / "auvergne.nc", "report": output / "report.html"} if output else {},
    }


def blind_choice(misfits: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The RMS miss, with no fit and after it, when the other points choose the setting and the datum."""
    misses = []
    for point in range(longitude.size):
        others = np.delete(misfits, point, axis=1)
        plain = others.std(axis=1).argmin()
        places = np.delete(longitude, point), np.delete(latitude, point)
        fitted = np.argmin([fit_datum(*places, misfit).std_after for misfit in others])
        after = fit_datum(longitude, latitude, misfits[fitted]).left_out[point]
        misses.append((misfits[plain, point] - others[plain].mean(), after))
    return np.sqrt(np.mean(np.square(misses), axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--satellite", type=Path, metavar="FILE", help="try this model too, to degree 200")
    parser.add_argument("--all", action="store_true", help="every row of the table in docs/geoid.md")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the first grid and report here")
    options = parser.parse_args()
    settings = TRIED if options.all else [HEADLINE, SATELLITE]
    settings = [known for known in settings if options.satellite or known.model != "satellite"]
    print("| model | degree | terrain | continued | cap | modification | surface | data | no fit | fit |")
    misfits = []
    with tempfile.TemporaryDirectory() as scratch:
        output = options.keep or Path(scratch)
        output.mkdir(parents=True, exist_ok=True)
        for setting in settings:
            start = time.perf_counter()
            misfit = qg.compute_geoid(
                job(setting, options.folder, options.satellite, None if misfits else output)
            ).misfit
            if not misfits:
                seconds, left_out = time.perf_counter() - start, np.sqrt(np.mean(misfit.left_out**2))
            misfits.append(misfit.before)
            figures = f"{100 * misfit.std_before:.2f} | {100 * misfit.std_after:.2f}"
            print("| {} | {} | {} | {} | {:g}° | `{}` | {} | {} |".format(*setting), figures, "|", flush=True)
    print(f"The first row took {seconds:.0f} s, from the files to a grid of 101 x 151 and its report.")
    print(f"Its RMS at points left out of the fit is {100 * left_out:.2f} cm.")
    if options.all:
        latitude, longitude, _ = np.loadtxt(options.folder / "gnss.dat").T
        quasigeoids = [row for row, known in zip(misfits, settings, strict=True) if known.surface != "geoid"]
        for name, rows in (("quasigeoid", quasigeoids), ("row", misfits)):
            plain, fitted = 100 * blind_choice(np.array(rows), longitude, latitude)
            print(f"The other points' best {name}: {plain:.2f} cm with no fit, {fitted:.2f} cm after it.")


if __name__ == "__main__":
    main()
