"""Advice on the command line is for its commands and options."""

import pytest


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("integrate tiny.gfc points.csv -t potential", "quadgeo synth"),
        ("synth grid.gdf points.csv -t potential", "quadgeo integrate"),
        ("integrate grid.csv points.csv -t potential --method fft", "--method fft serves"),
        ("integrate grid.csv points.csv -t potential --cap 200", "--cap must be above 0"),
        ("terrain grid.csv points.csv -t potential --sectors 8", "--sectors applies to --method polar"),
    ],
)
def test_advice_names_commands_and_options(shell, tmp_path, command, advice):
    header = (tmp_path / "tiny.gfc").read_text().replace("end_of_head", "gridstep 1\nend_of_head")
    (tmp_path / "grid.gdf").write_text(header)
    cells = "".join(f"{x},{y},1\n" for x in range(8) for y in range(8))
    (tmp_path / "grid.csv").write_text("lon,lat,gravity_anomaly\n" + cells)
    line = shell.refuses(command)
    assert advice in line
    assert "read_" not in line and "='" not in line
