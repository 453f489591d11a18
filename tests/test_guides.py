"""Runs the commands of the guides as they are written, on small parts of the practice files."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.support import COMMAND, ROOT, SAMPLES

PARTS = {"night.jpg": np.s_[:176, :224], "shaken.jpg": np.s_[150:246, 150:246], "beads.ome.tif": np.s_[:]}
SBATCH = r"""
export SLURM_ARRAY_TASK_MIN=0 SLURM_ARRAY_TASK_MAX=1 SLURM_ARRAY_TASK_COUNT=2
grep -q '^#SBATCH --array=0-1 ' "$2"
for task in 0 1; do SLURM_ARRAY_TASK_ID=$task sh "$2"; done
"""


def script_of(page):
    return "".join(
        re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text("utf-8"), re.DOTALL)
    )


def copy_part(source, target):
    part = PARTS.get(source.name, np.s_[..., 24:56, 40:72])
    if source.suffix == ".jpg":
        Image.fromarray(np.asarray(Image.open(source))[part]).save(target, quality=95)
        return
    with tifffile.TiffFile(source) as file:
        stack, metadata = file.asarray(), {"axes": file.series[0].axes}
        metadata |= {
            key: float(size) for key, size in re.findall(r'(PhysicalSize.)="(.*?)"', file.ome_metadata or "")
        }
    tifffile.imwrite(target, stack[part], metadata=metadata)


@pytest.mark.parametrize("page", ["photographer", "microscopist", "cluster"])
def test_a_guide_works_as_written(page, tmp_path):
    practice, work, programs = SAMPLES / "practice", tmp_path / "work", tmp_path / "bin"
    (work / "raw").mkdir(parents=True)
    for source in (*practice.glob("*.jpg"), *practice.rglob("*.tif")):
        copy_part(source, work / source.relative_to(practice))
    programs.mkdir()
    for name, body in (("restore", f'exec {shlex.join(COMMAND)} "$@"'), ("sbatch", SBATCH)):
        (programs / name).write_text(f"#!/bin/sh -e\n{body}\n")
        (programs / name).chmod(0o755)

    script = script_of(page)
    environment = {**os.environ, "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", script], cwd=work, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outputs = [work / name for name in re.findall(r"(?:-o|--plot|--save-psf) (\S+)", script)]
    assert len(outputs) > 3
    assert [path.name for path in outputs if not (path.is_file() or any(path.glob("*")))] == []
    assert done.stdout == ("4\n" if page == "cluster" else "")


def test_the_researchers_guide_and_the_readmes_experiment_work_from_an_installed_wheel(tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--target",
    ]
    subprocess.run([*pip, site, *tmp_path.glob("*.whl")], check=True)
    for name in ("configs", "examples"):
        shutil.copytree(ROOT / name, work / name)
    (work / "sample_images").mkdir()
    for name in ("phantom.png", "camera.png"):
        Image.open(SAMPLES / name).resize((48, 48), Image.NEAREST).save(work / "sample_images" / name)
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "researcher.md").read_text("utf-8"), re.DOTALL
    )
    (work / "guide.py").write_text(
        "".join(blocks) + f"assert restore_cli.__file__.startswith({str(site)!r})\n"
    )
    readme = (ROOT / "README.md").read_text("utf-8")
    (work / "run.yaml").write_text(re.search(r"```yaml\n(.*?)```", readme, re.DOTALL)[1])
    script = "".join(re.findall(r"^restore .*run\.yaml.*\n", readme, re.M)) + script_of("researcher")
    path = os.pathsep.join([str(site / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "PYTHONPATH": str(site)}
    done = subprocess.run(
        ["sh", "-ec", script + "python guide.py"], cwd=work, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert np.array_equal(*(np.asarray(Image.open(work / name)) for name in ("sharp.png", "again.png")))
    assert {"summary.tex", "convergence.png"} <= {one.name for one in (work / "results").iterdir()}
    assert float(re.search(r"lp: (\S+) dB from \S+ of the spectrum", done.stdout)[1]) > 60
    assert float(done.stdout.split()[-1]) > 35


def test_every_link_in_the_manual_leads_somewhere():
    broken = []
    for page in (ROOT / "README.md", SAMPLES / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            titles = (
                re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor and target.exists() else []
            )
            anchors = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, name, anchor))
    assert broken == []
