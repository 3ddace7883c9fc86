// SPDX-License-Identifier: GPL-3.0-or-later
// The receivers on arrays, for the Python package's own use.
#include "bindings.h"

#include "kernel/detect/batch_detector.h"
#include "kernel/detect/decoding_stream.h"
#include "kernel/sim/channel_model.h"

namespace gr::mud::bindings {
namespace {

using namespace kernel;

//! One frame's chips, and what the receiver knows of their channels.
struct reception {
    //! \param given the link, the chips, the channels or None, and the noise variance. It is a
    //!              tuple because a bound class takes as long to make as fifty symbols to detect.
    explicit reception(const py::tuple& given)
        : link(*given[0].cast<const link_spec*>()),
          chips(as_array<sample>(given[1])),
          noise_variance(given[3].cast<double>())
    {
        if (!chips)
            throw py::value_error("chips must be an array of numbers");
        std::size_t length = 0;
        if (!given[2].is_none())
            channels = to_channel_run(link, given[2], length);
        const py::ssize_t tail =
            (channels ? channels->at(0).taps.cols() / link.chip_ports() : link.paths) - 1;
        const py::ssize_t step = link.chips_per_symbol(), count = chips.size() / link.chip_ports(),
                          whole = std::max<py::ssize_t>(count - tail, 0) / step;
        if (count != whole * step + tail)
            throw py::value_error(
                py::str("chips has {} values, but T symbols take T*{} + {}, such as {} or {}")
                    .format(count, step, tail, whole * step + tail, (whole + 1) * step + tail));
        pilots = channels ? 0 : link.pilots;
        if (whole < pilots)
            throw py::value_error(py::str("chips holds {} symbols, but the link has {} pilots")
                                      .format(whole, pilots));
        symbols = whole - pilots;
        if (length > 0 && length != std::size_t(symbols))
            throw py::value_error(
                py::str("channels is for {} symbols, but chips holds {}").format(length, symbols));
    }

    void feed(chip_stream& receiver) const
    {
        check_finite(chips.data(), chips.size());
        if (!channels)
            receiver.train(chips.data());
        const py::ssize_t step = channels && channels->fades ? receiver.quantum() : symbols;
        for (auto first = pilots; first < pilots + symbols; first += step) {
            if (channels)
                receiver.set_channel(channels->at(first), noise_variance, first);
            for (auto n = first + 1; channels && channels->fades && n < first + step; n++)
                receiver.announce_channel(channels->at(n), n);
            receiver.receive(chips.data() + first * link.chips_per_symbol() * link.chip_ports(),
                             step, first);
        }
        receiver.flush();
    }

    //! Feeds the feedforward filter, and calls use(fresh statistics, linear, first symbol, count).
    template <typename Use>
    void filter(const feedforward_options& options, Use&& use) const
    {
        std::size_t done = 0;
        feedforward_stream stream(
            link, options, [&](const statistics* fresh, const float* linear, std::size_t count) {
                use(fresh, linear, done, count);
                done += count;
            });
        feed(stream);
    }

