// SPDX-License-Identifier: GPL-3.0-or-later
// The C++ interface at many sizes, with exactly sized buffers so that sanitizers see any overrun.
#define BOOST_TEST_MODULE mud
#define BOOST_TEST_DYN_LINK
#include <boost/test/unit_test.hpp>

#include "kernel/burst/burst_format.h"
#include "kernel/continuous/despreader.h"
#include "kernel/detect/decoding_stream.h"
#include "kernel/link/pulse.h"
#include "kernel/overlap/packet_receiver.h"
#include "kernel/sim/burst_source.h"
#include "kernel/sim/channel_model.h"
#include "kernel/sim/simulation.h"
#include "support.h"
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/mud/awgn.h>
#include <gnuradio/mud/ber_counter.h>
#include <gnuradio/mud/chip_matched_filter.h>
#include <gnuradio/mud/coding.h>
#include <gnuradio/mud/framer.h>
#include <gnuradio/mud/iterative_stage.h>
#include <gnuradio/mud/mmse_feedforward.h>
#include <gnuradio/mud/multipath_channel.h>
#include <gnuradio/mud/packets.h>
#include <gnuradio/mud/pulse_shaper.h>
#include <gnuradio/mud/random_source.h>
#include <gnuradio/mud/spa_df.h>
#include <gnuradio/mud/spreader.h>
#include <gnuradio/mud/turbo_receiver.h>
#include <gnuradio/mud/viterbi_receiver.h>
#include <gnuradio/top_block.h>

#include <set>
#include <thread>

namespace {

void connect_row(const gr::top_block_sptr& graph, const std::vector<gr::basic_block_sptr>& blocks)
{
    for (std::size_t n = 1; n < blocks.size(); n++)
        graph->connect(blocks[n - 1], 0, blocks[n], 0);
}

//! Offers the stream `step` samples further each time, in a buffer of only what is still needed.
std::vector<kernel::despread_piece>
despread(kernel::despreader& receiver, const std::vector<sample>& stream, std::int64_t step)
{
    const std::int64_t size = stream.size();
    std::vector<kernel::despread_piece> pieces;
    std::int64_t end = 0, put_out = 0;
    receiver.restart();
    do {
        end = std::min(end + step, size);
        const auto first = std::clamp<std::int64_t>(receiver.needed_from(), 0, end);
        const std::vector<sample> held(stream.begin() + first, stream.begin() + end);
        while (const auto stretch = receiver.next({{held.data(), first, end}}, end == size)) {
            pieces.insert(pieces.end(), stretch->pieces.begin(), stretch->pieces.end());
            put_out += stretch->residual.size();
            BOOST_TEST(stretch->residual.allFinite());
        }
    } while (end < size);
    BOOST_TEST(put_out == size);
    return pieces;
}

} // namespace

BOOST_AUTO_TEST_CASE(every_detector_recovers_noiseless_symbols)
{
    on_every_instruction_set(60, [](kernel::seeded random, int seed) {
        auto link = make_link(1 + random.below(19), 40 + random.below(9), 1 + random.below(4));
        link.pilots = 200;
        link.antennas = 1 + random.below(2);
        const auto names = kernel::detector_recipe::names();
        kernel::feedforward_options options{
            static_cast<kernel::knowledge>(seed % 5),
            {names[1 + random.below(10)], int(1 + random.below(6))}};
        options.cancel_isi = !is_adaptive(options.source) && seed % 3 == 0;
        const auto channels = kernel::channel_model(link, {"complex"}).draw(seed);
        const int count = 1 + random.below(70), stride = link.chips_per_symbol() * link.antennas;
        const auto sent = kernel::random_signs(link.seed, kernel::purpose::pilots,
                                               link.pilots + count, link.users());
        std::vector<sample> chips(sent.rows() * stride + (link.paths - 1) * link.antennas);
        channels.transmit(link, sent.data(), sent.rows(), 0, chips.data());

        kernel::feedback_stages stages(link.users(), options.decisions);
        kernel::float_rows soft(count, link.users());
        float* next = soft.data();
        kernel::feedforward_stream stream(link, options,
                                          [&](auto* fresh, const float* linear, std::size_t size) {
                                              if (fresh)
                                                  stages.design(*fresh);
                                              stages.apply(linear, size, next);
                                              next += size * link.users();
                                          });
        if (options.source == kernel::knowledge::known)
            stream.set_channel(channels.at(0), 0, 0);
        else
            stream.train(chips.data());
        stream.receive(&chips[link.pilots * stride], count, link.pilots);
        stream.flush();
        BOOST_TEST(soft.cwiseProduct(sent.bottomRows(count)).minCoeff() > 0, "seed " << seed);
    });
}

