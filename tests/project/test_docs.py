"""The reference pages against the code."""

import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from rsvp_triage.service._cli.main import app
from rsvp_triage.service._records import Flag, Status
from rsvp_triage.service._settings import Settings
from support.live import serving

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def first_cells(text):
    """All that stands as code in the first column of a table."""
    cells = re.findall(r"^\| (`[^|]+) \|", text, re.M)
    return {name for cell in cells for name in re.findall(r"`(.+?)`", cell)}


def test_the_config_page_lists_exactly_the_settings():
    top, *rest = re.split(r"^## \[(\w+)\]", PAGES["config"].read_text("utf-8"), flags=re.M)
    listed = {name: first_cells(text) for name, text in zip(rest[::2], rest[1::2], strict=True)}
    sections = {name: value for name, value in Settings() if isinstance(value, BaseModel)}
    assert listed == {name: set(type(value).model_fields) for name, value in sections.items()}
    assert first_cells(top) == set(Settings.model_fields) - set(sections)


def test_the_api_page_lists_every_route_status_and_flag(tmp_path):
    listed = first_cells(PAGES["api"].read_text("utf-8"))
    with serving(tmp_path) as api:
        paths = api.json("/openapi.json")["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert {name for name in listed if " /" in name} == routes
    assert {*Status, *Flag} - listed == {Status.SCORED}


def test_the_commands_page_lists_exactly_the_commands():
    text = PAGES["commands"].read_text("utf-8").partition("\n## ")[0]
    names = {command.callback.__name__ for command in app.registered_commands}
    names |= {group.name for group in app.registered_groups}
    assert {usage.split()[0] for usage in first_cells(text)} == names


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", text.lower().replace(" ", "-")) for text in headings
            ]
