"""Every example of the manual is run, or is made of lines of a program in docs/examples that is."""

import os
import re
import runpy
import subprocess
from pathlib import Path

import pytest

import lsqkit

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These build and install the project itself. CI and ./dev packages run them.
INSTALLING = ("./dev ", "pip install", "sudo apt", "cmake -S")
MPI = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1"}
LOCAL = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}


def lines_of(text):
    return [
        " ".join(line.split()) for line in text.splitlines() if line.strip() and not line.lstrip().startswith("/* ...")
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, programs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "build").symlink_to(programs.parent)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    environment = os.environ | MPI | LOCAL | {"PATH": f"{programs}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    sources = [
        set(lines_of(path.read_text()))
        for path in [
            *ROOT.glob("docs/examples/**/*.c*"),
            ROOT / "tests/packages/try.sh",
            ROOT / "tests/capi/install_test.cpp",
        ]
    ]
    names = {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "sh":
            script = "\n".join(line for line in block.splitlines() if not line.startswith(INSTALLING))
            subprocess.run(["bash", "-euo", "pipefail", "-c", script], env=environment, check=True)
        elif language == "":
            lsqkit.Model(block)
        else:
            assert any(set(lines_of(block)) <= source for source in sources), block


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_example_in_python():
    runpy.run_path(str(ROOT / "docs/examples/circle.py"))
