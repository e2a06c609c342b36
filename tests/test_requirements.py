"""pip refuses to install where a pin lies outside the declared range, on any Python or system."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_every_dependency_has_pins_and_all_lie_in_its_declared_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for declared in map(Requirement, project["dependencies"] + extras["lstm"] + extras["cluster"]):
        versions = [
            specifier.version
            for pin in pins
            if canonicalize_name(pin.name) == canonicalize_name(declared.name)
            for specifier in pin.specifier
        ]
        assert versions, f"{declared} has no pin"
        assert list(declared.specifier.filter(versions)) == versions, f"{declared}: {versions}"
