"""The `rootlsq` command."""

import click

from rootlsq.cli.check import check
from rootlsq.cli.example import example
from rootlsq.cli.fit import fit
from rootlsq.cli.plot import plot
from rootlsq.cli.review import review
from rootlsq.cli.scan import scan
from rootlsq.cli.significance import significance
from rootlsq.cli.toys import toys
from rootlsq.version import __version__


@click.group(
    commands=[example, check, fit, review, toys, scan, significance, plot],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def main() -> None:
    """Simultaneous least-squares fits with Lagrange multipliers.

    Exit status: 0 done, 1 the fit did not converge, 2 the input is at fault.
    """
