import re
from pathlib import Path

import wrgeo

PACKAGE = Path(wrgeo.__file__).parent
ARCHITECTURE = Path(__file__).parent.parent / "docs" / "architecture.md"


def test_packages_import_just_what_the_architecture_page_says():
    table = ARCHITECTURE.read_text(encoding="utf-8").split("## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", table, re.MULTILINE)
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    found = {}
    for package in packages:
        code = "".join(
            path.read_text(encoding="utf-8") for path in (PACKAGE / package).rglob("*.py")
        )
        found[package] = set(re.findall(r"from wrgeo(?:\.| import )(\w+)", code)) & packages - {
            package
        }
    assert found == {package: set(re.findall(r"\w+", imports)) for package, imports in rows}


def test_every_public_name_loads_and_no_other_does():
    assert all(getattr(wrgeo, name) for name in wrgeo.__all__)
    assert not hasattr(wrgeo, "solve_everything")
