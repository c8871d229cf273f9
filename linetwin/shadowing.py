"""Python looks in the user's folder first, so a `twin.py` there hides Linetwin's package of that name."""

from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("twin", "optimizers", "connectors", "dashboards")


def check_not_shadowed() -> None:
    """Raises ImportError, naming the file that is in the way. Runs none of the user's code."""
    installed = Path(__file__).absolute().parents[1]
    for package in PACKAGES:
        spec = find_spec(package)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin)
        if found.resolve() != (installed / package / "__init__.py").resolve():
            obstacle = found.parent if spec.submodule_search_locations else found
            raise ImportError(
                f"{obstacle} hides Linetwin's own package {package!r}. Rename it, or run from another folder."
            )
