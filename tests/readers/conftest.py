import pytest


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Writes text or bytes to a file. It has module scope so that property tests can use it."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="table.csv", encoding="utf-8"):
        path = folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
