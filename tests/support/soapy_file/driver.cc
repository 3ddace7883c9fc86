// SPDX-License-Identifier: GPL-3.0-or-later
// SoapySDR drivers whose air is a cf32 file. "hackrf", "rtlsdr", "plutosdr" and "uhd" are as strict
// as the real ones (models.h); "mudfile" takes anything, at any speed. Their device arguments:
//   rx=PATH          what it receives; after the end it only times out, as an unplugged radio does
//   tx=PATH          where it writes what it sends
//   report=PATH      where it writes its settings, a line of JSON each time a stream starts
//   overflow_at=N    reports one overflow after N samples ...
//   drop=N           ... and loses this many
//   fail_at=N        reports a stream error for ever after N samples
//   busy=1           refuses to set up a stream
//   repeat=1         starts the file again at its end
//   rate_step=HZ     rounds the sample rate to a multiple of this
//   master_clock=HZ  rounds it to a whole fraction of this, as most USRPs do
#include "models.h"
#include "transmitter.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <cmath>
#include <fstream>
#include <iomanip>
#include <optional>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Stream;

constexpr long long sample_bytes = 8;

long long number(const Kwargs& args, const std::string& key, long long otherwise)
{
    return args.count(key) ? std::stoll(args.at(key)) : otherwise;
}

template <typename File>
File open_file(const Kwargs& args, const std::string& key)
{
    File file;
    if (args.count(key)) {
        file.open(args.at(key), std::ios::binary);
        if (!file)
            throw std::runtime_error("cannot open " + args.at(key));
    }
    return file;
}

class file_device : public SoapySDR::Device
{
public:
    explicit file_device(const Kwargs& args)
        : d_model(model_named(args.at("driver"))),
          d_rx(open_file<std::ifstream>(args, "rx")),
          d_tx(open_file<std::ofstream>(args, "tx")),
          d_report(open_file<std::ofstream>(args, "report")),
          d_until_overflow(number(args, "overflow_at", -1)),
          d_fail_at(number(args, "fail_at", 1LL << 62)),
          d_drop(number(args, "drop", 0)),
          d_busy(number(args, "busy", 0)),
          d_repeat(number(args, "repeat", 0)),
          d_rate_step(number(args, "rate_step", 0)),
          d_master_clock(number(args, "master_clock", 0))
    {
    }

    size_t getNumChannels(int way) const override { return way == SOAPY_SDR_RX || d_model.sends; }
    std::vector<std::string> listAntennas(int way, size_t) const override
    {
        return d_model.antennas[way];
    }
    void setAntenna(int, size_t, const std::string& name) override { d_antenna = name; }
    std::string getAntenna(int, size_t) const override { return d_antenna; }

    bool hasGainMode(int way, size_t) const override
    {
        return d_model.has_corrections || (way == SOAPY_SDR_RX && d_model.has_receive_agc);
    }
    bool hasDCOffsetMode(int way, size_t) const override
    {
        return d_model.has_corrections || (way == SOAPY_SDR_RX && d_model.removes_dc);
    }
    bool hasDCOffset(int, size_t) const override { return d_model.has_corrections; }
    bool hasIQBalance(int, size_t) const override { return d_model.has_corrections; }
    bool hasFrequencyCorrection(int, size_t) const override { return d_model.has_corrections; }
    void setGainMode(int, size_t, bool automatic) override { d_agc = automatic; }

    SoapySDR::Range getGainRange(int way, size_t) const override
    {
        return {0, d_model.most_gain_db[way]};
    }
    void setGain(int way, size_t channel, double gain) override
    {
        if (!(d_agc && hasGainMode(way, channel)))
            d_gain = gain;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return d_model.rates; }
    void setSampleRate(int, size_t, double rate) override
    {
        d_rate = d_rate_step      ? std::round(rate / d_rate_step) * d_rate_step
                 : d_master_clock ? d_master_clock / std::round(d_master_clock / rate)
                                  : rate;
    }
    double getSampleRate(int, size_t) const override { return d_rate; }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override
    {
        return {d_model.frequencies};
    }
    void setFrequency(int, size_t, double hz, const Kwargs&) override
    {
        if (hz >= std::max(d_model.frequencies.minimum(), d_model.least_tuned_hz) &&
            hz <= d_model.frequencies.maximum())
            d_frequency = std::floor(hz);
    }
    double getFrequency(int, size_t) const override { return d_frequency; }

