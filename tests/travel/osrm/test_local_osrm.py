import subprocess

import pytest

from tests.support.osrm import TOOL
from tools.cluster import free_port


@pytest.mark.usefixtures("router")  # which has installed OSRM
@pytest.mark.parametrize(("content", "cause"), [(None, "is not a file"), ("not a map", "cannot read")])
def test_a_missing_or_broken_map_is_named(tmp_path, content, cause):
    path = tmp_path / "town.osm.pbf"
    if content:
        path.write_text(content)
    done = subprocess.run([TOOL, path, str(free_port())], capture_output=True, text=True, timeout=60)
    assert done.returncode
    assert cause in done.stderr.splitlines()[-1]
    assert str(path) in done.stderr.splitlines()[-1]
