# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that are made of other blocks."""

from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from . import _native, _values
from ._checks import check_link
from ._link import Link


def _port(size: int) -> gr.io_signature:
    return gr.io_signature(1, 1, size)


def _antenna_ports(link: Link) -> gr.io_signature:
    check_link(link)
    return gr.io_signature(link.antennas, link.antennas, gr.sizeof_gr_complex)


def _user_port(link: Link) -> gr.io_signature:
    check_link(link)
    return _port(link.users * gr.sizeof_float)


class uplink(gr.hier_block2):
    """The simulated uplink: framer, spreader, multipath channel, pulse shaper and noise.

    In: a vector of ±1 a symbol interval. Out: complex samples for each antenna. A run is the
    link's pilots and `symbols` symbols, under one draw of the channels.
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
        super().__init__("uplink", _user_port(link), _antenna_ports(link))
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
        self._noises = [
            _native.awgn(ebn0_db, code_rate, (seed + (antenna << 56)) % 2**64)
            for antenna in range(link.antennas)
        ]
        for antenna, noise in enumerate(self._noises):
            self.connect(
                (self._channel, antenna), _native.pulse_shaper(link), noise, (self, antenna)
            )

    def set_ebn0_db(self, ebn0_db: float) -> None:
        for noise in self._noises:
            noise.set_ebn0_db(ebn0_db)

    def channels(self, run: int = 0, symbol: int = 0) -> ArrayLike:
        """The channels at a symbol of a run, shaped as mud.detect takes them."""
        return self._channel.channels(run, symbol)


class detector(gr.hier_block2):
    """A whole detector, chosen by name. The arguments are those of mud.detect, except that tags
    give the channels and the noise variance where those are None.

    In: complex chips from each antenna. Out: a vector of soft symbols a symbol interval.
    """

    def __init__(
        self,
        link: Link,
        detector: str = "ispaspa-df",
        *,
        channels: ArrayLike | None = None,
        noise_variance: float | None = None,
        branches: int | str = 4,
        arbitration: str = "joint",
        filter: str = "widely-linear",
        knowledge: str = "known",
        update_interval: int = 32,
        forgetting: float = 0.994,
        reduction: str = "none",
        rank: int = 4,
        step_size: float = 0.1,
    ) -> None:
        super().__init__("detector", _antenna_ports(link), _user_port(link))
        recipe = _native.detector_recipe(detector, branches, arbitration, filter)
        self._linear = last = _native.mmse_feedforward(
            link,
            knowledge=knowledge,
            channels=channels,
            noise_variance=noise_variance,
            filter=filter,
            decisions=detector,
            branches=branches,
            arbitration=arbitration,
            update_interval=update_interval,
            forgetting=forgetting,
            reduction=reduction,
            rank=rank,
            step_size=step_size,
            cancel_isi=recipe.searches and knowledge in ("known", "pilots"),
        )
        for antenna in range(link.antennas):
            self.connect((self, antenna), (self._linear, antenna))
        if recipe.searches:
            last = _native.spa_df(
                link, recipe.search_branches(link.users), order="sinr", adaptive=True
            )
        elif recipe.first_branches:
            last = _native.spa_df(link, 1 if recipe.first_branches == 1 else branches, arbitration)
        if last is not self._linear:
            self.connect(self._linear, last)
        if recipe.second:
            kind = "s" if recipe.searches else recipe.second
            second = _native.iterative_stage(
                link, kind, branches if kind == "spa" else 1, arbitration
            )
            self.connect(self._linear, (second, 0))
            self.connect(last, (second, 1))
            last = second
        self.connect(last, self)

    def set_channels(self, channels: ArrayLike | None) -> None:
        self._linear.set_channels(channels)

    def set_noise_variance(self, noise_variance: float | None) -> None:
        self._linear.set_noise_variance(noise_variance)


class select_user(gr.hier_block2):
    """One user's stream, without tags, for stock sinks. Users count from 0.

    In: a vector an item, of floats ("symbols") or bytes ("bits"). Out: one of its elements.
    """

    def __init__(self, link: Link, user: int = 0, data: str = "symbols") -> None:
        check_link(link)
        size = gr.sizeof_char if _values.choice("data", data, ["symbols", "bits"]) == "bits" else 4
        super().__init__("select_user", _port(link.users * size), _port(size))
        self._users = link.users
        self._map = blocks.vector_map(size, [link.users], [[[0, 0]]])
        gate = blocks.tag_gate(size, False)
        self.set_user(user)
        self.connect(self, self._map, gate, self)

    def set_user(self, user: int) -> None:
        self._map.set_mapping([[[0, _values.whole("user", user, 0, self._users - 1)]]])
