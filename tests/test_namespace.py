import ast
from pathlib import Path

import pytest

import polezero as pz


def test_the_stub_names_what_the_package_exports():
    stub = ast.parse(Path(pz.__file__).with_suffix(".pyi").read_text())
    homes = {
        alias.name: node.module
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert homes.pop("plot") == "polezero"
    assert homes == {name: getattr(pz, name).__module__ for name in pz.__all__}
    assert set(pz.__all__) <= set(dir(pz))


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'zeroes'"):
        pz.zeroes  # noqa: B018
