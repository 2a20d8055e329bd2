"""If a simselect process is killed, ends its program and removes its scratch folder.

Run as a script, with the standard library alone. Each line of input is the id of the program that is
running, 0 for none, or STARTING; the input ends when the process that started this one does.
"""

import glob
import os
import shutil
import signal
import sys
import time
from contextlib import suppress

#: A program is being started, and its id is not known yet.
STARTING = -1


def kill_group(pid: int) -> None:
    """End a process that leads its own group, with the rest of the group. On Windows, its job does that."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _leaders_in(folder: str) -> list[int]:
    """The group leaders that work inside a folder, where the system has /proc to tell."""
    inside, leaders = os.path.join(os.path.realpath(folder), ""), []
    for link in glob.glob("/proc/[0-9]*/cwd"):
        pid = int(link.split("/")[2])
        with suppress(OSError):
            if os.readlink(link).startswith(inside) and os.getpgid(pid) == pid:
                leaders.append(pid)
    return leaders


def _remove(folder: str) -> None:
    """On Windows, a program that is still ending keeps its folder from being removed."""
    for _ in range(50):
        shutil.rmtree(folder, ignore_errors=True)
        if sys.platform != "win32" or not os.path.exists(folder):
            return
        time.sleep(0.1)


if __name__ == "__main__":
    if sys.platform != "win32" and os.fork():  # out of the process tree, which is killed as a whole
        os._exit(0)
    running = 0
    for line in sys.stdin:
        running = int(line)
    if running:
        for leader in _leaders_in(sys.argv[1]) if running == STARTING else [running]:
            kill_group(leader)
    _remove(sys.argv[1])
