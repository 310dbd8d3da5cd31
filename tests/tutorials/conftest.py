import pytest


@pytest.fixture(scope="session")
def rendered(tmp_path_factory):
    from tests.tutorials.clip import CLIP  # OpenCV is slow to import, and other tutorials do without it

    folder = tmp_path_factory.mktemp("clip")
    return folder, CLIP["render"](folder)


@pytest.fixture
def truth(rendered, monkeypatch):
    """The true boxes of the clip, whose folder becomes the current one."""
    monkeypatch.chdir(rendered[0])
    return rendered[1]
