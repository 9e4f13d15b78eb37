"""What the tests and the examples in docstrings and docs share."""

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import polezero as pz

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(np=np, pz=pz)
