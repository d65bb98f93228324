"""Run a page of the manual as its reader would. As a script, it redraws the tutorials' pictures."""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import pytest

from quadgeo._cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]


def steps(page):
    """The Python blocks. In a tutorial also the commands, and the files shown as blocks with a title."""
    blocks = re.findall(
        r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
    return [
        (language, title, text)
        for language, title, text in blocks
        if language == "python" or (page in TUTORIALS and (language == "sh" or title))
    ]


def pictures(page):
    return re.findall(r"!\[.*?\]\((.+?)\)", page.read_text("utf-8"), re.DOTALL)


def follow(page):
    """Take the steps in the current folder."""
    namespace = {"__name__": "example"}
    for number, (language, title, text) in enumerate(steps(page), 1):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, f"{page.name}, block {number}", "exec"), namespace)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                run_command(line)


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "quadgeo"
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert not stop.value.code, line


if __name__ == "__main__":
    import sys

    for tutorial in [Path(name).resolve() for name in sys.argv[1:]] or TUTORIALS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            follow(tutorial)
            for picture in pictures(tutorial):
                shutil.copy(picture, tutorial.parent)