    Stream* setupStream(int way,
                        const std::string& format,
                        const std::vector<size_t>&,
                        const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("mudfile streams only CF32, not " + format);
        if (d_busy)
            throw std::runtime_error("the device is busy");
        if (way == SOAPY_SDR_TX && d_model.is_paced)
            d_transmitter.emplace(d_model, d_rate, d_tx);
        d_report << std::setprecision(17) << "{\"rate\": " << d_rate
                 << ", \"frequency\": " << d_frequency << ", \"gain\": " << d_gain
                 << ", \"antenna\": \"" << d_antenna << "\"}" << std::endl;
        return reinterpret_cast<Stream*>(this);
    }
    size_t getStreamMTU(Stream*) const override { return d_model.buffer_samples; }
    int activateStream(Stream*, int, long long, size_t) override
    {
        d_first_sample_time = seconds_now() - d_moved / d_rate;
        return 0;
    }
    int deactivateStream(Stream*, int, long long) override
    {
        d_transmitter.reset();
        return 0;
    }

    int readStream(
        Stream*, void* const* buffers, size_t room, int& flags, long long&, long wait_us) override
    {
        flags = 0;
        if (d_moved >= d_fail_at)
            return SOAPY_SDR_STREAM_ERROR;
        if (d_until_overflow == 0) {
            d_until_overflow = -1;
            d_rx.ignore(d_drop * sample_bytes);
            return SOAPY_SDR_OVERFLOW;
        }
        if (d_repeat && d_rx.peek() == EOF) {
            d_rx.clear();
            d_rx.seekg(0);
        }
        long long count = std::min(room, d_model.buffer_samples);
        if (d_until_overflow > 0)
            count = std::min(count, d_until_overflow);
        count = d_rx.read(static_cast<char*>(buffers[0]), count * sample_bytes).gcount();
        count /= sample_bytes;
        if (d_until_overflow > 0)
            d_until_overflow -= count;
        d_moved += count;
        // Samples never come early. A late reader loses none, as tests run on busy machines.
        if (d_model.is_paced)
            sleep_for(d_first_sample_time + d_moved / d_rate - seconds_now());
        if (count > 0)
            return count;
        sleep_for(std::min(wait_us / 1e6, 0.01));
        return SOAPY_SDR_TIMEOUT;
    }

    int writeStream(Stream*,
                    const void* const* buffers,
                    size_t count,
                    int& flags,
                    long long,
                    long wait_us) override
    {
        if (d_moved >= d_fail_at)
            return SOAPY_SDR_STREAM_ERROR;
        if (d_transmitter)
            count = d_transmitter->write(static_cast<const std::complex<float>*>(buffers[0]), count,
                                         flags & SOAPY_SDR_END_BURST, wait_us / 1e6);
        else
            d_tx.write(static_cast<const char*>(buffers[0]), count * sample_bytes).flush();
        d_moved += count;
        return !d_tx ? SOAPY_SDR_STREAM_ERROR : count ? static_cast<int>(count) : SOAPY_SDR_TIMEOUT;
    }

private:
    const model d_model;
    std::ifstream d_rx;
    std::ofstream d_tx;
    std::ofstream d_report;
    std::optional<transmitter> d_transmitter;
    long long d_until_overflow; // negative if none is to come
    const long long d_fail_at;
    const long long d_drop;
    const bool d_busy;
    const bool d_repeat;
    const double d_rate_step;
    const double d_master_clock;
    long long d_moved = 0; // samples received or taken to send
    double d_first_sample_time = 0;
    double d_rate = 1e6;
    double d_frequency = 2.4e9; // where a Pluto wakes up
    double d_gain = 0;
    bool d_agc = true;
    std::string d_antenna;
};

// SoapySDR shares one device among all who are given equal results, so the arguments go back whole.
SoapySDR::KwargsList find(const Kwargs& args)
{
    return args.count("rx") || args.count("tx") ? SoapySDR::KwargsList{args}
                                                : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args) { return new file_device(args); }

const SoapySDR::Registry registries[] = {{"mudfile", find, make, SOAPY_SDR_ABI_VERSION},
                                         {"hackrf", find, make, SOAPY_SDR_ABI_VERSION},
                                         {"rtlsdr", find, make, SOAPY_SDR_ABI_VERSION},
                                         {"plutosdr", find, make, SOAPY_SDR_ABI_VERSION},
                                         {"uhd", find, make, SOAPY_SDR_ABI_VERSION}};

} // namespace
