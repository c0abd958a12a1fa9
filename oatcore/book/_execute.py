"""Executing chapters with papermill, a few at a time."""

import logging
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode, v4
from tqdm import tqdm

from oatcore.book._exercises import add_trials, judge_trials
from oatcore.book._findings import unmet
from oatcore.book._live import run_time
from oatcore.book._notebook import ARTEFACTS_VARIABLE, glue_record
from oatcore.book._parameters import declared, show_values_that_ran
from oatcore.errors import InputError

# Garbage is collected here, and seldom within a chapter, where that slows compiling and drawing. What
# outlives a chapter is the libraries' own, and is frozen so as not to be searched again.
_FORGET = """\
import gc, sys
gc.set_threshold(100_000)
if "matplotlib" in sys.modules:
    sys.modules["matplotlib"].rc_file_defaults()
get_ipython().reset()
import gc
gc.collect()
gc.freeze()
del gc"""


def execute(
    notebooks: Mapping[str, NotebookNode], values: Mapping[str, dict[str, Any]], work: Path, jobs: int
) -> dict[str, NotebookNode]:
    """The notebooks after running with their values. The first failure stops them all."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    limits = _thread_limits(min(jobs, len(notebooks)))
    kernels = _Kernels({**limits, **os.environ, ARTEFACTS_VARIABLE: str(work / "artefacts")})
    executed = {}
    with (
        ThreadPoolExecutor(jobs) as pool,
        tqdm(total=len(notebooks), desc="Executing", unit="chapter", leave=False, disable=None) as bar,
    ):
        try:
            running = {pool.submit(_run, n, notebooks[n], values[n], kernels): n for n in notebooks}
            for future in as_completed(running):
                name = running[future]
                executed[name], seconds = future.result()
                bar.write(f"Executed {name} in {seconds:.0f} s", file=sys.stderr)
                bar.update()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            kernels.stop()
            pool.shutdown()
            kernels.close()
    return executed


def _thread_limits(kernels: int) -> dict[str, str]:
    """Idle BLAS and OpenMP threads spin, which takes the cores from the other kernels."""
    if kernels < 2:
        return {}
    share = max(1, (psutil.cpu_count(logical=False) or 1) // kernels)
    return {"OPENBLAS_NUM_THREADS": str(share), "MKL_NUM_THREADS": str(share), "OMP_WAIT_POLICY": "passive"}


class _Kernels:
    """A kernel for each thread, of this very Python whichever the reader has registered. All can be stopped.

    A kernel serves one chapter after another, since importing the libraries takes longer than many chapters.
    """

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        self.processes: list[psutil.Process] = []
        self.stopped = threading.Event()
        self._managers: dict[int, AsyncKernelManager] = {}

    def execute(self, notebook: NotebookNode, values: dict[str, Any]) -> NotebookNode:
        """The notebook after running in this thread's kernel, with no variable left from an earlier one."""
        if (thread := threading.get_ident()) not in self._managers:
            self._managers[thread] = self._manager_class()(kernel_name="python3")
        notebook.cells.insert(0, v4.new_code_cell(_FORGET))
        executed = papermill.execute_notebook(
            notebook,
            None,
            values,
            kernel_name="python3",
            progress_bar=False,
            stderr_file=sys.stderr,
            start_timeout=300,
            km=self._managers[thread],
        )
        del executed.cells[0]
        return executed

    def _manager_class(self) -> type[AsyncKernelManager]:
        kernels = self

        class Manager(AsyncKernelManager):
            latest: Any = None

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                # What cells print comes as messages. The kernel's own log is noise, such as its shutdown.
                await super().start_kernel(**options, env=kernels.environment, stderr=subprocess.DEVNULL)
                kernels.processes.append(psutil.Process(self.provisioner.pid))  # type: ignore[union-attr]
                if kernels.stopped.is_set():
                    kernels.stop()

            def client(self, **options: Any) -> Any:
                # Papermill leaves its client open on a kernel that is not its own.
                if self.latest:
                    self.latest.stop_channels()
                self.latest = super().client(**options)
                return self.latest

        return Manager

    def stop(self) -> None:
        self.stopped.set()
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def close(self) -> None:
        """Release the stopped kernels' processes, sockets and connection files."""
        for manager in self._managers.values():
            if manager.latest:  # type: ignore[attr-defined]
                manager.latest.stop_channels()  # type: ignore[attr-defined]
            if manager.has_kernel:
                run_sync(manager.shutdown_kernel)(now=True)


def _run(
    name: str, notebook: NotebookNode, values: dict[str, Any], kernels: _Kernels
) -> tuple[NotebookNode, float]:
    add_trials(name, notebook)
    start = time.perf_counter()
    try:
        executed = kernels.execute(notebook, values)
    except papermill.PapermillExecutionError as error:
        raise InputError(f"chapter {name}: {_cause(error)}") from None
    except DeadKernelError:
        raise InputError(f"chapter {name}: its Python process died, perhaps for lack of memory") from None
    except RuntimeError as error:
        raise InputError(f"chapter {name}: Jupyter could not run it: {error}") from None
    seconds = time.perf_counter() - start
    # The download needs each parameter's kind, which the value that ran may not show.
    defaults = executed.metadata["defaults"] = declared(name, executed)
    changed = any(value != defaults[key] for key, value in values.items() if key not in ("profile", "device"))
    is_published = not changed and values.get("profile", "paper") == "paper"
    if is_published and (sentences := unmet(executed)):
        raise InputError(f"chapter {name}: its results do not bear out: {' | '.join(sentences)}")
    for fault in judge_trials(executed):
        if not changed:
            raise InputError(f"chapter {name}: {fault}")
        tqdm.write(f"Chapter {name}: with these parameters {fault}, so students get none.", file=sys.stderr)
    show_values_that_ran(executed, values)
    _tidy(executed, seconds)
    return executed, seconds


def without_colours(text: str) -> str:
    """Text without a terminal's colour codes."""
    return re.sub(r"\x1b\[[0-9;]*m", "", text)


def _cause(error: papermill.PapermillExecutionError) -> str:
    if error.ename == InputError.__name__:
        return error.evalue
    line = re.search(r"^-+> *\d+ (.*)", without_colours("\n".join(error.traceback)), re.MULTILINE)
    where = f", at `{line[1].strip()}`" if line else ""
    return f"{error.ename} in a cell{where}: {error.evalue}"


def _tidy(notebook: NotebookNode, seconds: float) -> None:
    """Drop what belongs to this run alone, and record how long it took."""
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if cell.cell_type == "code":
            cell.outputs = _joined([output for output in cell.outputs if output.get("name") != "stderr"])
    data, metadata = glue_record("run_time", run_time(seconds))
    record = v4.new_output("display_data", data, metadata=metadata)
    notebook.cells.append(v4.new_code_cell(outputs=[record], metadata={"tags": ["remove-cell"]}))


def _joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Printed text arrives in pieces as chance has it, and the page would put a blank line between them."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.output_type == joined[-1].output_type == "stream":
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined
