"""``oatcore fetch``."""

import argparse

from oatcore.studies import DOWNLOADS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choices = "the measured mouse scan from PATATO (3 MB), or the measured impulse response from PROTEUS"
    parser.add_argument("name", choices=DOWNLOADS, help=choices)
    parser.epilog = "The file goes under $OATCORE_DATA if that is set, and otherwise into your cache folder."


def run(arguments: argparse.Namespace) -> None:
    download = DOWNLOADS[arguments.name]
    print(f"The {download.name} {download.title} is at {download.fetch(progress=True)}")
    print(download.credit)
