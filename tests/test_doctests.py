"""The examples in the docstrings, the README and the manual give the output that they show."""

import doctest
import importlib
import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import polezero as pz

ROOT = Path(__file__).parent.parent


def docstring_examples():
    for found in pkgutil.walk_packages(pz.__path__, "polezero."):
        if not found.name.endswith("__main__"):
            yield from doctest.DocTestFinder().find(importlib.import_module(found.name))


def page_examples():
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        # A closing fence would count as part of the expected output.
        text = re.sub(r"(?m)^ *```.*$", "", page.read_text(encoding="utf-8"))
        name = page.relative_to(ROOT).as_posix()
        yield doctest.DocTestParser().get_doctest(text, {}, name, str(page), 0)


EXAMPLES = [each for each in (*docstring_examples(), *page_examples()) if each.examples]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, tmp_path, monkeypatch, pytestconfig):
    # Examples read from examples/ and may write files, so each has a folder of its own.
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    example.globs = {"__name__": "__main__", "np": np, "pz": pz}
    flags = sum(getattr(doctest, name) for name in pytestconfig.getini("doctest_optionflags"))
    report = []
    with np.printoptions():
        outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
            example, out=report.append
        )
    if outcome.failed:
        pytest.fail("".join(report), pytrace=False)
