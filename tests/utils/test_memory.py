"""The memory guard knows the limits of a container and of the process."""

import subprocess
import sys

import pytest

import qipm
from qipm.utils import memory


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "ALL_GROUPS", tmp_path)

    def limit(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        memory._machine.cache_clear()

    yield limit
    memory._machine.cache_clear()


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"memory.max": "20000000\n"}),
        ("0::/job/step", {"job/step/memory.max": "max\n", "job/memory.max": "20000000\n"}),
        ("5:cpu:/\n4:memory:/docker/a", {"memory/memory.limit_in_bytes": "20000000\n"}),
    ],
)
def test_a_containers_limit_counts(groups, own, files):
    groups(own, files)
    with pytest.raises(qipm.InputError, match=r"may use 0\.02 GB"):
        qipm.generate("lo", 1000, 2000)


@pytest.mark.parametrize("own", ["0::/", "nonsense"])
def test_no_limit_refuses_nothing(groups, own):
    groups(own, {"memory.max": "max\n"})
    assert memory.fits_in_memory(6e6)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_processs_limit_counts(kind):
    code = f"""
import resource, qipm
resource.setrlimit(resource.{kind}, (2 * 10**9, -1))
qipm.generate("lo", 10_000, 20_000)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "GB of memory and this process may use 1" in done.stderr
