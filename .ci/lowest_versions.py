"""Print the oldest version of each library that pyproject.toml allows, as pins for pip."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
EXTRAS = ("bench", "serial")


def lowest_pins(pyproject: Path) -> Iterator[str]:
    """Yield `name==floor` for each requirement, with its environment marker."""
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = (line for extra in EXTRAS for line in project["optional-dependencies"][extra])
    for line in (*project["dependencies"], *extras):
        match = re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)[^;]*(;.*)?", line)
        if match is None:
            raise SystemExit(f"{line!r} states no lowest version. Write it like 'name>=1.2'.")
        yield f"{match[1]}=={match[2]}{match[3] or ''}"


if __name__ == "__main__":
    print("\n".join(lowest_pins(PYPROJECT)))
