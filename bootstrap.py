"""Set wrgeo up in .venv, and run the demo or the checks. Needs only Python 3.11 or later.

python bootstrap.py demo
python bootstrap.py test
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTRAS = {"demo": "fetch", "test": "fetch,test"}
STEPS = {
    "demo": ["wrgeo demo"],
    "test": [
        "ruff check",
        "ruff format --check",
        "mypy",
        "mkdocs build --quiet",
        "pytest --numprocesses 2",
    ],
}


def main() -> int:
    parser = argparse.ArgumentParser(description="Set wrgeo up, and run the demo or the checks.")
    parser.add_argument("job", choices=STEPS)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="default: .venv")
    arguments = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        return parser.error(f"wrgeo needs Python 3.11 or later, not {sys.version.split()[0]}")

    scripts = arguments.venv.absolute() / ("Scripts" if os.name == "nt" else "bin")
    if not any(scripts.glob("pip*")):
        venv.create(arguments.venv, with_pip=True)
    print(f"Installing wrgeo in {arguments.venv}. The first time takes a few minutes.", flush=True)
    install = f"pip install --quiet --editable .[{EXTRAS[arguments.job]}]"
    for step in [install, *STEPS[arguments.job]]:
        if code := subprocess.call([scripts / "python", "-m", *step.split()], cwd=ROOT):
            return code
    activate = scripts / "activate" if os.name == "nt" else f"source {scripts / 'activate'}"
    print(f"To use the wrgeo command in this terminal: {activate}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
