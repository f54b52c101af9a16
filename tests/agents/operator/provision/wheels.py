"""A folder of wheels for an offline roll-out, made without asking any package index."""

import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from dydcsp_agents._operator.provision.rollout import AGENT_PACKAGES

PROJECT = Path(__file__).resolve().parents[4]


def build_wheel(folder, project=PROJECT):
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=project, check=True, capture_output=True)
    [wheel] = folder.glob("dydcsp-*.whl")
    return wheel


def check_out(commit, folder):
    """False if this is no clone that has the commit."""
    archive = subprocess.run(["git", "archive", commit], cwd=PROJECT, capture_output=True)
    if not archive.returncode:
        folder.mkdir()
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return not archive.returncode


def repack_dependencies(folder):
    """Zip up the installed copies of what an agent needs, and nothing else."""
    wanted = list(AGENT_PACKAGES)
    for name in wanted:
        distribution = metadata.distribution(name)
        for requirement in map(Requirement, distribution.requires or ()):
            if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
                wanted += [] if requirement.name in wanted else [requirement.name]
        lines = distribution.read_text("WHEEL").splitlines()
        tag = [line.removeprefix("Tag: ") for line in lines if line.startswith("Tag: ")][-1]
        path = folder / f"{name.replace('-', '_')}-{distribution.version}-{tag}.whl"
        with zipfile.ZipFile(path, "w") as wheel:
            for file in distribution.files:
                if file.suffix != ".pyc" and ".." not in file.parts:
                    wheel.write(file.locate(), str(file))
