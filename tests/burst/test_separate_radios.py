"""Users with their own delays, carriers, clocks and powers."""

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from scipy import stats
from support import air, channel_tags, gaussian, run, send, source
from support.commands import gr_mud, lines, packets
from support.packet_losses import SEPARATE_LINK as LINK
from support.packet_losses import lost_users as lost


def test_98_percent_of_packets_arrive_over_12_db_of_spread(tmp_path):
    assert len(lost(tmp_path, 12, 30)) <= 0.02 * 30 * 8


def test_90_percent_of_the_weakest_arrive_under_20_db_of_spread(tmp_path):
    assert lost(tmp_path, 20, 40).count(0) <= 0.1 * 40


@pytest.mark.parametrize("own_hz", [10, 40, 150])
def test_carriers_too_close_for_the_pilots_to_part(tmp_path, own_hz):
    samples, sent = air.recording(LINK, 1, 5, 12, own_hz=own_hz, users=[1, 2, 6])
    assert air.Reception(LINK, samples, tmp_path).packets == sent


def test_clocks_may_drift_two_chips_apart(tmp_path):
    link = LINK.replace(payload_bytes=128)
    samples, sent = air.recording(link, 2, 4, 14, own_hz=2000, own_ppm=20)
    assert air.Reception(link, samples, tmp_path).packets == sent


def test_each_users_offset_and_time_are_reported(tmp_path):
    truth = {0: (0, 1900), 3: (31.5, -1234), 7: (9.25, 20)}
    samples = sum(
        air.shifted(
            air.through_paths(mud.modulate(LINK, user, b"x"), [1, 0], [2 * delay + 500, 900]),
            hz / 2e6,
        )
        for user, (delay, hz) in truth.items()
    )
    got = air.Reception(
        LINK, samples + gaussian(np.random.default_rng(1), len(samples), 0.05), tmp_path
    )
    assert [m["user"] for m in got.metadata] == list(truth)
    for metadata, (delay, hz) in zip(got.metadata, truth.values(), strict=True):
        assert metadata["time"] == pytest.approx((250 + delay) / 1e6, abs=1e-6)
        assert metadata["frequency_offset_hz"] == pytest.approx(hz, abs=3)


def test_commands_carry_separate_radios_on_two_antennas(tmp_path):
    LINK.replace(antennas=2).save(tmp_path / "link.yml")
    common = tmp_path / "up", "--link", tmp_path / "link.yml"
    options = (
        "--slots 3 --ebn0 9 --multipath --separate-radios --frequency-offset 2000 --power-spread 9"
    )
    sent, got = gr_mud("transmit", *common, *options.split()), gr_mud("receive", *common, "--json")
    assert packets(got.stdout) == packets(sent.stdout) and len(lines(got.stdout)) == 24
    LINK.save(tmp_path / "link.yml")
    assert (
        "has 2 channels, but the link's antennas is 1"
        in gr_mud("receive", *common, check=False).stderr
    )


def test_whole_symbol_delays_are_detected_as_the_exact_mmse_would():
    rng = np.random.default_rng(2)
    link = mud.Link({"users": 4, "length": 8}, paths=2, max_delay=8)
    taps = np.array([np.roll(np.r_[gaussian(rng, 2), np.zeros(10)], d) for d in (0, 3, 8, 10)])
    chips = send(link.codes, taps, rng.choice([-1.0, 1.0], (9, 4))) + gaussian(rng, 83, 0.2)
    model = np.array([send(link.codes, taps, unit) for unit in np.eye(36).reshape(-1, 9, 4)]).T[
        32:51
    ]
    model, window = np.r_[model.real, model.imag], np.r_[chips[32:51].real, chips[32:51].imag]
    expected = model[:, 16:20].T @ np.linalg.solve(model @ model.T + 0.1 * np.eye(38), window)
    soft = mud.detect(link, chips, channels=taps, noise_variance=0.2, detector="linear")
    np.testing.assert_allclose(soft[4], expected, atol=1e-5)
    tagged = source(chips, channel_tags(0, taps, 0.2))
    np.testing.assert_allclose(run(tagged, mud.detector(link, "linear")).rows, soft, atol=1e-5)


@pytest.mark.parametrize("receiver", ["detector", "turbo", "viterbi"])
def test_simulated_separate_radios_pass_through_the_blocks(receiver):
    bits = np.random.default_rng(3).integers(0, 2, (8, 6 * 187))
    symbols = mud.encode(LINK, bits)
    uplink = mud.uplink(LINK, ebn0_db=14, symbols=512, profile="complex", separate_radios=True)
    stages = {
        "detector": [mud.detector(LINK)],
        "turbo": [mud.turbo_receiver(LINK)],
        "viterbi": [mud.mmse_feedforward(LINK), mud.viterbi_receiver(LINK)],
    }[receiver]
    rows = run(
        source(symbols),
        uplink,
        mud.chip_matched_filter(LINK),
        *stages,
        kind="f" if receiver == "detector" else "b",
    ).rows
    assert np.mean(rows * symbols < 0) < 1e-3 if receiver == "detector" else (rows == bits.T).all()
    assert len({np.abs(taps).argmax() for taps in uplink.channels()}) > 4


def test_a_study_of_separate_radios_stays_near_the_bound():
    ours, bound = study.run(
        detector=["ispaspa-df", "single-user"],
        users=8,
        ebn0_db=4,
        profile="complex",
        max_delay=32,
        max_offset=0.06,
        power_spread_db=3,
        symbols=100,
        runs=150,
        jobs=1,
        progress=False,
    )
    assert bound.ber < ours.ber < 2 * bound.ber


def test_simulated_clocks_move_the_arrivals_at_their_own_rates_within_max_delay():
    link = mud.Link({"users": 200, "length": 32}, paths=1, max_delay=8, pulse="rectangular")
    uplink = mud.uplink(link, separate_radios=True, clock_error_ppm=50)

    def arrivals(symbol):
        """A triangular pulse's two taps have their centre of mass at its peak."""
        taps = np.abs(uplink.channels(0, symbol))
        return taps @ np.arange(taps.shape[1]) - 3

    ppm = (arrivals(10) - arrivals(0)) / 320 * 1e6
    assert stats.kstest(ppm, "uniform", (-50, 100)).pvalue > 0.01
    assert np.median(np.abs(arrivals(300) - arrivals(0) - 9600e-6 * ppm)) < 1e-3
    assert stats.kstest(arrivals(10**6), "uniform", (0, 8)).pvalue > 0.01
