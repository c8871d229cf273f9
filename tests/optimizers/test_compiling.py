import threading

import pytest

from optimizers.background_compile import Compilation, interpreted
from optimizers.budget import Budget
from twin.jit.compile import compiled, outlined


def test_a_solve_need_not_wait_and_a_later_one_finds_the_work_done():
    release, runs = threading.Event(), []
    compilation = Compilation(lambda: runs.append(release.wait()))
    assert not compilation.ready(Budget(0.01))
    release.set()
    assert compilation.ready(Budget(300))
    assert runs == [True]


def test_a_failure_to_compile_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        Compilation(lambda: 1 / 0).ready(Budget(300))


@outlined
def double(value):
    return 2 * value


@compiled
def quadruple(value):
    return double(double(value))


def test_an_interpreted_kernel_compiles_nothing():
    assert interpreted(quadruple)(3) == 12
    assert not double.signatures + quadruple.signatures
