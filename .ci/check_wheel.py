"""Builds the wheel, installs it read-only outside the checkout, and uses it as a new user would.

To save minutes, the dependencies are borrowed from the environment that runs this, and so is compiled code, which
is loaded only for identical sources.
"""

import os
import stat
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
COMMANDS = (
    "run uav-window --out flight",
    "report flight",
    "init lab",
    "run lab/hover.yaml --backend hardware",
    "plan lab --goal 4 1 1",
)


def install(work: Path) -> dict[str, str]:
    """Returns the new environment's paths, as `sysconfig` names them."""
    pip, home = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"], work / "environment"
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", work, PROJECT], check=True)
    venv.create(home, symlinks=os.name != "nt")
    subprocess.run([*pip, "--python", home, "install", "--no-deps", *work.glob("*.whl")], check=True)
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    # The .pth files in a folder that is added this way are not read, so the checkout stays out of reach.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    return paths


def files_in(folder: Path) -> dict[Path, int]:
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def check_contents(site: Path) -> None:
    settings = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))
    bundled = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    for source, place in {"bow_sim": "bow_sim", **bundled}.items():
        missing = files_in(PROJECT / source).keys() - files_in(site / place).keys()
        if names := [str(path) for path in missing if "__pycache__" not in path.parts]:
            sys.exit(f"The wheel lacks these files of {source}/: {', '.join(names)}")


def run(command: list[str], folder: Path, environment: dict[str, str]) -> None:
    """The virtual rig runs in real time, and rightly gives up if the machine stalls. A broken wheel fails every try."""
    for _ in range(3 if "hardware" in command else 1):
        print("$ bow-sim", *command[1:], flush=True)
        if subprocess.run(command, cwd=folder, env=environment, timeout=900).returncode == 0:
            return
    sys.exit("That command failed.")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name).resolve()
        paths = install(work)
        site, program = Path(paths["purelib"]), Path(paths["scripts"], "bow-sim")
        check_contents(site)
        for path in (site, *site.rglob("*")):
            path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        installed = files_in(site)
        environment = os.environ | {"PYTHONPATH": ""}
        (empty := work / "empty földer").mkdir()
        for command in COMMANDS:
            run([str(program), *command.split()], empty, environment)
        if files_in(site) != installed:  # root may write anywhere
            sys.exit("A command wrote into the installation.")
    print("The wheel works.")


if __name__ == "__main__":
    main()
