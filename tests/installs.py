"""Real installs into throwaway environments, with no network."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path


def run(*command, cwd, check=True, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        [str(part) for part in command],
        cwd=cwd,
        env={**environment, **variables},
        capture_output=True,
        text=True,
    )
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


def build_wheel(project, folder):
    """Build the project's wheel in an empty folder."""
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=project)
    (wheel,) = Path(folder).glob("*.whl")
    return wheel


class Environment:
    """A virtual environment that borrows this one's packages, but not Sojourn or its plugins."""

    def __init__(self, folder):
        self.folder = Path(folder)
        venv.create(self.folder / "venv")
        borrowed = self.folder / "borrowed"
        borrowed.mkdir()
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if "sojourn" not in entry.name.lower():
                (borrowed / entry.name).symlink_to(entry)
        site = self.run("python", "-c", "import site; print(site.getsitepackages()[0])")
        (Path(site.stdout.strip()) / "borrowed.pth").write_text(f"{borrowed}\n")

    def run(self, program, *arguments, **options):
        return run(self.folder / "venv/bin" / program, *arguments, cwd=self.folder, **options)

    def install(self, *requirements):
        offline = ["--no-index", "--no-deps", "--no-build-isolation"]
        self.run("python", "-m", "pip", "install", *offline, *requirements)

    def uninstall(self, name):
        self.run("python", "-m", "pip", "uninstall", "--yes", name)
