import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def programs():
    return Path(os.environ["LSQKIT_LIBRARY"]).parents[1] / "bin"


@pytest.fixture(scope="session")
def data(root):
    folder = Path(os.environ.get("LSQKIT_DATA", root.parent / "shared" / "data"))
    if not folder.is_dir():
        (pytest.fail if "CI" in os.environ else pytest.skip)(f"no data in {folder}")
    return folder
