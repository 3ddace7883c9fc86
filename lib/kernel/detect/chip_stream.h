// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/adaptive_filter.h"
#include "kernel/detect/isi_canceller.h"
#include "kernel/detect/turbo_receiver.h"
#include "kernel/estimate/channel_estimator.h"

#include <map>

namespace gr::mud::kernel {

//! A receiver that is fed a frame's chips piece by piece, by a block or from an array.
//! Symbols count from the frame's first pilot, and antennas' chips lie in turn.
class MUD_API chip_stream
{
public:
    virtual ~chip_stream() = default;

    knowledge source() const { return d_source; }
    //! Symbols come in multiples of this.
    virtual std::size_t quantum() const { return 1; }

    //! With knowledge::known. \param symbol that at which the phases of `channels` hold
    void set_channel(channel_state channels, double noise_variance, std::int64_t symbol);
    //! After set_channel(): `channels` take over at `symbol`, inside the next quantum. If they have
    //! another number of taps, they must wait for the next set_channel().
    void announce_channel(channel_state channels, std::int64_t symbol);
    //! With any other knowledge. \param chips those of the link's pilots, with their echoes
    void train(const sample* chips);
    virtual void receive(const sample* chips, std::size_t count, std::int64_t first) = 0;
    //! Puts out whatever waits on later symbols, since none follow directly.
    virtual void flush() {}

protected:
    chip_stream(const link_spec& link, const feedforward_options& options);

    //! Whether the signatures are the same at every symbol.
    bool is_steady() const { return !d_link.long_codes && d_channels.turns.size() == 0; }
    signatures signatures_at(std::int64_t symbol) const;

    const link_spec d_link;
    double d_noise_variance = 0;
    bool d_changed = false;
    std::optional<adaptive_filter> d_adaptive;
    std::map<std::int64_t, channel_state> d_announced;

private:
    const knowledge d_source;
    std::optional<pilot_estimator> d_estimator;
    channel_state d_channels{};
    std::int64_t d_symbol = 0;
};

//! The linear MMSE detector, for any knowledge of any channel.
class MUD_API feedforward_stream : public chip_stream
{
public:
    feedforward_stream(const link_spec& link,
                       const feedforward_options& options,
                       isi_canceller::sink output);

    void receive(const sample* chips, std::size_t count, std::int64_t first) override;
    void flush() override;

private:
    const filter_kind d_kind;
    const isi_canceller::sink d_output;
    std::optional<feedforward> d_filter;
    std::optional<isi_canceller> d_canceller;
    std::vector<float> d_linear;
};

//! The turbo receiver. A code block is decoded under the noise variance of its first symbol.
class MUD_API turbo_stream : public chip_stream
{
public:
    //! Takes a block's bits [iterations x information_bits x users].
    using sink = std::function<void(const std::uint8_t* bits)>;

    turbo_stream(const link_spec& link,
                 const feedforward_options& options,
                 std::shared_ptr<const interleaver_bank> interleavers,
                 int iterations,
                 bool early_stopping,
                 sink output);

    std::size_t quantum() const override { return d_link.fec.block_size; }
    void receive(const sample* chips, std::size_t count, std::int64_t first) override;

private:
    std::vector<turbo_receiver::stretch> told(std::int64_t first);
    void decode_and_learn(const sample* chips);

    turbo_receiver d_receiver;
    const sink d_output;
    std::vector<std::uint8_t> d_bits;
};

} // namespace gr::mud::kernel
