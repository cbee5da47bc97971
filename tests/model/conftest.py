import pytensor
import pytest


@pytest.fixture
def python_backend():
    """Skip the compiler, which would take far longer than these small graphs take to run."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield
