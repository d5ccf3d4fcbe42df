"""Starts the programs of the slow tests."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SCRIPTS = "tests.scripts"
QUIET = {"OMP_NUM_THREADS": "1", "TQDM_DISABLE": "1"}


def run(*command, cwd=ROOT, status=0, **environment):
    """Run a command on one thread, check how it ended, and return what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | QUIET | {name: str(value) for name, value in environment.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.returncode == status, f"{done.stdout[-2000:]}\n{done.stderr[-6000:]}"
    return done.stdout


def run_script(name, *arguments, **options):
    return run(sys.executable, "-m", f"{SCRIPTS}.{name}", *arguments, **options)
