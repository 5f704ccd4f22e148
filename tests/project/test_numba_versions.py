"""A Numba that differs from what the runtime assumes gives one message, and costs no data."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from fastswarm.kernels.runtime import numba_internals

ROOT = Path(__file__).resolve().parents[2]
pytestmark = pytest.mark.processes


def python(code):
    return subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)


def test_the_message_and_the_requirement_name_the_same_versions():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert f"numba{numba_internals.SUPPORTED}" in needs


@pytest.mark.parametrize(
    "damage",
    ["codegen.JITCodeLibrary", "codegen.CPUCodeLibrary._optimize_final_module", "event.Listener"],
)
def test_a_missing_name_is_one_message_with_the_supported_versions(damage):
    done = python(
        f"import numba; del numba.core.{damage}\n"
        "from fastswarm.cli import main; raise SystemExit(main(['solve', 'sphere']))"
    )
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert numba_internals.SUPPORTED in done.stderr
    assert damage.rpartition(".")[2] in done.stderr


def test_another_layout_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(numba_internals, "DATA_OFFSET", numba_internals.DATA_OFFSET + 8)
    with pytest.raises(ImportError, match="lays out objects in another way"):
        numba_internals._check_layout()


@pytest.mark.parametrize(
    "damage", ["sys.modules['numba'] = None", "import numba; del numba.core.codegen.JITCodeLibrary"]
)
def test_results_and_models_are_read_without_a_working_numba(damage):
    done = python(
        f"import sys; {damage}; import fastswarm as fs\n"
        "print(len(fs.load_results('tests/studies/format_1')) > 0)\n"
        "print(fs.read_lp('examples/feed_mill.mps').dim > 0)"
    )
    assert done.stdout.split() == ["True", "True"], done.stderr


def test_python_started_in_a_clone_finds_the_kernels():
    """With no editable install to map them, as after `pip install .`."""
    done = python(
        "import sys\n"
        "sys.meta_path = [each for each in sys.meta_path if 'editable' not in repr(each).lower()]\n"
        "import fastswarm.kernels.runtime.arrays as arrays; print(arrays.__file__)"
    )
    assert Path(done.stdout.strip()).resolve() == ROOT / "kernels/runtime/arrays.py", done.stderr
