"""The package installed outside the checkout. It borrows this environment's dependencies, so nothing is fetched."""

import json
import shutil
import site
import sys
import venv
from pathlib import Path

import pytest

from .processes import ROOT, run

pytestmark = pytest.mark.slow
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check")


@pytest.fixture
def source(tmp_path):
    """A copy of what git would hold, so that the build leaves nothing in the checkout."""
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0")[:-1]:
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def wheel(source):
    # By way of the source distribution, as a release is built.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", source.parent / "dist", source)
    return next((source.parent / "dist").glob("*.whl"))


def git_url(source):
    settings = ("-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], ["commit", "--message=Add the source"]):
        run("git", *settings, *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("requirement", [wheel, git_url])
def test_the_demo_runs_when_installed_from(requirement, source, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    (packages,) = environment.glob("lib/*/site-packages")
    # A path in a .pth file is not searched for further .pth files, so the editable checkout stays out of sight.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    install = (environment / "bin/python", "-m", "pip", "install", "--ignore-installed", *OFFLINE)
    run(*install, requirement(source), cwd=tmp_path)
    shutil.rmtree(source)

    where = "import importlib.util as u; print(u.find_spec('dft_hf').origin)"
    assert Path(run(environment / "bin/python", "-c", where, cwd=tmp_path).strip()).is_relative_to(packages)
    assert (packages / "dft_hf/py.typed").is_file()
    (metadata,) = packages.glob("dft_hf-*.dist-info")
    assert "License-Expression: MIT" in (metadata / "METADATA").read_text(encoding="utf-8")
    assert (metadata / "licenses/LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()

    run(environment / "bin/dft-hf", "demo", "--steps", "2", "--output", "demo", cwd=tmp_path)
    assert json.loads((tmp_path / "demo/accuracy.json").read_text()).keys() == {"100", "50", "25", "10", "5", "2"}
    assert {"README.md", "forecast.png", "model.safetensors", "modeling_dft.py"} <= {
        path.name for path in tmp_path.glob("demo/*")
    }
