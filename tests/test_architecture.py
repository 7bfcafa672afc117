"""No module reaches into another subpackage's private parts, or another object's."""

import ast
from pathlib import Path

import skmidas

ROOT = Path(skmidas.__file__).parent
# Private to users, and shared by every subpackage.
SHARED = {
    "_calendar",
    "_checks",
    "_core",
    "_scoring",
    "_data",
    "_optimize",
    "_recursions",
    "_utils",
}
# Each reach that remains, with its reason.
ALLOWED = {
    f"_core/branch.py: {hook}": "BaseModel declares it for the adapter, and users need not see it."
    for hook in ("_columns_read", "_forecast_target", "_regressor_inputs", "_rows_in_fit")
} | {"recommended.py: skmidas.volatility._ohlcv": "Users reach that model through `recommended`."}
ALLOWED |= {
    f"{path}: {hook}": "Our steps declare it for `update` and `compact`, and users need not see it."
    for path, hooks in {
        "base/_updating.py": ["_takes_pairs"],
        "compose/_per_asset.py": ["_rows_to_replay", "_sort_rows"],
        "compose/_wrapper.py": ["_rows_to_replay", "_sort_rows"],
        "inspection/_update.py": ["_drop_rows", "_rows_to_replay", "_sort_rows"],
    }.items()
    for hook in hooks
}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def reaches(path):
    home = path.relative_to(ROOT).parts[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("skmidas."):
            package, *modules = node.module.split(".")[1:]
            if package not in {home, *SHARED} and any(map(is_private, [package, *modules])):
                yield node.module
            if [package, *modules] != [home]:  # a subpackage's own modules
                yield from (alias.name for alias in node.names if is_private(alias.name))
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            # A named tuple's methods only look private.
            own = ast.unparse(node.value).partition("(")[0] in ("self", "cls", "super")
            if not own and node.attr not in ("_asdict", "_fields", "_replace"):
                yield node.attr


def test_reaches_into_private_parts():
    found = {
        f"{path.relative_to(ROOT).as_posix()}: {name}"
        for path in ROOT.rglob("*.py")
        for name in reaches(path)
    }
    assert found == set(ALLOWED)