BOOST_AUTO_TEST_CASE(decoders_undo_the_encoder)
{
    on_every_instruction_set(40, [](kernel::seeded random, int seed) {
        const int top = 4 << seed % 7, users = 1 + random.below(40), blocks = 1 + random.below(3);
        kernel::code_spec spec{{top + 1}, {}, int(80 + random.below(200))};
        for (int more = random.below(7); more >= 0; more--)
            spec.generators.push_back(1 + random.below(2 * top - 1));
        const kernel::convolutional_code code(spec);
        std::vector<std::uint8_t> bits(blocks * code.information_bits() * users),
            decoded(bits.size());
        kernel::random_data(seed, 0, bits.size() / users, users, bits.data());
        std::vector<float> llrs(blocks * code.block_size() * users), extrinsic(llrs.size()),
            information(bits.size());
        code.encode(bits.data(), blocks, users, llrs.data());
        for (float& llr : llrs)
            llr *= seed % 2 ? 9 : INFINITY;
        kernel::trellis_decoder decoder(code);
        decoder.viterbi(llrs.data(), blocks, users, seed % 3 == 0, decoded.data());
        BOOST_TEST((decoded == bits), "seed " << seed);
        decoder.bcjr(llrs.data(), blocks, users, seed % 4 < 2, extrinsic.data(), llrs.data(),
                     information.data());
        std::transform(information.begin(), information.end(), decoded.begin(),
                       [](float llr) { return llr < 0; });
        BOOST_TEST((decoded == bits), "seed " << seed);
    });
}

BOOST_AUTO_TEST_CASE(either_decoder_takes_a_new_channel_at_each_code_block)
{
    const auto link = make_link(3, 31, 1);
    const kernel::convolutional_code code(link.fec);
    const auto interleavers = std::make_shared<kernel::interleaver_bank>(link);
    for (const auto* decoder : kernel::decoder_names) {
        kernel::receiver_options options;
        options.decoder = decoder;
        kernel::bytes sent(code.information_bits() * link.users()), decoded;
        const auto stream = kernel::make_decoding_stream(
            link, options, interleavers, [&](const kernel::decoded_block& block) {
                decoded.assign(block.last(), block.last() + block.size);
            });
        for (int block = 0; block < 3; block++) {
            kernel::random_data(block, 0, code.information_bits(), link.users(), sent.data());
            kernel::float_rows coded(code.block_size(), link.users()), symbols = coded;
            code.encode(sent.data(), 1, link.users(), coded.data());
            interleavers->interleave(coded.data(), 1, symbols.data());
            const double gain = block % 2 ? -1 : 1; // a stale channel would invert every symbol
            const kernel::float_rows rows = gain * symbols * link.unit_codes().cast<float>();
            const std::vector<sample> chips(rows.data(), rows.data() + rows.size());
            const auto first = block * stream->quantum();
            stream->set_channel({kernel::complex_matrix::Constant(link.users(), 1, gain)}, 0.1,
                                first);
            stream->receive(chips.data(), stream->quantum(), first);
            BOOST_TEST((decoded == sent), decoder << ", block " << block);
        }
    }
}

BOOST_AUTO_TEST_CASE(packets_cross_a_flowgraph)
{
    for (int seed = 0; seed < 6; seed++) {
        auto link = make_link(2 + 3 * seed, 31 + seed, 1 + seed % 3);
        link.samples_per_chip = 2 + seed % 3;
        link.max_delay = seed * 5;
        link.max_frequency_offset = 2000;
        link.long_codes = seed == 1 || seed == 2;
        link.oversampling = seed % 3 == 1 ? 2 : 1;
        const kernel::burst_format format(link);
        const kernel::convolutional_code code(link.fec);
        const std::size_t users = link.users(), blocks = format.data_symbols() / code.block_size();
        kernel::bytes bits(format.information_bits() * users);
        for (std::size_t user = 0; user < users; user++)
            format.pack(user, kernel::bytes(user, 7), &bits[user], users);
        kernel::float_rows coded(format.data_symbols(), users), sent = coded;
        code.encode(bits.data(), blocks, users, coded.data());
        kernel::interleaver_bank(link).interleave(coded.data(), blocks, sent.data());
        std::vector<sample> chips(format.chips() + seed * 5);
        for (const int user : {0, link.users() - 1}) { // the last is late, and off in frequency
            std::vector<sample> own(format.chips());
            format.modulate({user}, sent.col(user), own.data());
            for (std::size_t n = 0; n < own.size(); n++)
                chips[n + (user ? seed * 5 : 0)] +=
                    own[n] * std::polar(1.f, user ? 1e-3f * seed * n : 0);
        }

        const auto graph = gr::make_top_block("packets");
        const auto deframer = packet_deframer::make(link);
        const auto synchronizer = slot_synchronizer::make(link);
        std::vector<gr::basic_block_sptr> row{gr::blocks::vector_source_c::make(chips),
                                              pulse_shaper::make(link), awgn::make(15),
                                              dc_remover::make(link), synchronizer};
        if (seed % 2)
            row.insert(row.end(), {turbo_receiver::make(link), deframer});
        else
            row.insert(row.end(),
                       {mmse_feedforward::make(link), viterbi_receiver::make(link), deframer});
        connect_row(graph, row);
        if (link.oversampling == 2)
            graph->connect(synchronizer, 1, row[5], 1);
        graph->run(1000 + seed);
        BOOST_TEST(deframer->passed().front() + deframer->passed().back() == 2u, "seed " << seed);
    }
}

