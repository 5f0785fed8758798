"""The commented example files that ship with the package."""

from pathlib import Path

from wsms_hil._errors import InputError
from wsms_hil._files.quantities import quoted


def configs_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    # A wheel holds the folder inside the package; a checkout holds it beside.
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def packaged_names() -> list[str]:
    folder = configs_folder()
    files = [*sorted(folder.glob("*.yaml")), *sorted(folder.glob("*/*.yaml"))]
    return [path.relative_to(folder).with_suffix("").as_posix() for path in files]


def packaged_config(name: str) -> Path:
    """The path of an example such as "standard", or of a profile such as "profiles/NAME"."""
    known = {example.casefold(): example for example in packaged_names()}
    wanted = name.casefold().removesuffix(".yaml")
    if wanted not in known:
        raise InputError(f"there is no example {quoted(name)}; choose from {', '.join(known.values())}")
    return configs_folder() / f"{known[wanted]}.yaml"
