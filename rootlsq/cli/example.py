"""rootlsq example"""

from importlib.resources import files
from pathlib import Path

import click

from rootlsq.cli.common import PATH, Command
from rootlsq.cli.output import show
from rootlsq.errors import InputError


@click.command(cls=Command)
@click.argument("folder", metavar="DIR", type=PATH)
def example(folder: Path) -> None:
    """Write the paper's analysis file and its ROOT inputs."""
    package = Path(str(files("rootlsq")))
    source = package / "example" if (package / "example").is_dir() else package.parent / "data"  # in a checkout
    contents = {folder / path.name: path.read_bytes() for path in sorted(source.iterdir())}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs from the example; move it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
        show(f"Wrote {path}")
