"""Installed outside the checkout, the command runs an example."""

import json
import shutil
import zipfile

import pytest
from installs import Environment, build_wheel, run
from support import ROOT


def assert_reports_the_thesis_device(environment):
    shutil.copy(ROOT / "docs/examples/thesis_device.toml", environment.folder)
    where = environment.run("python", "-c", "import sojourn; print(sojourn.__file__)").stdout
    assert where.startswith(str(environment.folder))
    report = environment.run("sojourn", "report", "thesis_device.toml", "--json").stdout
    assert json.loads(report)["availability"] == pytest.approx(0.8808, abs=5e-5)


def test_from_a_wheel(tmp_path):
    wheel = build_wheel(ROOT, tmp_path / "dist")
    assert "sojourn/py.typed" in zipfile.ZipFile(wheel).namelist()
    environment = Environment(tmp_path)
    environment.install(wheel)
    assert_reports_the_thesis_device(environment)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(ROOT / "src", repository / "src")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    settings = ["-c", "user.name=Test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run("git", *settings, *command, cwd=repository)
    environment = Environment(tmp_path)
    environment.install(f"git+{repository.as_uri()}")
    assert_reports_the_thesis_device(environment)
