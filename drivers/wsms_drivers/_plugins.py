"""Drivers that other packages add through entry points."""

from typing import Any

from wsms_drivers._interfaces import DeviceError


def plugin_names(group: str) -> list[str]:
    """Return the names that installed packages offer, without importing any of them."""
    from importlib.metadata import entry_points

    return sorted({entry.name.casefold() for entry in entry_points(group=group)})


def find_plugin(group: str, name: str) -> Any:
    """Import and return what is registered under a name, in any case."""
    from importlib.metadata import entry_points

    found = {
        entry.value: entry for entry in entry_points(group=group) if entry.name.casefold() == name.casefold()
    }
    if not found:
        raise DeviceError(f"no installed package offers a driver named {name!r} in {group}")
    if len(found) > 1:
        raise DeviceError(
            f"several drivers are named {name!r}: {', '.join(sorted(found))}; uninstall all but one"
        )
    [(target, entry)] = found.items()
    try:
        return entry.load()
    except Exception as error:
        raise DeviceError(f"the driver {name!r} ({target}) cannot be imported: {error}") from error
