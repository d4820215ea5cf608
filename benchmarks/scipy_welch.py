"""Baseline: SciPy's welch on samples in memory. Usage: scipy_welch.py POINTS SAMPLES ROUNDS < FRAMES

It repeats a GSV-3's frames up to so many samples, and prints SciPy's version
and the median seconds that the call takes: by the clock, then of CPU.
"""

import statistics
import sys
import time

import numpy
import scipy
import scipy.signal


def main(points: int, samples: int, rounds: int) -> None:
    frames = numpy.frombuffer(sys.stdin.buffer.read(), dtype=[("mark", "u1"), ("count", ">u2")])
    values = numpy.resize((frames["count"] - 32768.0) * 2.1 / 32768, samples)
    walls: list[float] = []
    cpus: list[float] = []
    for _ in range(rounds):
        wall, cpu = time.perf_counter(), time.process_time()
        scipy.signal.welch(values, 1220.703125, nperseg=points)
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    print(scipy.__version__, statistics.median(walls), statistics.median(cpus))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
