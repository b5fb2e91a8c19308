import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_data():
    """The folder that `simstudy download` fills."""
    folder = os.environ.get("SIMSTUDY_DATA")
    if not folder or not (Path(folder) / "valencia.csv").exists():
        pytest.skip("set SIMSTUDY_DATA to the folder made by `simstudy download`")
    return Path(folder).resolve()