    const link_spec& link;
    const array<sample> chips;
    std::optional<channel_run> channels;
    double noise_variance;
    py::ssize_t pilots, symbols;
};

//! Detects in batches if the signatures change at every symbol, and returns whether it has.
bool detect_in_batches(const reception& given, const feedforward_options& asked, float* soft)
{
    const auto& link = given.link;
    if (!given.channels && (!link.long_codes || asked.source != knowledge::pilots))
        return false;
    check_finite(given.chips.data(), given.chips.size());
    const auto [first, noise_variance] =
        given.channels ? std::pair(given.channels->at(0), given.noise_variance)
                       : pilot_estimator(link).estimate(given.chips.data());
    check_noise_variance(noise_variance);
    if (!batch_filter::suits(asked.decisions.filter, link, first))
        return false;
    const bool steady = first.turns.size() == 0 && !(given.channels && given.channels->fades);
    detect_changing(asked.decisions, link,
                    steady ? [&state = first](std::int64_t) { return state; } : given.channels->at,
                    steady, noise_variance,
                    given.chips.data() + given.pilots * link.chips_per_symbol() * link.chip_ports(),
                    given.pilots, given.symbols, soft);
    return true;
}

void detect_into(const reception& given, const feedforward_options& asked, float* out)
{
    const auto& link = given.link;
    const constellation modulation(link);
    const py::gil_scoped_release unlocked;
    // A constant channel needs nothing of chip_stream, whose job is to follow changes. detect()
    // uses the same filter and stages, but keeps each batch in the cache from one to the next,
    // copies no link, and finds NaN in the filter's output rather than in a pass over the chips.
    if (given.channels && !given.channels->fades && !link.long_codes)
        if (const auto state = given.channels->at(0); state.turns.size() == 0) {
            detect(asked.decisions,
                   on_rails(effective_signatures(link.unit_codes(), state), modulation),
                   given.noise_variance, given.chips.data(), given.symbols, out);
            return;
        }
    if (detect_in_batches(given, asked, out))
        return;
    auto options = asked;
    feedback_stages stages(link.users(), options.decisions, modulation);
    options.cancel_isi = options.decisions.searches && !is_adaptive(options.source);
    given.filter(options, [&](const statistics* fresh, const float* linear, std::size_t first,
                              std::size_t count) {
        if (fresh)
            stages.design(*fresh);
        stages.apply(linear, count, out + first * link.rails());
    });
}

py::array detect_all(const py::tuple& arguments, const feedforward_options& asked)
{
    const reception given(arguments);
    const auto [soft, rails] =
        symbol_array(given.symbols, given.link.users(), constellation(given.link));
    detect_into(given, asked, rails);
    return soft;
}

//! The linear output, and its statistics by the symbol from which they hold.
auto filter_all(const py::tuple& arguments, const feedforward_options& options)
{
    const reception given(arguments);
    const py::gil_scoped_release unlocked;
    std::pair<float_rows, std::vector<std::pair<std::size_t, statistics>>> result{
        float_rows(given.symbols, given.link.rails()), {}};
    given.filter(options, [&](const statistics* fresh, const float* linear, std::size_t first,
                              std::size_t count) {
        if (fresh)
            result.second.emplace_back(first, *fresh);
        std::copy_n(linear, count * given.link.rails(), &result.first(first, 0));
    });
    return result;
}

//! Returns the bits of each block and iteration in order, (blocks * iterations * bits, users).
byte_rows decode_all(const py::tuple& arguments,
                     const receiver_options& options,
                     std::shared_ptr<interleaver_bank> interleavers)
{
    const reception given(arguments);
    const py::gil_scoped_release unlocked;
    std::vector<std::uint8_t> bits;
    const auto stream =
        make_decoding_stream(given.link, options, interleavers, [&](const decoded_block& block) {
            bits.insert(bits.end(), block.bits, block.last() + block.size);
        });
    if (given.symbols % stream->quantum() != 0)
        throw std::invalid_argument("chips does not hold whole blocks");
    given.feed(*stream);
    return byte_rows::Map(bits.data(), bits.size() / given.link.users(), given.link.users());
}

//! The arguments of spa_df and of iterative_stage, each empty if the detector has no such stage.
std::pair<py::dict, py::dict> stage_arguments(const detector_recipe& given, int users)
{
    const auto recipe = given.without_decoders(users);
    const auto stage = [&](int branches, auto... more) {
        return py::dict(
            "branches"_a = branches == all_orders ? py::cast("all") : py::cast(branches),
            "arbitration"_a = arbitration_names[static_cast<int>(recipe.rule)], std::move(more)...);
    };
    std::pair<py::dict, py::dict> stages;
    if (recipe.first_branches != 0)
        stages.first =
            stage(recipe.first_branches, "order"_a = ordering_names[static_cast<int>(recipe.order)],
                  "adaptive"_a = recipe.searches);
    if (recipe.second)
        stages.second =
            stage(recipe.second_branches() ? recipe.second_branches() : 1,
                  "cancellation"_a = cancellation_names[static_cast<int>(*recipe.second)]);
    return stages;
}

} // namespace

channel_run to_channel_run(const link_spec& link, const py::object& value, std::size_t& length)
{
    length = 0;
    if (!py::isinstance<py::array>(value) && py::isinstance<channel_run>(value))
        return value.cast<channel_run>();
    const auto taps = as_array<std::complex<double>>(value);
    if (!taps || taps.ndim() != (link.chip_ports() > 1 ? 4 : 3) || taps.size() == 0) {
        channel_state steady{to_channels(value, link.chip_ports()), link.chip_ports()};
        link.check_channels(steady.taps);
        return {[steady = std::move(steady)](std::int64_t) { return steady; }};
    }
    const auto first = to_channels(taps[py::int_(0)], link.chip_ports()); // checks the shape
    std::vector<channel_state> states;
    for (length = 0; length < std::size_t(taps.shape(0)); length++) {
        states.push_back(
            {complex_matrix::Map(taps.data(length), first.cols(), first.rows()).transpose(),
             link.chip_ports()});
        link.check_channels(states.back().taps);
    }
    return {[states = std::move(states)](std::int64_t symbol) { return states.at(symbol); }, true};
}

void bind_receivers(py::module_& m)
{
    py::class_<detector_recipe>(m, "detector_recipe")
        .def(py::init([](const std::string& name, py::object branches,
                         const std::string& arbitration, const std::string& filter) {
            return detector_recipe(name, to_branches(branches), arbitration, filter);
        }))
        .def_readonly("searches", &detector_recipe::searches)
        .def_readonly("first_branches", &detector_recipe::first_branches)
        .def("arguments", &stage_arguments);
    py::class_<statistics>(m, "statistics")
        .def_readonly("error_covariance", &statistics::error_covariance);

    m.def("count_symbols", [](const py::tuple& arguments) { return reception(arguments).symbols; });
    m.def("detect", &detect_all);
    m.def("filter", &filter_all);
    m.def("decode", &decode_all);
    m.def("check_noise_variance", &check_noise_variance);
    m.def("estimate_channels", [](const link_spec& link, array<sample> chips) {
        const auto [channels, noise_variance] = pilot_estimator(link).estimate(
            reception(py::make_tuple(link, chips, py::none(), 0)).chips.data());
        return std::pair(channels.taps, noise_variance);
    });
}

} // namespace gr::mud::bindings