std::multiset<kernel::bytes> packets_in(const link_spec& link, const Eigen::VectorXcf& stream)
{
    std::multiset<kernel::bytes> received;
    kernel::packet_receiver receiver(
        link, {{}, 1e-9, {}, 8},
        [&](auto& burst, bool) { received.insert(burst.contents.payload); }, [](auto, double) {});
    for (std::int64_t end = 0; end < stream.size();) {
        end = std::min<std::int64_t>(end + 30011, stream.size());
        const auto first = std::clamp<std::int64_t>(receiver.needed_from(), 0, end);
        const std::vector<sample> held(stream.data() + first, stream.data() + end);
        while (receiver.advance({held.data(), first, end}, end == stream.size(), false))
            continue;
    }
    return received;
}

BOOST_AUTO_TEST_CASE(packets_in_slots_and_overlapping_pass_eight_threads_once)
{
    auto link = make_link(4, 32, 1);
    link.samples_per_chip = 1;
    link.max_frequency_offset = 2000;
    link.payload_bytes = 8;
    kernel::burst_source source(link, std::make_shared<kernel::interleaver_bank>(link));
    const int slots = 24, length = kernel::burst_format(link).chips();
    Eigen::VectorXcf stream = Eigen::VectorXcf::Zero((slots + 1) * length);
    std::multiset<kernel::bytes> sent;
    for (std::uint8_t slot = 0; slot < slots; slot++)
        for (std::uint8_t user = 0; user < 3; user++) {
            // One late burst begins a busy period, while later slots are already in work.
            const int late = slot == 12 && user == 2 ? length / 2 : 0;
            if (slot != 13 || user != 2)
                stream.segment(slot * length + late, length) +=
                    source.complex_chips(user, *sent.insert({slot, user}));
        }
    kernel::add_noise(1, 0, 0.03, stream.size(), stream.data());

    BOOST_TEST((packets_in(link, stream) == sent));
}

BOOST_AUTO_TEST_CASE(packets_of_a_fading_crowd_of_fsk_radios_pass_eight_threads_once)
{
    auto link = make_link(1, 32, 1);
    link.long_codes = true;
    link.pulse = "gmsk";
    link.samples_per_chip = 2;
    link.max_frequency_offset = 20000;
    link.payload_bytes = 8;
    kernel::burst_source source(link, std::make_shared<kernel::interleaver_bank>(link));
    kernel::seeded random(1, kernel::purpose::data, 0);
    const int bursts = 60, gap = 1500;
    Eigen::VectorXcf stream =
        Eigen::VectorXcf::Zero(bursts * gap + 3 * kernel::burst_format(link).chips());
    std::multiset<kernel::bytes> sent;
    for (std::uint8_t burst = 0; burst < bursts; burst++) {
        const auto samples = kernel::shaped(link, source.complex_chips(0, *sent.insert({burst})));
        const float turn = (int(random.below(200)) - 100) * 5e-4f, size = 1 + random.below(8);
        for (int n = 0, first = burst * gap + random.below(gap); n < samples.size(); n++)
            stream[first + n] +=
                samples[n] * std::polar(size * (1 + std::cos(2e-4f * n) / 2), turn * n);
    }
    kernel::add_noise(1, 0, 0.1, stream.size(), stream.data());
    BOOST_TEST((packets_in(link, stream) == sent));
}

