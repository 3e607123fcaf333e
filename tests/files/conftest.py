import pytest


@pytest.fixture
def write(tmp_path):
    """Puts text or bytes in a file of the test's own folder, and gives its path."""

    def write(content, name="scene.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
