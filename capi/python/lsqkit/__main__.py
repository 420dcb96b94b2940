"""The lsqkit command, which a wheel carries beside the library."""

import os
import signal
import sys
from pathlib import Path


def main() -> None:
    program = Path(__file__).parent / "bin" / "lsqkit"
    if not program.exists():
        sys.exit("this copy of the package has no program; a wheel has it")
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):  # by Python, which the program would inherit
        signal.signal(ignored, signal.SIG_DFL)
    os.execv(program, ["lsqkit", *sys.argv[1:]])


if __name__ == "__main__":
    main()
