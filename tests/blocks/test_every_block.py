"""Every public block, against everything that a program may do to a flowgraph."""

import inspect

import numpy as np
import pytest
from gnuradio import mud
from support.every_block import CASES, stream
from support.ordeals import ORDEALS, undisturbed
from support.soapy import run_with_radios

RADIO_BLOCKS = ["radio_source", "radio_sink"]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("every_block") / "air.cf32"
    stream("air").items.tofile(path)
    return path


def test_every_public_block_has_a_case():
    classes = {name for name in mud.__all__ if inspect.isclass(getattr(mud, name))}
    # The monitor has no stream and no output; tests/monitor restarts it.
    assert classes - {"Link", "monitor"} == {*CASES, *RADIO_BLOCKS}


@pytest.fixture(scope="module", params=CASES)
def block(request, recording):
    """A block's name, and its output when nothing disturbs it."""
    values, pdus = undisturbed(request.param, recording)
    assert len(values) or pdus
    return request.param, values, pdus


@pytest.mark.parametrize("ordeal", ORDEALS)
def test_a_block_puts_out_the_same_despite(ordeal, block, recording):
    name, values, pdus = block
    found_values, found_pdus = ordeal(name, recording)
    np.testing.assert_allclose(found_values, values, atol=1e-4, rtol=1e-4)
    assert found_pdus == pdus


@pytest.mark.parametrize("name", RADIO_BLOCKS)
def test_a_radio_block_comes_through_every_ordeal(name, tmp_path):
    code = f"import support.every_radio as r, pathlib, sys; r.{name}(pathlib.Path(sys.argv[1]))"
    run_with_radios(code, tmp_path)
