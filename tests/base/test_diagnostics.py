import pickle

import click
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadgeo._base.diagnostics import Kind, calling, collected, ignoring, in_context, merged, warn
from quadgeo._cli.main import CommandVoice

ADVICE = Kind("advice", "{path} needs {arg:water_density}, {set:method=fft} or {call:continue_down}")
DEEP = Kind("deep", "{count} of {total}{rows}, {wet} wet, down to {most:g} m at {place}", RuntimeWarning)


def test_one_wording_serves_python_the_command_line_and_a_job():
    # A file's name is never taken for wording.
    advice = ADVICE(path="method='x' {a} --b")
    command = click.Command("c", params=[click.Option(["--water-density"]), click.Option(["--method"])])
    keys = {"water_density": "sea.density", "method": "sum.method", "continue_down": "down.apply"}
    texts = advice.text(), advice.text(CommandVoice(command)), advice.within(aliases=keys).text()
    assert [text.removeprefix("method='x' {a} --b needs ") for text in texts] == [
        "water_density, method='fft' or quadgeo.continue_down",
        "--water-density, --method fft or `quadgeo continue`",
        'sea.density, sum.method = "fft" or down.apply',
    ]
    assert advice.arguments == ("water_density", "method")


def test_an_error_keeps_its_data_through_contexts_and_pickling():
    with (
        pytest.raises(ValueError, match=r"^key: file: p needs sea,") as caught,
        calling({"water_density": "sea"}, "key: "),
    ):
        raise in_context("file: ", ADVICE(path="p").exception())
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.diagnostic.kind) == (ValueError, str(caught.value), "advice")


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 4), st.integers(0, 3)), min_size=1, max_size=20))
def test_tiles_merge_to_the_warning_of_the_whole(points):
    depths, tiles = np.transpose(points)

    def of(rows):
        counts, worst = {"wet": int((depths[rows] > 2).sum())}, {"place": rows[depths[rows].argmax()]}
        return DEEP.at(range(rows.size), rows.size, depths[rows], counts=counts, worst=worst)

    parts = [np.flatnonzero(tiles == tile) for tile in set(tiles)]
    (found,) = merged(of(rows).among(rows, depths.size) for rows in parts)
    assert str(found) == str(of(np.arange(depths.size)))
    assert found.amounts.tolist() == depths.tolist()


def test_figures_of_overlapping_windows_are_not_added():
    kind = Kind("cells", "{most:g} cells lack {name}", UserWarning)
    found = merged([kind(3, name="a"), kind(5, name="a"), kind(2, name="b"), kind(2, name="b")])
    assert list(map(str, found)) == ["5 cells lack a (the figures are those of one tile)", "2 cells lack b"]


def test_ignoring_one_class_lets_the_others_through():
    with collected() as found, ignoring(RuntimeWarning):
        warn(Kind("dropped", "", RuntimeWarning)())
        warn(Kind("kept", "", UserWarning)())
    assert [each.kind for each in found] == ["kept"]
