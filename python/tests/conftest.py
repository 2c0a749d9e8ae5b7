import shutil
from pathlib import Path

import parasyn
import pytest


@pytest.fixture
def repository():
    return Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_a_copy_of_the_benchmarks(repository, tmp_path, monkeypatch):
    shutil.copytree(repository / "benchmarks", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def die():
    return parasyn.Model.open("die.pm")
