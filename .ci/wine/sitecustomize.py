"""Runs at each start of the Windows Python: finds the checkout, and fills the gaps of Wine 8."""

import _winapi
import os
import sys
import time

# Not PYTHONPATH, which would also give simselect to the environments that tests create.
sys.path += [os.path.join(os.environ["SIMSELECT_CHECKOUT"], folder) for folder in ("sdk", "adapters")]


def copy_file(source, target, flags, progress_routine=None):
    import ctypes

    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    if not kernel.CopyFileW(source, target, False):
        code = ctypes.get_last_error()
        raise OSError(None, ctypes.FormatError(code), source, code, target)


def symlink(source, target, *arguments, **keywords):
    raise OSError(None, "A required privilege is not held by the client", source, 1314, target)


def coarse_time():
    return time.time_ns() // 15_625_000 / 64


time.time = coarse_time  # Windows ticks 64 times a second; dask waits for ever for two equal readings
_winapi.CopyFile2 = copy_file  # shutil.copy2 calls it, and Wine lacks it
os.symlink = symlink  # Wine reports success and makes no link; Windows refuses an ordinary user like this
