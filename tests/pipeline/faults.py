"""Run wrgeo in a process that is killed at a chosen rename: python faults.py PATTERN N ARGS..."""

import os
import re
import signal
import sys

from wrgeo.cli import main


def kill_at(pattern, count):
    matches = []

    def watch(event, arguments):
        if event == "os.rename" and re.search(pattern, str(arguments[1]).replace("\\", "/")):
            matches.append(arguments)
            if len(matches) == count:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    sys.addaudithook(watch)


if __name__ == "__main__":
    kill_at(sys.argv[1], int(sys.argv[2]))
    main(sys.argv[3:])
