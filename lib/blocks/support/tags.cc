// SPDX-License-Identifier: GPL-3.0-or-later
// Writes and checks the tags for frames, channels, noise and statistics.
#include "blocks/support/tags.h"

namespace gr::mud::tags {
namespace {

using kernel::require;

std::uint64_t count(const pmt::pmt_t& key, const pmt::pmt_t& dict, const char* name)
{
    const auto value = entry(key, dict, name);
    require(pmt::is_integer(value) && pmt::to_long(value) >= 0, "a ", key, " tag needs a count '",
            name, "'");
    return pmt::to_long(value);
}

void check_link(const pmt::pmt_t& key, const pmt::pmt_t& dict, std::uint64_t fingerprint)
{
    const auto theirs = entry(key, dict, "link");
    require(!pmt::is_uint64(theirs) || pmt::to_uint64(theirs) == fingerprint,
            "the stream comes from a block with another link; give all blocks the same one");
}

kernel::real_vector
reals(const pmt::pmt_t& key, const pmt::pmt_t& value, const char* name, std::size_t count)
{
    std::size_t size = 0;
    const double* data = pmt::is_f64vector(value) ? pmt::f64vector_elements(value, size) : nullptr;
    require(size == count, "a ", key, " tag's '", name, "' holds ", size,
            " doubles, but must hold ", count);
    return Eigen::Map<const kernel::real_vector>(data, size);
}

} // namespace

pmt::pmt_t entry(const pmt::pmt_t& key, const pmt::pmt_t& dict, const char* name)
{
    // is_dict() passes any pair, so walk the list.
    auto rest = dict;
    for (; pmt::is_pair(rest) && pmt::is_pair(pmt::car(rest)); rest = pmt::cdr(rest))
        if (pmt::eq(pmt::caar(rest), pmt::intern(name)))
            return pmt::cdar(rest);
    require(pmt::is_null(rest), "a ", key, " tag must hold a dictionary");
    return pmt::PMT_NIL;
}

kernel::real_vector
real_entry(const pmt::pmt_t& key, const pmt::pmt_t& dict, const char* name, std::size_t count)
{
    return reals(key, entry(key, dict, name), name, count);
}

pmt::pmt_t add(const pmt::pmt_t& dict, const char* name, const pmt::pmt_t& value)
{
    return pmt::dict_add(dict, pmt::intern(name), value);
}

pmt::pmt_t with_entry(const pmt::pmt_t& dict, const char* name, long value)
{
    return add(dict, name, pmt::from_long(value));
}

pmt::pmt_t write(const frame& layout, const link_spec& link, pmt::pmt_t details)
{
    details = with_entry(with_entry(details, "pilots", layout.pilots), "symbols", layout.symbols);
    return add(details, "link", pmt::from_uint64(link.fingerprint()));
}

pmt::pmt_t write(const kernel::channel_state& channels)
{
    const Eigen::MatrixXcf by_user = channels.taps.transpose().cast<kernel::sample>();
    const auto taps = pmt::init_c32vector(by_user.size(), by_user.data());
    if (channels.turns.size() == 0)
        return taps;
    return pmt::make_tuple(taps, pmt::init_f64vector(channels.turns.size(), channels.turns.data()));
}

pmt::pmt_t write(const kernel::statistics& of_linear, std::uint64_t fingerprint)
{
    auto dict =
        add(with_entry(pmt::make_dict(), "stage", 0), "link", pmt::from_uint64(fingerprint));
    dict =
        add(dict, "powers", pmt::init_f64vector(of_linear.powers.size(), of_linear.powers.data()));
    const auto& covariance = of_linear.error_covariance;
    return add(dict, "error_covariance", pmt::init_f64vector(covariance.size(), covariance.data()));
}

void check_whole_blocks(const frame& layout, std::size_t block_size)
{
    require(layout.symbols % block_size == 0, "a frame has ", layout.symbols,
            " symbols, but the link's code takes whole blocks of ", block_size);
}

frame read_frame(const pmt::pmt_t& value, std::uint64_t fingerprint)
{
    check_link(frame_key, value, fingerprint);
    return {count(frame_key, value, "pilots"), count(frame_key, value, "symbols")};
}

kernel::channel_state read_channels(const pmt::pmt_t& value, const link_spec& link)
{
    const bool has_offsets = pmt::is_tuple(value) && pmt::length(value) == 2;
    const auto taps = has_offsets ? pmt::tuple_ref(value, 0) : value;
    require(pmt::is_c32vector(taps), "a mud_channel tag must hold a c32vector");
    std::size_t size = 0;
    const auto* data = pmt::c32vector_elements(taps, size);
    const std::size_t users = link.users(), unit = users * link.chip_ports();
    require(size > 0 && size % unit == 0, "a mud_channel tag holds ", size,
            " taps, which is no multiple of the link's ", unit, " users and ports");
    kernel::require_range("a mud_channel tag's taps per user", size / unit, 1,
                          2 * link.chips_per_symbol() + 4 * link_spec::most_paths);
    return {Eigen::Map<const Eigen::MatrixXcf>(data, size / users, users)
                .transpose()
                .cast<std::complex<double>>(),
            link.chip_ports(),
            has_offsets ? reals(channel_key, pmt::tuple_ref(value, 1), "turns", users)
                        : kernel::real_vector()};
}

double read_noise_variance(const pmt::pmt_t& value)
{
    require(pmt::is_real(value) || pmt::is_integer(value),
            "a mud_noise_variance tag must hold a number");
    return pmt::to_double(value);
}

stage_statistics read_statistics(const pmt::pmt_t& value, int users, std::uint64_t fingerprint)
{
    check_link(statistics_key, value, fingerprint);
    return {{real_entry(statistics_key, value, "error_covariance", users * users)
                 .reshaped(users, users),
             real_entry(statistics_key, value, "powers", users)},
            static_cast<long>(count(statistics_key, value, "stage"))};
}

pmt::pmt_t write_reals(std::initializer_list<std::pair<const char*, double>> entries)
{
    auto dict = pmt::make_dict();
    for (const auto& [name, value] : entries)
        dict = add(dict, name, pmt::from_double(value));
    return dict;
}

} // namespace gr::mud::tags
