import pytest

from creditsim.experiments.display import pages


@pytest.fixture
def no_drawing(monkeypatch):
    """Rendering pictures is most of the time that a small run takes."""
    monkeypatch.setattr(pages, "image", lambda drawing, kind: b"")
