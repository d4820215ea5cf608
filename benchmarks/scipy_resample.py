"""Times scipy.signal.resample_poly on the signal of BenchmarkResample in package export: 1220.703125 Hz to 200 Hz."""

import time

import numpy
import scipy.signal

count = 16 << 20
noise = numpy.random.default_rng(1).normal(0, 3, count)
values = numpy.round(2000 * numpy.sin(numpy.arange(count) / 3886) + noise) * 105 / 32768


def seconds() -> float:
    began = time.perf_counter()
    scipy.signal.resample_poly(values, 512, 3125)
    return time.perf_counter() - began


print(f"SciPy {scipy.__version__}: {count / min(seconds() for _ in range(3)) / 1e6:.1f} Msamples/s")