BOOST_AUTO_TEST_CASE(despreader_follows_a_user_through_nan_until_it_ends)
{
    on_every_instruction_set(4, [](kernel::seeded random, int seed) {
        auto link = make_link(3, 31 + random.below(9), 2);
        link.pulse = seed % 2 ? "rrc" : "rectangular";
        link.samples_per_chip = 2 + random.below(3);
        const int user = random.below(3), count = 200, rate = link.samples_per_chip;
        const int chips = link.chips_per_symbol(), period = chips * rate;
        const auto sent = kernel::random_signs(seed, kernel::purpose::data, count, 1);
        const auto pulse = kernel::pulse_taps(link);
        const int delay = random.below(period), start = delay + (pulse.size() - rate) / 2;
        std::vector<sample> stream(2 * count * period);
        for (int chip = 0; chip < count * chips; chip++)
            for (std::size_t tap = 0; tap < pulse.size(); tap++) {
                const float value =
                    sent(chip / chips) * link.codes(user, chip % chips) * pulse[tap];
                stream[delay + chip * rate + tap] += value;
                stream[delay + (chip + 1) * rate + tap] += sample(0, 0.5f * value); // an echo
            }
        for (std::size_t n = 0; n < stream.size(); n++)
            stream[n] = stream[n] * std::polar(1.f, 1e-3f * seed * n) +
                        sample(random.uniform() - 0.5, random.uniform() - 0.5);
        std::fill_n(&stream[50 * period], 20, NAN);
        stream[150 * period] = INFINITY;

        kernel::despreader receiver(link, link.sample_rate(), {"ispaspa-df"}, 7.5, 8);
        const auto pieces = despread(receiver, stream, 1000 + random.below(9000));
        BOOST_TEST_INFO_SCOPE("seed " << seed);
        BOOST_REQUIRE(!pieces.empty());
        std::vector<float> soft;
        for (const auto& piece : pieces) {
            BOOST_TEST(piece.user == user);
            BOOST_TEST(piece.found == (&piece == &pieces.front()));
            BOOST_TEST(piece.lost == (&piece == &pieces.back()));
            soft.insert(soft.end(), piece.symbols.begin(), piece.symbols.end());
        }
        BOOST_TEST(std::abs(pieces.front().start_sample - start) <= 1);
        BOOST_REQUIRE_EQUAL(soft.size(), std::size_t(count));
        for (int n = 0; n < count; n++)
            BOOST_TEST(soft[n] * sent(n) * soft[0] * sent(0) > 0, "symbol " << n);

        // Under two symbols are too few to find a user in; a stream of NaN holds none.
        for (const int size : {0, 1, period - 1, 2 * period - 1})
            BOOST_TEST(despread(receiver, {stream.begin(), stream.begin() + size}, 97).empty());
        const auto few = despread(receiver, {stream.begin(), stream.begin() + 30 * period}, 97);
        BOOST_TEST((few.size() == 1 && few[0].found && !few[0].lost));
        BOOST_TEST(despread(receiver, std::vector<sample>(count * period, NAN), 5000).empty());
    });
}

BOOST_AUTO_TEST_CASE(setters_are_safe_while_running_and_restarting)
{
    const auto link = make_link(6, 32, 3);
    const auto graph = gr::make_top_block("setters");
    const auto source = random_source::make(link);
    const auto channels = kernel::channel_model(link, {}).draw(0).at(0).taps;
    const auto noise = awgn::make(30);
    const auto chips = chip_matched_filter::make(link);
    const auto linear = mmse_feedforward::make(link);
    const auto first = spa_df::make(link);
    const auto second = iterative_stage::make(link);
    const auto turbo = turbo_receiver::make(link);
    const auto counter = ber_counter::make(link);
    connect_row(graph, {source, framer::make(link, 256), spreader::make(link),
                        multipath_channel::make(link, {"given", channels}),
                        pulse_shaper::make(link), noise, chips, linear, first});
    connect_row(graph, {chips, turbo, gr::blocks::null_sink::make(link.users())});
    graph->connect(linear, 0, second, 0);
    graph->connect(first, 0, second, 1);
    graph->connect(source, 0, counter, 0);
    graph->connect(second, 0, counter, 1);
    for (int start = 0; start < 2; start++) {
        counter->reset();
        graph->start();
        for (int n = 0; counter->bits_per_user() < 2000; n++) {
            noise->set_ebn0_db(25 + n % 9);
            linear->set_channels(n % 2 ? channels : kernel::complex_matrix());
            linear->set_noise_variance(0.01 * (1 + n % 3));
            turbo->set_channels(channels);
            turbo->set_noise_variance({});
            first->set_branches(1 + n % 5);
            second->set_arbitration(n % 2 ? "joint" : "nearest");
            std::this_thread::sleep_for(std::chrono::microseconds(300));
        }
        graph->stop();
        graph->wait();
        BOOST_TEST(counter->ber() == 0);
    }
}
