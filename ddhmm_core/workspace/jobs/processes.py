"""Starting, recognising and stopping workers, on any operating system."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from ddhmm_core.util.resources import app_folder

_START_SECONDS = 5


def start(module_and_arguments: list[str], folder: Path, log: Path) -> int:
    """Run a Python module in a process that outlives this one and its terminal."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    # A checkout can be run without being installed, so the worker is told where it is.
    search_path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(app_folder())]))
    with log.open("ab") as output:
        process = subprocess.Popen(
            # -P: never import from the working folder.
            [sys.executable, "-P", "-u", "-X", "utf8", "-m", *module_and_arguments],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search_path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            creationflags=flags,
        )
    threading.Thread(target=process.wait, daemon=True).start()
    return process.pid


def alive(pid: int, argument: str, started: float) -> bool:
    """Whether the process started with `argument` still runs, and not another with its number."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        command = process.cmdline()
    except (psutil.Error, ValueError, OverflowError):
        return False
    # A process has no command line in its first instant.
    return argument in command if command else abs(time.time() - started) < _START_SECONDS


def stop(pid: int) -> None:
    """Kill a process and its children, and wait until they can write no more."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        family = [parent, *parent.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        deadline = time.monotonic() + 10
        for process in family:
            with suppress(psutil.NoSuchProcess):
                while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                    time.sleep(0.01)
