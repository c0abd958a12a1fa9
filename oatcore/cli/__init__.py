"""The ``oatcore`` command."""

import argparse
import importlib
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from oatcore.errors import InputError

__all__ = ["main"]

# Each is a module here with add_arguments(parser) and run(arguments), imported only when it is asked for.
_COMMANDS = {
    "book": "execute the chapters and render the book",
    "study": "run one of the paper's experiments, resuming where it stopped",
    "simulate": "write a simulated scan of the paper's phantom",
    "fetch": "download a public scan",
    "info": "say what a scan file holds and lacks",
    "reconstruct": "make an image from a scan",
    "unmix": "find haemoglobin and its oxygenation from images at several wavelengths",
    "selftest": "check the projectors' agreement and speed on this computer",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Without this argparse takes a value such as -5mm or -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``oatcore``, by default those of this process.

    Returns
    -------
    int
        The exit status.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="oatcore", description="Iterative optoacoustic tomography with blobs.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"oatcore.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    try:
        return arguments.run(arguments) or 0
    except (InputError, OSError) as error:
        print(f"oatcore {arguments.command}: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print(f"oatcore {arguments.command}: ran out of memory; try a smaller problem", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"oatcore {arguments.command}: interrupted", file=sys.stderr)
        return 130
