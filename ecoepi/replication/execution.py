"""Runs notebooks through papermill, side by side, on the current interpreter."""

import asyncio
import logging
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import count
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from tqdm import tqdm

from ecoepi.display.explorer import HEADLESS
from ecoepi.dynamics.sweeps.workers import cores
from ecoepi.errors import EcoepiError
from ecoepi.replication.notebooks import Notebook
from ecoepi.results import printable

CELL_SECONDS = 900
_ENVIRONMENT = {
    HEADLESS: "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_QUIET = logging.Logger("kernels", logging.CRITICAL + 1)  # failures are reported by their exceptions


class _Kernel(AsyncKernelManager):
    """This interpreter, whatever is registered as `python3`."""

    _client: Any = None

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=ERROR"]
        return KernelSpec(argv=[*argv, "--HistoryManager.enabled=False"], language="python", env=_ENVIRONMENT)

    def client(self, **options: Any) -> Any:
        self._client = super().client(**options)
        return self._client

    def kill(self) -> None:
        """End the process at once, from any thread."""
        if process := getattr(self.provisioner, "process", None):
            process.kill()
            process.wait()

    def close(self) -> None:
        """Release all that the run held, in the thread that ran it."""
        self.kill()
        if self._client:
            self._client.stop_channels()
        with closing(ensure_event_loop()) as loop:
            loop.run_until_complete(self._ended())

    async def _ended(self) -> None:
        for task in (waiting := asyncio.all_tasks() - {asyncio.current_task()}):
            task.cancel()
        await asyncio.gather(*waiting, return_exceptions=True)
        if self.provisioner:
            await self.provisioner.wait()
        await self.cleanup_resources()


class _Runs:
    def __init__(self, bar: Any, total: int) -> None:
        self.bar, self.total, self.done = bar, total, count(1)
        self.kernels, self.stopped = list[_Kernel](), False

    def run(self, notebook: Notebook, parameters: Mapping[str, Any]) -> nbformat.NotebookNode:
        self.kernels.append(kernel := _Kernel(kernel_name="python3", log=_QUIET))
        begun: list[str] = []

        def started(cell: Any, cell_index: int) -> None:
            if self.stopped:
                raise EcoepiError("stopped")
            if "injected-parameters" not in cell.metadata.get("tags", []):
                begun.append(cell.source)
                self.bar.update()

        try:
            done = papermill.execute_notebook(
                str(notebook.path.resolve()), None, dict(parameters), kernel_name="python3", language="python",
                progress_bar=False, request_save_on_cell_execute=False, execution_timeout=CELL_SECONDS, km=kernel,
                resources={"metadata": {"path": str(notebook.path.parent)}}, on_cell_start=started,
                store_widget_state=False,
            )  # fmt: skip
        except (papermill.PapermillExecutionError, CellTimeoutError, DeadKernelError) as error:
            cause = (
                f"{error.ename}: {error.evalue}"
                if isinstance(error, papermill.PapermillExecutionError)
                else str(error).partition("\n")[0]
            )
            first_line = printable("".join(begun[-1:]).strip().partition("\n")[0])[:80]
            raise EcoepiError(f"{notebook.path.name} failed in cell {len(begun)} ({first_line}): {cause}") from None
        finally:
            kernel.close()
        self.bar.write(f"{notebook.name} is done ({next(self.done)} of {self.total})", file=sys.stderr)
        return done

    def stop(self) -> None:
        self.stopped = True
        for kernel in self.kernels:
            kernel.kill()


def execute(jobs: Sequence[tuple[Notebook, Mapping[str, Any]]]) -> list[nbformat.NotebookNode]:
    """The executed notebooks. The first failure, or an interrupt, stops them all."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    total = sum(len(notebook.node.cells) for notebook, _ in jobs)
    # One run more than there are cores keeps them busy when the last notebooks are left.
    with (
        tqdm(total=total, unit="cell", file=sys.stderr, leave=False, disable=None) as bar,
        ThreadPoolExecutor(cores() + 1) as pool,
    ):
        runs = _Runs(bar, len(jobs))
        bar.write(f"Running {', '.join(notebook.name for notebook, _ in jobs)}", file=sys.stderr)
        futures = [pool.submit(runs.run, *job) for job in jobs]
        try:
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            for future in futures:
                future.cancel()
            runs.stop()
    return [future.result() for future in futures]
