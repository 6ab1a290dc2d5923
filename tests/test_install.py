"""The ways to install and start the product, and the pins that they rely on."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from cpa_app.cli.warm_up import run_the_town
from cpa_app.settings import Settings
from tests.helpers.paths import ROOT
from tests.helpers.visitor import Visitor

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SOURCE = ("cpa_core", "cpa_app", "pages", "assets")


def pins(lines):
    found = [Requirement(line) for line in lines if line and not line.startswith(("#", "-r"))]
    return {canonicalize_name(each.name): str(each.specifier) for each in found}


def pinned(*files):
    return pins(line for name in files for line in (ROOT / name).read_text().splitlines())


@pytest.mark.parametrize("extras", [[], ["dask", "dev"]])
def test_every_dependency_is_pinned_with_its_own(extras):
    files = pinned("requirements.txt", *(["requirements-dev.txt"] if extras else []))
    optional = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    for need in map(Requirement, PROJECT["dependencies"] + optional):
        assert files[canonicalize_name(need.name)][2:] in need.specifier, need
        assert "==" not in str(need.specifier), need
    assert all(version.startswith("==") for version in files.values())
    installed = {canonicalize_name(each.name): each for each in metadata.distributions()}
    for name in files.keys() & installed.keys():
        for need in map(Requirement, installed[name].requires or []):
            if need.marker is None or need.marker.evaluate({"extra": ""}):
                assert files[canonicalize_name(need.name)][2:] in need.specifier


def test_every_import_is_declared():
    imported = set()
    for path in (path for folder in SOURCE for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    declared = pins(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"])
    providers = metadata.packages_distributions()
    for name in imported - sys.stdlib_module_names - set(SOURCE):
        assert declared.keys() & map(canonicalize_name, providers[name]), name


def test_compose_and_the_docs_name_every_setting():
    names = {f"CPA_{name.upper()}" for name in vars(Settings())} | {"CPA_CACHE_SIZE", "CPA_THREADS"}
    service = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["dashboard"]
    assert set(service["environment"]) == names - {"CPA_HOST", "CPA_PORT"}
    page = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    assert [name for name in names if f"| `{name}` |" not in page] == []


def test_the_warm_up_for_networks_runs_and_keeps_nothing(empty_cache):
    run_the_town()
    assert [path.name for path in empty_cache.iterdir()] == ["kernels"]


def assert_serves_every_page(origin):
    user = Visitor(origin)
    assert user.get("/healthz").text == "ok\n"
    assert user.get("/assets/player.js").content == (ROOT / "assets/player.js").read_bytes()
    for path in ("/", "/risk", "/compare", "/local-functions", "/learn"):
        place = {"_pages_location.pathname": path, "_pages_location.search": ""}
        content = str(user.call("_pages_content.children", place))
        assert "'H1'" in content
        assert "Page not found" not in content


@pytest.mark.parametrize(
    "command", ["app.py", "-m gunicorn app:server --bind 127.0.0.1:0 --no-control-socket --preload"]
)
def test_the_checkout_serves(launch, command):
    with launch(sys.executable, *command.split(), cwd=ROOT) as server:
        assert_serves_every_page(server.origin)


def test_a_wheel_and_a_git_url_work_outside_the_checkout(launch, tmp_path):
    def call(*command, cwd=tmp_path, **environment):
        done = subprocess.run(
            command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def installed(folder):
        return {path.relative_to(folder) for path in folder.glob("cpa_[ac]*/**/*.*")}

    clone = tmp_path / "clone"
    for folder in SOURCE:
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in ("init", "add .", "commit --no-gpg-sign --message test"):
        call(*git, *step.split(), cwd=clone)
    pip, alone = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    call(*pip, "wheel", *alone, clone)
    sources = {"wheel": next(tmp_path.glob("*.whl")), "git": f"git+{clone.as_uri()}"}
    for target, source in sources.items():
        call(*pip, "install", *alone, "--no-compile", "--target", target, source)
    shutil.rmtree(clone)
    site = tmp_path / "git"
    assert (site / "cpa_core" / "py.typed").exists()
    assert installed(site) == installed(tmp_path / "wheel")
    assert {path.name for path in site.iterdir() if not path.suffix} == {"bin", *SOURCE[:2]}

    there, cpa = {"PYTHONPATH": str(site)}, site / "bin" / "cpa"
    where = "from cpa_app.server.dashboard import _folder; print(_folder('pages'))"
    assert Path(call(sys.executable, "-c", where, **there).strip()) == site / "cpa_app" / "pages"
    call(cpa, "run", site / "cpa_core/examples/chlorine-us.toml", "--out", "result.csv", **there)
    assert "chlorine,mg/L" in (tmp_path / "result.csv").read_text()
    with launch(cpa, "serve", cwd=tmp_path, **there) as server:
        assert_serves_every_page(server.origin)
        server.process.terminate()
        assert server.process.wait(60) == 0
