import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from bow_sim.core.errors import missing_extra

PROJECT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def names(requirements):
    return {re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-") for requirement in requirements}


def declared(*left_out):
    extras = (listed for extra, listed in SETTINGS["optional-dependencies"].items() if extra not in left_out)
    return names(SETTINGS["dependencies"]).union(*map(names, extras))


def test_all_that_the_package_imports_is_declared():
    imported = set()
    for source in (PROJECT / "bow_sim").rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {module.partition(".")[0] for module in modules}
    providers, wanted = packages_distributions(), declared("dev")
    foreign = imported - sys.stdlib_module_names - {"bow_sim"}
    assert {module for module in foreign if wanted.isdisjoint(names(providers.get(module, [module])))} == set()


def test_every_dependency_is_documented():
    page = (PROJECT / "docs" / "dependencies.md").read_text(encoding="utf-8")
    assert declared() - names(re.findall(r"^\| `(.+?)`", page, re.MULTILINE)) == set()


def test_a_missing_extra_gives_the_command_that_installs_it():
    message = str(missing_extra("--dask", "dask"))
    assert sys.executable in message
    assert message.endswith('-m pip install "bow-sim[dask]"')
    sources = "".join(source.read_text(encoding="utf-8") for source in (PROJECT / "bow_sim").rglob("*.py"))
    assert set(re.findall(r'missing_extra\(".+", "(.+)"\)', sources)) == SETTINGS["optional-dependencies"].keys() - {
        "dev"
    }
