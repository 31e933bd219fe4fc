"""The scenarios that ship with dualcell. A file's first line says what it is."""

from importlib import resources

from dualcell._base.errors import InputError, did_you_mean


def preset_names() -> list[str]:
    names = (file.name for file in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def preset_text(name: str) -> str:
    """A preset's commented TOML."""
    names = preset_names()
    if name not in names:
        raise InputError(
            f"there is no preset {name!r}. The presets are {', '.join(names)}."
            + did_you_mean(name.lower(), names)
        )
    return (resources.files(__name__) / f"{name}.toml").read_text(encoding="utf-8")
