"""The tests' processes get the settings of the toolkit's own workers, before numpy and sympy read them."""

import gc
import os

from semimarkov.numeric.runtime.spreading import ALLOCATIONS, ENVIRONMENT

os.environ.update(ENVIRONMENT)
gc.set_threshold(ALLOCATIONS)
