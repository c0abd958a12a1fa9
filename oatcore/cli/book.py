"""``oatcore book``."""

import argparse

from oatcore.book import build
from oatcore.cli._options import DEVICE, PARAMETER
from oatcore.studies.study import PROFILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chapters", nargs="*", metavar="CHAPTER", help="such as basis; by default all")
    parser.add_argument(
        "--profile",
        choices=PROFILES,
        help="paper (the default): the paper's sizes, from stored results; class: its resolution, with few "
        "objects and draws; quick: coarser. The last two are computed now",
    )
    DEVICE.add_to(parser, default=None)
    PARAMETER.add_to(
        parser, help="set a parameter in each chapter that has it; such as 0.2mm, true, or the list 1,4,7"
    )
    parser.add_argument("--out", default="_build", metavar="DIR", help="where to build (default: _build)")
    parser.add_argument("--pdf", action="store_true", help="also print DIR/book.pdf, with Chromium")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="chapters run at once (default: 2)")
    parser.add_argument(
        "--repository",
        metavar="URL",
        help="the Git repository's address, for buttons to it and to Binder",
    )


def run(arguments: argparse.Namespace) -> None:
    settings = {name: value for name in ("profile", "device") if (value := getattr(arguments, name))}
    page = build(
        arguments.chapters,
        parameters=settings | dict(arguments.parameter),
        out=arguments.out,
        pdf=arguments.pdf,
        jobs=arguments.jobs,
        repository=arguments.repository,
    )
    print(f"The book is at {page}")
    if arguments.pdf:
        print(f"Its printable copy is {page.parent.with_name('book.pdf')}")
