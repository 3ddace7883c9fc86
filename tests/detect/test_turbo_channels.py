"""The turbo receiver where the signatures change inside a code block."""

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from support import channel_tags, coded_scene, gaussian, run, send, source
from support.seeded import signs


def ber(**options):
    shared = {"decoder": "turbo", "detector": "isp-df", "chips": 16, "symbols": 256}
    return [result.ber for result in study.run(jobs=1, progress=False, **shared | options)]


def test_long_codes_err_no_more_than_random_short_ones_and_no_less_than_one_user():
    """On one path every code has the same energy, so that both kinds have the same bound."""
    shared = {"users": 8, "paths": 1, "ebn0_db": 3, "runs": 80}
    short, long = ber(**shared, long_codes=["no", "yes"])
    (bound,) = ber(**shared | {"runs": 400}, detector="single-user")
    assert 0.85 * bound < long < 1.1 * short


@pytest.mark.parametrize("detector", ["linear", "ispaspa-df"])
def test_long_codes_made_by_numpy_are_decoded_at_full_load(detector):
    rng = np.random.default_rng(1)
    link = mud.Link({"users": 8, "length": 8}, paths=4, long_codes=True, seed=5)
    bits, taps = rng.integers(0, 2, (8, 2 * 187)), gaussian(rng, (8, 4))
    taps /= np.linalg.norm(taps, axis=1, keepdims=True)
    codes = np.tile(link.codes, 512) * [signs(5, 6, user, 4096) for user in range(8)] / np.sqrt(8)
    spread = np.repeat(mud.encode(link, bits).T, 8, axis=1) * codes
    chips = sum(map(np.convolve, spread, taps)) + gaussian(rng, 4099, 0.15)
    known = {"channels": taps, "noise_variance": 0.15}
    np.testing.assert_array_equal(mud.decode(link, chips, detector=detector, **known), bits)
    block = mud.turbo_receiver(link, detector, **known)
    np.testing.assert_array_equal(run(source(chips), block, kind="b", cut=999).rows, bits.T)


def test_a_channel_that_changes_inside_a_block_is_followed_in_arrays_and_by_tags():
    s = coded_scene(2, 6, blocks=2, ebn0_db=9, complex_taps=True)
    later, since = -s.channels[::-1], np.arange(512)[:, None] >= 100
    chips = s.chips + send(s.link.codes, later - s.channels, s.symbols * since)
    each = np.where(since[..., None], later, s.channels)
    decoded = mud.decode(s.link, chips, channels=each, noise_variance=s.noise_variance)
    np.testing.assert_array_equal(decoded, s.bits)
    tags = channel_tags(0, *s.known.values()) + channel_tags(1600, later, s.noise_variance)
    rows = run(source(chips, tags), mud.turbo_receiver(s.link), kind="b", cut=777).rows
    np.testing.assert_array_equal(rows, s.bits.T)


def test_known_fast_fading_stays_near_the_single_user_bound():
    shared = {"users": 8, "paths": 1, "profile": "rayleigh", "doppler": 0.01, "ebn0_db": 7}
    ours, bound = ber(**shared, detector=["isp-df", "single-user"], runs=40)
    assert 0.8 * bound < ours < 1.5 * bound


def test_rls_and_nlms_follow_fading_that_pilots_alone_cannot():
    shared = {"users": 8, "profile": "rayleigh", "doppler": 1e-4, "symbols": 2048, "runs": 8}
    (known,) = ber(**shared, ebn0_db=6.5)
    rls, nlms, stale = ber(**shared, ebn0_db=8, knowledge=["rls", "nlms", "pilots"])
    assert max(rls, nlms) < known < stale / 2


@pytest.mark.parametrize("knowledge", ["rls", "nlms"])
@pytest.mark.parametrize("gain", [0, 1])
def test_adaptive_block_equals_the_array_call_even_on_silence(knowledge, gain):
    s = coded_scene(3, 8, blocks=3, ebn0_db=3, pilots=40)
    options = {"knowledge": knowledge, "update_interval": 50, "forgetting": 0.98, "step_size": 0.2}
    rows = run(
        source(gain * s.chips), mud.turbo_receiver(s.link, **options), kind="b", cut=501
    ).rows
    np.testing.assert_array_equal(rows.T, mud.decode(s.link, gain * s.chips, **options))


def test_sample_averages_are_refused():
    with pytest.raises(ValueError, match="cancels with signatures"):
        mud.turbo_receiver(mud.Link({"users": 2, "length": 8}), knowledge="averages")
