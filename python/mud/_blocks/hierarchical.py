# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that are made of other blocks."""

from typing import Any

from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from .. import _native
from .._arrays.checks import check_link
from .._arrays.options import DEFAULTS, DETECTION, check_names, native_options, takes_options
from .._link import Link
from .._parsing import values


def _ports(size: int, count: int = 1) -> gr.io_signature:
    return gr.io_signature(count, count, size)


def _symbol_size(link: Link) -> int:
    return gr.sizeof_float if link.bits_per_symbol == 1 else gr.sizeof_gr_complex


def _user_port(link: Link) -> gr.io_signature:
    check_link(link)
    return _ports(link.users * _symbol_size(link))


class uplink(gr.hier_block2):
    """The simulated uplink: framer, spreader, multipath channel, pulse shaper and noise.

    In: a vector of symbols a symbol interval. Out: complex samples for each antenna. A run is the
    link's pilots and `symbols` symbols, under one draw of the channels. `code_rate` is the
    information bits a code bit; Eb/N0 also counts the bits a symbol of the link's modulation.
    """

    def __init__(
        self,
        link: Link,
        *,
        ebn0_db: float = 10,
        symbols: int = 400,
        profile: str = "real",
        channels: ArrayLike | None = None,
        amplitudes: ArrayLike | None = None,
        doppler: float = 0,
        separate_radios: bool = False,
        clock_error_ppm: float = 0,
        code_rate: float = 1,
        seed: int = 1,
    ) -> None:
        super().__init__("uplink", _user_port(link), _ports(gr.sizeof_gr_complex, link.antennas))
        self._channel = _native.multipath_channel(
            link,
            profile,
            channels,
            amplitudes,
            seed,
            doppler=doppler,
            separate_radios=separate_radios,
            clock_error_ppm=clock_error_ppm,
        )
        self.connect(self, _native.framer(link, symbols), _native.spreader(link), self._channel)
        if not 0 < code_rate <= 1:
            raise ValueError(f"code_rate is {code_rate}, but must be over 0 and at most 1")
        self._noises = [
            _native.awgn(
                ebn0_db, code_rate * link.bits_per_symbol, (seed + (antenna << 56)) % 2**64
            )
            for antenna in range(link.antennas)
        ]
        for antenna, noise in enumerate(self._noises):
            shaper = _native.pulse_shaper(link)
            self.connect(shaper, noise, (self, antenna))
            for port in range(link.oversampling):
                self.connect((self._channel, antenna * link.oversampling + port), (shaper, port))

    def set_ebn0_db(self, ebn0_db: float) -> None:
        for noise in self._noises:
            noise.set_ebn0_db(ebn0_db)

    def channels(self, run: int = 0, symbol: int = 0) -> ArrayLike:
        """The channels at a symbol of a run, shaped as mud.detect takes them."""
        return self._channel.channels(run, symbol)


class detector(gr.hier_block2):
    """A whole detector, chosen by name. The arguments are those of mud.detect, except that tags
    give the channels and the noise variance where those are None.

    In: complex chips on each of link.chip_ports. Out: a vector of soft symbols a symbol interval.
    """

    @takes_options(DETECTION)
    def __init__(
        self,
        link: Link,
        detector: str = DEFAULTS["detector"],
        *,
        channels: ArrayLike | None = None,
        noise_variance: float | None = None,
        **options: Any,
    ) -> None:
        """Connects the blocks that the detector's name stands for.

        Args:
            {options}
        """
        soft = _user_port(link)
        super().__init__("detector", _ports(gr.sizeof_gr_complex, link.chip_ports), soft)
        check_names("detector", options, DETECTION)
        stages = native_options(detector=detector, **options).recipe()
        knowledge = options.get("knowledge", DEFAULTS["knowledge"])
        self._linear = last = _native.mmse_feedforward(
            link,
            channels=channels,
            noise_variance=noise_variance,
            decisions=detector,
            cancel_isi=stages.searches and knowledge in ("known", "pilots"),
            **options,
        )
        for port in range(link.chip_ports):
            self.connect((self, port), (self._linear, port))
        first, second = stages.arguments(link.users * min(link.bits_per_symbol, 2))
        if first:
            last = _native.spa_df(link, **first)
            self.connect(self._linear, last)
        if second:
            previous, last = last, _native.iterative_stage(link, **second)
            self.connect(self._linear, (last, 0))
            self.connect(previous, (last, 1))
        self.connect(last, self)

    def set_channels(self, channels: ArrayLike | None) -> None:
        self._linear.set_channels(channels)

    def set_noise_variance(self, noise_variance: float | None) -> None:
        self._linear.set_noise_variance(noise_variance)


class select_user(gr.hier_block2):
    """One user's stream, without tags, for stock sinks. Users count from 0.

    In: a vector an item, of "symbols" or "bits". Out: one of its elements. Symbols are floats under
    BPSK and otherwise complex, as a Constellation Sink takes them; bits are bytes.
    """

    def __init__(self, link: Link, user: int = 0, data: str = "symbols") -> None:
        check_link(link)
        are_bits = values.choice("data", data, ["symbols", "bits"]) == "bits"
        size = gr.sizeof_char if are_bits else _symbol_size(link)
        super().__init__("select_user", _ports(link.users * size), _ports(size))
        self._users = link.users
        self._map = blocks.vector_map(size, [link.users], [[[0, 0]]])
        gate = blocks.tag_gate(size, False)
        self.set_user(user)
        self.connect(self, self._map, gate, self)

    def set_user(self, user: int) -> None:
        self._map.set_mapping([[[0, values.whole("user", user, 0, self._users - 1)]]])
