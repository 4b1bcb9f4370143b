"""List the packages, which pyproject.toml cannot find once r/ is mapped into them."""

from setuptools import find_namespace_packages, setup

FOUND = find_namespace_packages(
    include=["pylocpce", "pylocpce.*"], exclude=["*.__pycache__"]
)

setup(packages=[*FOUND, "pylocpce.r"])
