"""Run a Windows Python under Wine, on the source of a checkout. It is built in build/windows at first use.

python .ci/windows.py [--checkout FOLDER] ARGUMENTS OF PYTHON
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import BinaryIO

from environments import (
    BUILD,
    PIP_INSTALL,
    ROOT,
    building,
    fetch_python,
    inherited_variables,
    is_built,
    project,
)

VERSION = "3.12"
HOME = BUILD / "windows"
PYTHON = HOME / "python"
SITE = PYTHON / "Lib" / "site-packages"

TOOLS = {
    "wine": "install Wine (on Debian, the packages wine and wine64)",
    "micromamba": "install it; it fetches Python for Windows from conda-forge",
    "ld": "install GNU binutils",
}
# pip reads the markers of a requirement for the system that it runs on, so it misses these.
WINDOWS_ONLY = ["colorama", "tzdata"]


def windows_path(path: Path) -> str:
    return "Z:" + str(path.resolve()).replace("/", "\\")


def environment(checkout: Path) -> dict[str, str]:
    return inherited_variables() | {
        "SIMSELECT_CHECKOUT": windows_path(checkout),
        "WINEPREFIX": str(HOME / "wine"),
        "WINEPATH": ";".join(map(windows_path, [PYTHON, PYTHON / "Library" / "bin"])),
        "WINEDEBUG": os.environ.get("WINEDEBUG", "-all"),
        # Microsoft's C library, since Wine's lacks functions that numpy calls. No debugger after a crash,
        # no offer to download .NET or a browser, and no entries in the user's menu.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe,mscoree,mshtml,winemenubuilder.exe=d",
    }


def require(*tools: str) -> None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        sys.exit("The Windows Python runs under Wine only on Linux for x86-64.")
    missing = [f"`{tool}` is not on the PATH: {TOOLS[tool]}." for tool in tools if not shutil.which(tool)]
    if missing:
        sys.exit("\n".join(missing))


def install_libraries() -> None:
    target = ["--target", SITE, "--platform", "win_amd64", "--python-version", VERSION]
    wheels = ["--only-binary", ":all:", "--no-compile", "--no-warn-conflicts"]
    subprocess.run(
        [sys.executable, *PIP_INSTALL, *target, *wheels, f"{ROOT}[test]", *WINDOWS_ONLY], check=True
    )
    # Only simselect's metadata stays, for its entry points. The code comes from the checkout.
    shutil.rmtree(SITE / "simselect")
    shutil.rmtree(SITE / "simselect_adapters")


def link_random_library() -> None:
    """Extensions written in Rust, such as pydantic's, need this library, which Wine 8 lacks."""
    with tempfile.TemporaryDirectory() as folder:
        exports = Path(folder, "exports.def")
        exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        library = PYTHON / "bcryptprimitives.dll"
        subprocess.run(
            ["ld", "-m", "i386pep", "--shared", "--entry", "0", "-o", library, exports], check=True
        )


def build() -> None:
    fetch_python(VERSION, PYTHON, "--platform", "win-64")
    shutil.rmtree(PYTHON / "lib", ignore_errors=True)  # pip, laid out for Linux; Wine confuses it with Lib
    (PYTHON / "DLLs" / "_wmi.pyd").unlink()  # fails under Wine; `platform` does without it
    link_random_library()
    install_libraries()
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=environment(ROOT), check=True)


def forward(source: BinaryIO, target: BinaryIO) -> None:
    while chunk := os.read(source.fileno(), 65536):
        target.write(chunk)
        target.flush()


def run(arguments: list[str], checkout: Path) -> int:
    """Python cannot start on a Linux file or terminal as a standard stream, so it gets pipes."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    process = subprocess.Popen(
        ["wine", PYTHON / "python.exe", *arguments], env=environment(checkout), **pipes
    )
    process.stdin.close()
    streams = [(process.stdout, sys.stdout.buffer), (process.stderr, sys.stderr.buffer)]
    threads = [threading.Thread(target=forward, args=pair, daemon=True) for pair in streams]
    for thread in threads:
        thread.start()
    status = process.wait()
    for thread in threads:
        thread.join(timeout=1)  # Wine's services inherit the pipes, and may outlive Python
    return status


def main(arguments: list[str]) -> int:
    checkout = ROOT
    if arguments[:1] == ["--checkout"] and len(arguments) > 1:
        checkout, arguments = Path(arguments[1]), arguments[2:]
    if not arguments:
        sys.exit(__doc__)
    if not (checkout / "sdk" / "simselect").is_dir():
        sys.exit(f"{checkout} is not a checkout of simselect.")
    require("wine")
    recipe = (VERSION, WINDOWS_ONLY, project())
    if not is_built(HOME, recipe):
        require(*TOOLS)
        with building(HOME, recipe):
            build()
    shutil.copy(ROOT / ".ci" / "wine" / "sitecustomize.py", SITE)
    return run(arguments, checkout)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
