// SPDX-License-Identifier: GPL-3.0-or-later
// The receivers on arrays, for the Python package's own use.
#include "bindings.h"

#include "kernel/detect/chip_stream.h"
#include "kernel/detect/viterbi_receiver.h"
#include "kernel/sim/channel_model.h"

namespace gr::mud::bindings {
namespace {

using namespace kernel;

//! One frame's chips, and what the receiver is told of them.
struct reception {
    //! \param given the link, the chips, the channels or None, and the noise variance. A bound
    //! class
    //!              would take a twentieth as long to make as a thousand symbols take to detect.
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

array<float> detect_all(const py::tuple& told, const feedforward_options& asked)
{
    const reception given(told);
    const auto& link = given.link;
    array<float> soft({given.symbols, py::ssize_t{link.users()}});
    float* out = soft.mutable_data();
    const py::gil_scoped_release unlocked;
    if (given.channels && !given.channels->fades && !link.long_codes)
        if (const auto state = given.channels->at(0); state.turns.size() == 0) {
            detect(asked.decisions, effective_signatures(link.unit_codes(), state),
                   given.noise_variance, given.chips.data(), given.symbols, out);
            return soft;
        }
    auto options = asked;
    feedback_stages stages(link.users(), options.decisions);
    options.cancel_isi = options.decisions.searches && !is_adaptive(options.source);
    given.filter(options, [&](const statistics* fresh, const float* linear, std::size_t first,
                              std::size_t count) {
        if (fresh)
            stages.design(*fresh);
        stages.apply(linear, count, out + first * link.users());
    });
    return soft;
}

//! The linear output, and its statistics by the symbol from which they hold.
auto filter_all(const py::tuple& told, const feedforward_options& options)
{
    const reception given(told);
    const py::gil_scoped_release unlocked;
    std::pair<float_rows, std::vector<std::pair<std::size_t, statistics>>> result{
        float_rows(given.symbols, given.link.users()), {}};
    given.filter(options, [&](const statistics* fresh, const float* linear, std::size_t first,
                              std::size_t count) {
        if (fresh)
            result.second.emplace_back(first, *fresh);
        std::copy_n(linear, count * given.link.users(), &result.first(first, 0));
    });
    return result;
}

//! Returns (bits, users).
byte_rows receive_viterbi(const py::tuple& told,
                          const feedforward_options& options,
                          std::shared_ptr<interleaver_bank> interleavers,
                          const std::string& metric)
{
    const reception given(told);
    const py::gil_scoped_release unlocked;
    const convolutional_code code(given.link.fec);
    const std::size_t size = code.block_size(), users = given.link.users();
    viterbi_receiver receiver(given.link.fec, interleavers, options.decisions, is_hamming(metric));
    byte_rows bits(given.symbols / size * code.information_bits(), users);
    float_rows block(size, users);
    std::vector<statistics_change> changes;
    given.filter(options, [&](const statistics* fresh, const float* linear, std::size_t first,
                              std::size_t count) {
        if (fresh) {
            if (first % size == 0)
                changes.clear();
            changes.push_back({first % size, *fresh});
        }
        for (std::size_t n = first; n < first + count; n++, linear += users) {
            std::copy_n(linear, users, &block(n % size, 0));
            if ((n + 1) % size == 0) {
                receiver.decode(block.data(), changes,
                                &bits(n / size * code.information_bits(), 0));
                changes = {{0, changes.back().of_linear}};
            }
        }
    });
    return bits;
}

//! Returns (blocks * iterations * bits, users).
byte_rows receive_turbo(const py::tuple& told,
                        const feedforward_options& options,
                        std::shared_ptr<interleaver_bank> interleavers,
                        int iterations,
                        bool early_stopping)
{
    const reception given(told);
    const py::gil_scoped_release unlocked;
    const convolutional_code code(given.link.fec);
    byte_rows bits;
    Eigen::Index done = 0;
    const Eigen::Index rows = Eigen::Index{iterations} * code.information_bits();
    turbo_stream stream(given.link, options, interleavers, iterations, early_stopping,
                        [&](const std::uint8_t* block) {
                            bits.middleRows(rows * done++, rows) =
                                byte_rows::Map(block, rows, bits.cols());
                        });
    if (given.symbols % code.block_size() != 0)
        throw std::invalid_argument("chips does not hold whole blocks");
    bits.resize(given.symbols / code.block_size() * rows, given.link.users());
    given.feed(stream);
    return bits;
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
    std::vector<channel_state> states;
    for (length = 0; length < std::size_t(taps.shape(0)); length++)
        link.check_channels(
            states
                .emplace_back(channel_state{to_channels(taps[py::int_(length)], link.chip_ports()),
                                            link.chip_ports()})
                .taps);
    return {[states = std::move(states)](std::int64_t symbol) { return states.at(symbol); }, true};
}

void bind_receivers(py::module_& m)
{
    py::class_<detector_recipe>(m, "detector_recipe")
        .def(py::init([](const std::string& name, py::object branches,
                         const std::string& arbitration, const std::string& filter) {
            return detector_recipe(name, to_branches(branches), arbitration, filter);
        }))
        .def_static("names", &detector_recipe::names)
        .def_readonly("searches", &detector_recipe::searches)
        .def_readonly("first_branches", &detector_recipe::first_branches)
        .def("arguments", &stage_arguments);
    py::class_<adaptation>(m, "adaptation")
        .def(py::init())
        .def_readonly("update_interval", &adaptation::update_interval)
        .def_readonly("forgetting", &adaptation::forgetting)
        .def_readonly("reduction", &adaptation::reduction)
        .def_readonly("rank", &adaptation::rank)
        .def_readonly("step_size", &adaptation::step_size);
    py::class_<feedforward_options>(m, "feedforward_options")
        .def(py::init([](const std::string& knowledge, const detector_recipe& decisions,
                         int update_interval, double forgetting, const std::string& reduction,
                         int rank, double step_size) {
            return feedforward_options{knowledge_named(knowledge),
                                       decisions,
                                       {update_interval, forgetting, reduction, rank, step_size}};
        }));
    py::class_<statistics>(m, "statistics")
        .def_readonly("error_covariance", &statistics::error_covariance);

    m.def("count_symbols", [](const py::tuple& told) { return reception(told).symbols; });
    m.def("detect", &detect_all);
    m.def("filter", &filter_all);
    m.def("receive_viterbi", &receive_viterbi);
    m.def("receive_turbo", &receive_turbo);
    m.def("check_noise_variance", &check_noise_variance);
    m.def("estimate_channels", [](const link_spec& link, array<sample> chips) {
        const auto [channels, noise_variance] = pilot_estimator(link).estimate(
            reception(py::make_tuple(link, chips, py::none(), 0)).chips.data());
        return std::pair(channels.taps, noise_variance);
    });
}

} // namespace gr::mud::bindings
