import re
from pathlib import Path

import pytest

from quadgeo._cli import closed_loop


@pytest.fixture(autouse=True)
def smaller(monkeypatch):
    """The same ratio of wavelength to cell, on a twelfth of the rows."""
    for name, value in {"DEGREES": (2, 30), "ROWS": 90, "POINTS": 200}.items():
        monkeypatch.setattr(closed_loop, name, value)


def test_the_loop_closes_and_the_printed_command_repeats_it(shell):
    report = shell.ok("demo 'my folder'")
    signal, error = (float(re.search(rf"{name} +([\d.]+)", report)[1]) for name in ("signal", "error"))
    assert 10 < signal < 50
    assert error < 0.06  # millimetres; it is 0.03
    result = Path("my folder/result.csv")
    first = result.read_bytes()
    result.unlink()
    shell.ok(report.splitlines()[-1].removeprefix("  quadgeo "))
    assert result.read_bytes() == first


def test_only_its_own_unchanged_files_are_replaced(shell):
    folder = Path("quadgeo-demo")
    folder.mkdir()
    (folder / "flight.csv").write_text("mine")
    shell.ok("demo")
    (folder / "result.csv").write_text("edited")
    shell.ok("demo")
    assert [(folder / name).read_text() for name in ("flight.csv", "result.csv")] == ["mine", "edited"]
    names = ["anomaly.h5", "flight-2.csv", "flight.csv", "result-2.csv", "result.csv"]
    assert sorted(path.name for path in folder.glob("*.[ch]*")) == names
