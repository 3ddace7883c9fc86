import os

import pytest
from gnuradio.mud import _native

# Some distributions turn it on, and every flowgraph would then open a port.
os.environ["GR_CONF_CONTROLPORT_ON"] = "False"


@pytest.fixture(params=_native.instruction_sets())
def instruction_set(request):
    """Runs a test once for each instruction set that this machine has."""
    _native.use_instruction_set(request.param)
    yield request.param
    _native.use_instruction_set("")
