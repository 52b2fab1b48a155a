import pytest

import netstudy as ns


@pytest.fixture
def read(tmp_path):
    """Write the files, given as name, text, name, text, and read the first."""

    def read(*files, **options):
        for name, text in zip(files[::2], files[1::2], strict=True):
            (tmp_path / name).write_text(text, encoding="utf-8")
        return ns.read_network(tmp_path / files[0], **options)

    return read
