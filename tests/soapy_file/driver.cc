// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver, "mudfile", whose air is a cf32 file. Its device arguments:
//   rx=PATH        what it receives; after the end it only times out, as a silent radio does
//   tx=PATH        where it writes what it is given to send
//   overflow_at=N  reports one overflow after N samples ...
//   drop=N         ... and loses this many
//   repeat=1       starts the file again at its end
//   rate_step=HZ   rounds the sample rate to a multiple of this, as a clock divider does
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <fstream>
#include <stdexcept>
#include <thread>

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
        : d_rx(open_file<std::ifstream>(args, "rx")),
          d_tx(open_file<std::ofstream>(args, "tx")),
          d_until_overflow(number(args, "overflow_at", -1)),
          d_drop(number(args, "drop", 0)),
          d_repeat(number(args, "repeat", 0)),
          d_rate_step(number(args, "rate_step", 0))
    {
    }

    std::string getDriverKey() const override { return "mudfile"; }
    size_t getNumChannels(int) const override { return 1; }
    std::vector<std::string> listAntennas(int direction, size_t) const override
    {
        return {direction == SOAPY_SDR_RX ? "RX" : "TX"};
    }

    // GRC's Soapy blocks set all of these, and fail on a device that lacks one.
    bool hasGainMode(int, size_t) const override { return true; }
    bool hasDCOffsetMode(int, size_t) const override { return true; }
    bool hasDCOffset(int, size_t) const override { return true; }
    bool hasIQBalance(int, size_t) const override { return true; }
    bool hasFrequencyCorrection(int, size_t) const override { return true; }

    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 100}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e9}}; }
    void setSampleRate(int, size_t, double rate) override
    {
        d_rate = d_rate_step ? std::round(rate / d_rate_step) * d_rate_step : rate;
    }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setFrequency(int, size_t, double frequency, const Kwargs&) override
    {
        d_frequency = frequency;
    }
    double getFrequency(int, size_t) const override { return d_frequency; }

    Stream*
    setupStream(int, const std::string& format, const std::vector<size_t>&, const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("mudfile streams only CF32, not " + format);
        return reinterpret_cast<Stream*>(this);
    }
    size_t getStreamMTU(Stream*) const override { return 4096; }
    int activateStream(Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(Stream*, int, long long) override { return 0; }

    int readStream(
        Stream*, void* const* buffers, size_t room, int& flags, long long&, long wait_us) override
    {
        flags = 0;
        if (d_until_overflow == 0) {
            d_until_overflow = -1;
            d_rx.ignore(d_drop * sample_bytes);
            return SOAPY_SDR_OVERFLOW;
        }
        if (d_repeat && d_rx.peek() == EOF) {
            d_rx.clear();
            d_rx.seekg(0);
        }
        long long count = room;
        if (d_until_overflow > 0)
            count = std::min(count, d_until_overflow);
        count = d_rx.read(static_cast<char*>(buffers[0]), count * sample_bytes).gcount();
        count /= sample_bytes;
        if (d_until_overflow > 0)
            d_until_overflow -= count;
        if (count > 0)
            return count;
        std::this_thread::sleep_for(std::chrono::microseconds(std::min(wait_us, 10000L)));
        return SOAPY_SDR_TIMEOUT;
    }

    int
    writeStream(Stream*, const void* const* buffers, size_t count, int&, long long, long) override
    {
        d_tx.write(static_cast<const char*>(buffers[0]), count * sample_bytes).flush();
        return d_tx ? static_cast<int>(count) : SOAPY_SDR_STREAM_ERROR;
    }

private:
    std::ifstream d_rx;
    std::ofstream d_tx;
    long long d_until_overflow; // negative if none is to come
    const long long d_drop;
    const bool d_repeat;
    const double d_rate_step;
    double d_rate = 1e6;
    double d_frequency = 0;
};

// SoapySDR shares one device among all who are given equal results, so the arguments go back whole.
SoapySDR::KwargsList find(const Kwargs& args)
{
    return args.count("rx") || args.count("tx") ? SoapySDR::KwargsList{args}
                                                : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args) { return new file_device(args); }

const SoapySDR::Registry registry("mudfile", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
