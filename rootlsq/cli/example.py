"""rootlsq example"""

from importlib.resources import files
from pathlib import Path

import click

from rootlsq.cli.common import PATH, Command
from rootlsq.cli.output import show
from rootlsq.errors import InputError

_FOLDERS = {"paper": "", "double-tags": "double-tags", "line-shape": "line-shape"}  # within the examples


@click.command(cls=Command)
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("name", type=click.Choice(tuple(_FOLDERS)), default="paper")
def example(folder: Path, name: str) -> None:
    """Write an analysis file to start from, and its inputs.

    The default is the paper's study of D0 mixing; the others are N x N double tags and a line shape.
    """
    package = Path(str(files("rootlsq")))
    source = package / "example" if (package / "example").is_dir() else package.parent / "data"  # in a checkout
    paths = sorted(path for path in (source / _FOLDERS[name]).iterdir() if path.is_file())
    contents = {folder / path.name: path.read_bytes() for path in paths}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs from the example; move it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
        show(f"Wrote {path}")
    if name == "paper" and _FOLDERS.get(folder.name):
        show(f"This is the paper's study. For the example '{folder.name}', run: rootlsq example DIR {folder.name}")
