# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs that are samples as a radio delivers them, for receivers that are told only the link."""

from collections.abc import Iterable

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import _native
from .._blocks.failure import failure
from .._blocks.packets import modulate, receiver
from .._link import Link
from .._simulation import air as _air
from ..despreading import Track, despread, wrong_symbols
from ._draw import link_of
from ._scenario import Scenario

# A packet's length comes before its payload.
_FIRST_PAYLOAD_BIT = 16
# The most silence before a slot, and all that follows it.
_GAP_SAMPLES = 2048


class SampledRun:
    """One draw, which serves every receiver and Eb/N0 of points with the same signal_of()."""

    def __init__(self, point: Scenario, run: int) -> None:
        seed = point.seed << 32 | run
        self._link, self._rng = link_of(point)._reseeded(seed), np.random.default_rng(seed)
        self._air = _air.Air(
            self._link,
            self._rng,
            profile=point.profile,
            seed=seed,
            frequency_offset_hz=self._link.max_frequency_offset,
            clock_error_ppm=point.clock_error_ppm,
            separate_radios=True,
            power_spread_db=point.power_spread_db,
        )

    @staticmethod
    def check(point: Scenario) -> None:
        """Raises whatever the point's receiver would refuse."""
        raise NotImplementedError

    def errors(self, point: Scenario) -> NDArray[np.int64]:
        """Each user's wrong bits, (users,)."""
        raise NotImplementedError

    def _send(
        self, waveforms: Iterable[NDArray[np.float32]], samples: int, gaps: tuple[int, int] = (0, 0)
    ) -> None:
        arriving = self._air.carry(enumerate(waveforms), self._air.length(samples))
        self._signal = np.pad(arriving, [gaps, (0, 0)])
        self._noise = _air.noise(self._rng, *self._signal.shape)

    def _samples(self, ebn0_db: float, bit_energy: float) -> _air.Samples:
        return self._signal + self._noise * np.float32(bit_energy**0.5 * 10 ** (-ebn0_db / 20))


class Slot(SampledRun):
    """Every user sends one full packet to mud.receiver."""

    def __init__(self, point: Scenario, run: int) -> None:
        super().__init__(point, run)
        link = self._link
        self._payloads = [self._rng.bytes(link.payload_bytes) for _ in range(link.users)]
        burst = _native.burst_format(link)
        self._bits = np.transpose([burst.pack(*packet) for packet in enumerate(self._payloads)])
        bursts = [modulate(link, *packet).real for packet in enumerate(self._payloads)]
        self._send(bursts, len(bursts[0]), (int(self._rng.integers(_GAP_SAMPLES)), _GAP_SAMPLES))
        self._bit_energy = _air.burst_bit_energy(link)

    @staticmethod
    def _receiver(link: Link, point: Scenario) -> receiver:
        return receiver(
            link,
            point.detector,
            decoder=point.decoder,
            iterations=point.iterations,
            branches=point.branches,
            arbitration=point.arbitration,
        )

    @staticmethod
    def check(point: Scenario) -> None:
        Slot._receiver(link_of(point), point).disconnect_all()

    def errors(self, point: Scenario) -> NDArray[np.int64]:
        link, graph, chain = self._link, gr.top_block(), self._receiver(self._link, point)
        decoded, packets = blocks.vector_sink_b(link.users), _native.mailbox()
        chain._tap_bits(decoded)
        for antenna, samples in enumerate(self._samples(point.ebn0_db, self._bit_energy).T):
            graph.connect(blocks.vector_source_c(samples.tolist()), (chain, antenna))
        graph.msg_connect(chain, "packets", packets, "in")
        graph.run()
        error = failure(graph)
        chain.disconnect_all()
        if error:
            raise error

        # What is not found stays zero, and so is wrong in half of its whitened bits.
        bits = np.zeros_like(self._bits)
        found = np.reshape(decoded.data(), (-1, link.users))[: len(bits)]
        bits[: len(found)] = found
        wrong = (bits != self._bits)[_FIRST_PAYLOAD_BIT:][: 8 * link.payload_bytes]
        errors = np.maximum(wrong.sum(axis=0), 1)
        for metadata, payload in packets.take(ended=True):
            if payload == self._payloads[metadata["user"]]:
                errors[metadata["user"]] = 0
        return errors


class Continuous(SampledRun):
    """Every user sends uncoded symbols and no pilots to mud.despread."""

    def __init__(self, point: Scenario, run: int) -> None:
        super().__init__(point, run)
        link, rate = self._link, self._link.samples_per_chip
        # The first and the last do not count; they give the others their ISI.
        count = point._skipped + point.symbols + 2
        self._sent = _native.draw_symbols(link.seed, count, link.users)
        pulse = np.array(_native.pulse_taps(link), np.float32) / link.chips_per_symbol**0.5
        self._period = link.chips_per_symbol * rate
        self._pulse_delay = (len(pulse) - rate) / 2

        def waveform(user: int) -> NDArray[np.float32]:
            impulses = np.zeros(count * self._period, np.float32)
            impulses[::rate] = np.outer(self._sent[:, user], link.codes[user]).ravel()
            return np.convolve(impulses, pulse)

        self._send(map(waveform, range(link.users)), count * self._period + len(pulse))

    @staticmethod
    def _tracks(link: Link, point: Scenario, samples: _air.Samples) -> list[Track]:
        return despread(
            link,
            samples,
            detector=point.detector,
            branches=point.branches,
            arbitration=point.arbitration,
            min_snr_db=0,
        )

    @staticmethod
    def check(point: Scenario) -> None:
        Continuous._tracks(link_of(point), point, np.zeros(0, np.complex64))

    def errors(self, point: Scenario) -> NDArray[np.int64]:
        tracks = self._tracks(self._link, point, self._samples(point.ebn0_db, 1)[:, 0])
        starts, clocks = self._air.delays + self._pulse_delay, self._air.clocks
        wrong = wrong_symbols(tracks, self._sent, starts / clocks, self._period / clocks)
        return wrong[-1 - point.symbols : -1].sum(axis=0)


RUNS: dict[str, type[SampledRun]] = {"bursts": Slot, "continuous": Continuous}
