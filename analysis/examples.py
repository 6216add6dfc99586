"""The example configs, for `dsaq init`."""

from pathlib import Path

from analysis.errors import InputError, quoted, suggestion
from analysis.inputs.tree import key_name

_PACKAGE = Path(__file__).parent


def examples() -> dict[str, Path]:
    """A wheel carries them inside the package; in a checkout they lie beside it."""
    packaged = _PACKAGE / "example_configs"
    folder = packaged if packaged.is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def write_example(name: str) -> Path:
    known, name = examples(), key_name(name).removesuffix(".yaml")
    if name not in known:
        raise InputError(f"unknown example {quoted(name)}: {suggestion(name, known)}")
    target = Path(f"{name}.yaml")
    try:
        with target.open("xb") as file:
            file.write(known[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists and is left as it is; rename it first") from None
    except OSError as error:
        raise InputError(
            f"{target}: {error.strerror}; work in a folder that you can write"
        ) from None
    return target
