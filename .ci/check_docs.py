"""Runs the manual's examples with an installed command, away from the checkout.

usage: check_docs.py METIC

Each page runs in its own folder, which holds the shipped data. A `toml` block that starts with `# NAME.toml`
is saved under that name. `sh` blocks run without their cargo, proofs and benchmark lines. `r` and `python`
blocks need the two packages to be installed. Rust blocks are doctests.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ELSEWHERE = ("cargo ", "proofs/", ".ci/", "python3 benches/")


def run_page(page: Path, folder: Path, runners: dict[str, list[str]]) -> bool:
    shutil.copytree(ROOT / "data", folder / "data")
    count = 0
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            (folder / name[1]).write_text(code)
        lines = [line for line in code.splitlines() if not line.startswith(ELSEWHERE)]
        if language in runners and lines:
            result = subprocess.run([*runners[language], "\n".join(lines)], cwd=folder, capture_output=True)
            count += 1
            if result.returncode:
                print(f"{page.name}: FAILED\n{code}{result.stderr.decode()}")
                return False
    print(f"{page.name}: {count} blocks ran")
    return True


def main() -> int:
    os.environ["PATH"] = f"{Path(sys.argv[1]).resolve().parent}{os.pathsep}{os.environ['PATH']}"
    runners = {
        "sh": ["bash", "-euo", "pipefail", "-c"],
        "python": [sys.executable, "-c"],
        "r": ["Rscript", "-e"],
    }
    passed = True
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        with tempfile.TemporaryDirectory() as folder:
            passed &= run_page(page, Path(folder), runners)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
