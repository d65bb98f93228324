"""A job file that was valid once keeps its meaning."""

import shutil

from fixtures.grids import FOLDER

from quadgeo._geoid.job import load_job


def test_a_job_of_version_1_stays_readable(tmp_path):
    for name in ("gravity.csv", "dem.nc", "levelling.csv"):
        (tmp_path / name).touch()
    job = load_job(shutil.copy(FOLDER / "job-version-1.toml", tmp_path))
    assert (job["gravity"]["noise"], job["model"]["degree"], job["integral"]["cap"]) == (0.3, 300, 1.0)
    assert (job["terrain"]["method"], job["terrain"]["density"]) == ("residual", 2670)
    assert job.inputs["gravity.file"] == tmp_path / "gravity.csv"
