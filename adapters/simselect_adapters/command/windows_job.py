"""A job object of Windows: what a process group is elsewhere.

Windows does not keep a tree of processes, so a child whose parent has ended can be found only by its job.
"""

from __future__ import annotations

import ctypes
import sys
import time
from ctypes import c_int64, c_size_t, c_uint32, c_void_p
from typing import Any

import psutil

#: A creation flag. A process that ran before it was in the job could start a child outside it.
CREATE_SUSPENDED = 0x4

# These numbers and the two structures are those of winnt.h.
_BASIC_ACCOUNTING, _EXTENDED_LIMITS = 1, 9
_BREAKAWAY_OK, _KILL_ON_JOB_CLOSE = 0x800, 0x2000
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100

_SECONDS_TO_END = 5


class _Accounting(ctypes.Structure):
    _fields_ = (
        ("times", c_int64 * 4),
        ("page_faults", c_uint32),
        ("total_processes", c_uint32),
        ("active_processes", c_uint32),
        ("terminated_processes", c_uint32),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (
        ("time_limits", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set", c_size_t * 2),
        ("process_limit", c_uint32),
        ("affinity", c_size_t),
        ("priority_and_scheduling", c_uint32 * 2),
        ("io_counters", c_int64 * 6),
        ("memory", c_size_t * 4),
    )


def _call(name: str, *arguments: Any, returns: type = ctypes.c_int) -> Any:
    """Call a function of kernel32 that returns 0 on failure."""
    if sys.platform == "win32":
        function = getattr(ctypes.WinDLL("kernel32", use_last_error=True), name)
        function.restype = returns
        if result := function(*arguments):
            return result
        raise ctypes.WinError(ctypes.get_last_error())
    raise OSError("only Windows has job objects")


class WindowsJob:
    """Its processes, and all that they start, also end when the process that made the job is killed."""

    def __init__(self) -> None:
        self._handle = c_void_p(_call("CreateJobObjectW", None, None, returns=c_void_p))
        limits = _ExtendedLimits(flags=_KILL_ON_JOB_CLOSE | _BREAKAWAY_OK)
        size = ctypes.sizeof(limits)
        _call("SetInformationJobObject", self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), size)

    def adopt(self, pid: int) -> None:
        """Take in a process that was created suspended, and let it run."""
        rights = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA
        process = c_void_p(_call("OpenProcess", rights, False, pid, returns=c_void_p))
        try:
            _call("AssignProcessToJobObject", self._handle, process)
        finally:
            _call("CloseHandle", process)
        psutil.Process(pid).resume()

    def close(self) -> None:
        """End every process. Wait for that, since a file that one has open cannot be removed."""
        _call("TerminateJobObject", self._handle, 1)
        deadline = time.monotonic() + _SECONDS_TO_END
        while self._active_processes() and time.monotonic() < deadline:
            time.sleep(0.005)
        _call("CloseHandle", self._handle)

    def _active_processes(self) -> int:
        counts = _Accounting()
        size = ctypes.sizeof(counts)
        _call("QueryInformationJobObject", self._handle, _BASIC_ACCOUNTING, ctypes.byref(counts), size, None)
        return int(counts.active_processes)
