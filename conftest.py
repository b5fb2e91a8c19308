"""Set-up for the examples in the package's docstrings. The tests' own is in tests/conftest.py."""

import pytest


@pytest.fixture(autouse=True)
def empty_folder_for_examples(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    plt.close("all")
