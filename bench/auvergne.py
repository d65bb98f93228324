"""The Auvergne quasigeoid (Duquenne 2006) against its 75 GNSS/levelling points.

python bench/auvergne.py FOLDER [--satellite eigen-6s.gfc] [--all] [--keep FOLDER]

FOLDER holds anomaly.xyz, elevation.xyz and gnss.dat: latitude, longitude and value.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import quadgeo as qg

COLUMNS = ["latitude", "longitude", "value"]


class Setting(NamedTuple):
    model: str = "EGM2008"
    degree: int = 360
    terrain: str = "residual"
    boundary: str = "chosen"
    cap: float = 1.0
    modification: str = "featherstone:200"
    surface: str = "quasigeoid"


HEADLINE = Setting()
SATELLITE = Setting("satellite", 200)
ROWS = [
    HEADLINE,
    Setting(modification="none"),
    Setting(modification="wong-gore:100"),
    Setting(cap=0.5),
    Setting(terrain="none"),
    Setting(boundary="level"),
    Setting(terrain="none", boundary="level"),
    Setting(terrain="helmert"),
    Setting(surface="geoid"),
    SATELLITE,
]


def job(setting: Setting, data: Path, satellite: Path | None, output: Path | None) -> dict:
    """Without an `output` folder, the result's grid is a token one."""
    gravity = {"file": data / "anomaly.xyz", "quantity": "gravity_anomaly", "columns": COLUMNS}
    return {
        "version": 2,
        "title": "Auvergne",
        "gravity": {**gravity, "layout": "grid"},
        "model": {"file": satellite if setting.model == "satellite" else "EGM2008", "degree": setting.degree},
        "terrain": {"method": setting.terrain, "file": data / "elevation.xyz", "columns": COLUMNS},
        "integral": {"cap": setting.cap, "modification": setting.modification}
        | ({} if setting.boundary == "chosen" else {"boundary": setting.boundary}),
        "result": {
            "surface": setting.surface,
            "region": [1.5, 4.5, 45, 47],
            "spacing": 0.02 if output else 1,
            "error": False,
        },
        "levelling": {"file": data / "gnss.dat", "columns": COLUMNS},
        "output": {"grid": output / "auvergne.nc", "report": output / "report.html"} if output else {},
    }


def timed(given: dict) -> tuple:
    start = time.perf_counter()
    result = qg.compute_geoid(given)
    return result, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--satellite", type=Path, metavar="FILE", help="try this model too, to degree 200")
    parser.add_argument("--all", action="store_true", help="every row of the table in docs/geoid.md")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the first grid and report here")
    options = parser.parse_args()
    settings = ROWS if options.all else [HEADLINE, SATELLITE]
    settings = [known for known in settings if options.satellite or known.model != "satellite"]
    with tempfile.TemporaryDirectory() as scratch:
        output = options.keep or Path(scratch)
        output.mkdir(parents=True, exist_ok=True)
        first = job(HEADLINE, options.folder, None, output)
        (_, cold), (result, warm) = timed(first), timed(first)
    print(f"From the files to a grid of 101 x 151 and its report: {cold:.1f} s at first, {warm:.1f} s warm.")
    print("| model | degree | terrain | boundary | cap | modification | surface | no fit | fit | left out |")
    for setting in settings:
        if setting != HEADLINE:
            result = qg.compute_geoid(job(setting, options.folder, options.satellite, None))
        figures = result.misfit.std_before, result.misfit.std_after, result.misfit.rms_left_out
        cells = " | ".join(f"{100 * figure:.2f}" for figure in figures)
        print("| {} | {} | {} | {} | {:g}° | `{}` | {} |".format(*setting), cells, "|", flush=True)


if __name__ == "__main__":
    main()
