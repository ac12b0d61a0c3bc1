"""Print the lowest version that pyproject.toml allows of each dependency, the extras' too."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = list(project["dependencies"])
for extra, more in project["optional-dependencies"].items():
    if extra not in ("test", "backgammon"):  # only an example needs bgsage
        requirements += more

for requirement in requirements:
    found = re.match(r"([\w.\[\]-]+)>=([\w.]+)", requirement)
    if found is None:
        sys.exit(f"pyproject.toml must give a lowest version, as name>=1.2, for {requirement}")
    print(f"{found[1]}=={found[2]}")
