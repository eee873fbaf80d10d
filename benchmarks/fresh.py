"""Runs code in a new interpreter, for start-up times and for the memory of a whole process."""

import os
import subprocess
import sys
import time

# ru_maxrss would count the parent's memory, which a child inherits until it executes.
PEAK = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1e3"


def run(code, **environment):
    """The seconds that `code` takes, and the numbers it prints. `PEAK` in it is its peak memory in MB."""
    command = [sys.executable, "-c", code.replace("PEAK", PEAK if sys.platform == "linux" else "'nan'")]
    start = time.perf_counter()
    output = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - start, [float(word) for word in output.split()]
