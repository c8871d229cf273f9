import random

import pytest

from benchmarks.fuzz import CASES

INPUTS = {"payload": 3000, "mapping": 300, "file": 500}


@pytest.mark.parametrize("reader", CASES)
def test_damaged_input_is_read_or_refused(tmp_path, reader):
    """Each case asserts that its events are sound, and lets any other exception through."""
    for index in range(INPUTS.get(reader, 100)):
        CASES[reader](random.Random(f"{reader}-test-{index}"), tmp_path)
