import pytest
from matplotlib.figure import Figure


@pytest.fixture
def blank_figures(monkeypatch):
    """For tests of which files are written. Drawing the figures would take most of their time."""
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, format, **_: save(Figure((1, 1)), file, format=format))
