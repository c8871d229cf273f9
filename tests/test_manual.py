"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import linetwin
from linetwin import cli, settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(
            str(p.relative_to(ROOT)), language, marks=[pytest.mark.slow] * (p.parent.name == "methods")
        )
        for p in PAGES
        for language in ("sh", "python")
        if blocks(p, language)
    ],
)
def test_examples_run(tmp_path, page, language):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    shell = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "\n".join(blocks(ROOT / page, language))
    ran = subprocess.run(
        [*shell, "-c", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert "Traceback" not in ran.stderr


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
        ):
            file = page.parent / target if target else page
            if not file.exists() or (anchor and anchor not in anchors(file)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands", [name for names in cli.COMMANDS.values() for name in names]),
        ("python", linetwin.__all__),
        (
            "settings",
            [
                key
                for model in [
                    "Settings",
                    "BrokerSettings",
                    "HttpSettings",
                    "InfluxSettings",
                    "LineSettings",
                    "Limits",
                    "Job",
                ]
                for key in getattr(settings, model).model_fields
            ],
        ),
    ],
)
def test_the_reference_names_everything(page, names):
    text = (ROOT / "docs" / "reference" / f"{page}.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
