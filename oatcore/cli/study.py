"""``oatcore study``."""

import argparse
from typing import Any

import numpy as np

from oatcore.cli._options import DEVICE, PARAMETER
from oatcore.io import read_value
from oatcore.studies import REGIONS, STUDIES, Results, run_study
from oatcore.studies.running import duration
from oatcore.studies.store import own_folder
from oatcore.studies.study import PROFILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", choices=STUDIES, metavar="NAME", help=", ".join(STUDIES))
    add("--profile", choices=PROFILES, default="paper", help="the paper's sizes (default), or smaller")
    PARAMETER.add_to(
        parser, help="change a parameter; a number is SI or has a unit, and a list is written 0.01,0.1"
    )
    add("--parameters", action="store_true", help="list the parameters with their values, and stop")
    add("--recompute", action="store_true", help="compute again what is already stored")
    add("--folder", metavar="DIR", help="read and keep results here alone (default: your cache folder)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask scheduler, such as tcp://127.0.0.1:8786")
    DEVICE.add_to(parser)


def run(arguments: argparse.Namespace) -> None:
    changes: dict[str, Any] = {
        name: text if name in ("path", "eir", "readings") else read_value(text)
        for name, text in arguments.parameter
    }
    study = STUDIES[arguments.name].of(arguments.profile, **changes)
    if arguments.parameters:
        print("\n".join(f"{name} = {value}" for name, value in study.parameters.items()))
        return
    results = run_study(
        study,
        device=arguments.device,
        recompute=arguments.recompute,
        folder=arguments.folder,
        scheduler=arguments.scheduler,
        progress=True,
    )
    units = len(results.records)
    print(
        f"The {study.name} study has all its {units} units: {results.stored} were stored and "
        f"{units - results.stored} computed now. They took {duration(results.core_seconds)} of CPU time."
    )
    if results.stored < units:
        print(f"The new ones are kept in {arguments.folder or own_folder()}.")
    _print_least_errors(results)


def _print_least_errors(results: Results) -> None:
    rows = {
        group: np.atleast_2d(arrays["least_mse"]).mean(axis=0)
        if "least_mse" in arrays
        else arrays["mse"].min(axis=0)
        for group, arrays in results.items()
        if ("least_mse" in arrays or "mse" in arrays) and not group.startswith("placements/")
    }
    regions = ["plane", *results.study.view.roi_names] if "reference" in results else list(REGIONS)
    count = len(next(iter(rows.values())))
    print(f"{'least MSE':<32}" + "".join(f"{region:>10}" for region in regions[:count]))
    for group, errors in rows.items():
        print(f"{group:<32}" + "".join(f"{error:10.2e}" for error in errors))
