"""What is installed, and what may import what."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from support.live import serving

ROOT = Path(__file__).parents[2]
PARTS = ("drivers", "models", "service")
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text("utf-8")


def test_a_wheel_built_from_what_the_dockerfile_copies_holds_every_module_and_asset(tmp_path):
    for line in re.findall(r"^COPY (.+) /src", DOCKERFILE, re.M):
        for name in line.split():
            (shutil.copytree if name in PARTS else shutil.copy)(ROOT / name, tmp_path / name)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", tmp_path]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = [path for part in PARTS for path in (ROOT / part).rglob("*.*")]
    wanted = [p for p in files if "__pycache__" not in p.parts and not p.name.startswith(".")]
    assert held == {f"rsvp_triage/{path.relative_to(ROOT).as_posix()}" for path in wanted}


def test_the_dockerfiles_health_check_tells_a_daemon_from_none(tmp_path):
    _, *words = json.loads(re.search(r"^HEALTHCHECK.*\n +CMD (.+)", DOCKERFILE, re.M)[1])

    def check(url):
        given = os.environ | {"RSVP_TRIAGE_HTTP__ADDRESS": url.removeprefix("http://")}
        return subprocess.run([sys.executable, *words], env=given, capture_output=True).returncode

    with serving(tmp_path) as api:
        assert check(api.url) == 0
    assert check(api.url) == 1


def test_only_the_documented_modules_are_public():
    paths = [path.relative_to(ROOT) for part in PARTS for path in (ROOT / part).rglob("*.py")]
    public = {path.as_posix() for path in paths if not any(p[0] == "_" for p in path.parts)}
    assert public == {"models/estimators.py", "service/client.py"}
