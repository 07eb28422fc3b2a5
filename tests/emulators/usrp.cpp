// A SoapySDR module that behaves as SoapyUHD does on a B210 with a pad from TX/RX to RX2, and as an RTL-SDR.
//
// Its clock waits for the host, so a busy machine slows the radio down and loses no samples.
// Faults: unplugged, stall, overflow, underflow, no-status, spur, unlocked, deaf-tuner, no-start, hang-tune,
// hang-write, hang-read, sbx.

#include <SoapySDR/Constants.h>
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "bench.hpp"

namespace {
using namespace SoapySDR;
using Lock = std::unique_lock<std::mutex>;
using Names = std::vector<std::string>;

constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;
constexpr size_t TICK = 16384, QUEUE = 8 * TICK, MOST_A_CALL = 10000;
constexpr double CLOCK_HZ = 32e6, LOSS_DB = 90;

struct Path {
    double frequency = 1e9, rate = 1e6, bandwidth = 56e6, gain = 30;
    std::string antenna = "CAL";
    bool automatic = true;
    int polls_to_lock = 0;
    bench::Samples queue;
    bench::Input input;
};

class Usrp : public Device {
  public:
    Usrp() : clock([this] { run(); }) {}
    ~Usrp() override { running = false, clock.join(); }

    std::string getDriverKey() const override { return "b200"; }
    std::string getHardwareKey() const override { return "B210"; }
    Kwargs getHardwareInfo() const override { return {{"mboard_serial", "31A"}, {"fw_version", "8.0"}}; }
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return true; }
    bool hasHardwareTime(const std::string &) const override { return true; }

    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2", "CAL"}; }
    std::string getAntenna(int d, size_t c) const override { return paths[d][c].antenna; }
    void setAntenna(int d, size_t c, const std::string &name) override { Lock held(lock); paths[d][c].antenna = name; }

    bool hasGainMode(int d, size_t) const override { return d == RX; }
    void setGainMode(int d, size_t c, bool automatic) override { paths[d][c].automatic = automatic; }
    Range getGainRange(int d, size_t) const override { return d == TX ? Range(0, 89.75, 0.25) : Range(0, 76, 1); }
    double getGain(int d, size_t c) const override { return paths[d][c].gain; }
    void setGain(int d, size_t c, double db) override {
        if (d == TX || !paths[d][c].automatic) set(d, c, "gain", &Path::gain, db);
    }

    RangeList getFrequencyRange(int, size_t) const override { return {Range(bench::holds("sbx") ? 400e6 : 70e6, 6e9)}; }
    double getFrequency(int d, size_t c) const override { return paths[d][c].frequency; }
    void setFrequency(int d, size_t c, double hz, const Kwargs &) override {
        bench::hang_while("hang-tune");
        if (!bench::holds("deaf-tuner")) set(d, c, "frequency", &Path::frequency, hz), paths[d][c].polls_to_lock = 2;
    }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int d, size_t c, const std::string &) const override {
        return !bench::holds("unlocked") && --paths[d][c].polls_to_lock <= 0 ? "true" : "false";
    }

    RangeList getSampleRateRange(int, size_t) const override { return {Range(62500, CLOCK_HZ)}; }
    double getSampleRate(int d, size_t c) const override { return paths[d][c].rate; }
    void setSampleRate(int d, size_t c, double rate) override {
        set(d, c, "rate", &Path::rate, CLOCK_HZ / std::round(CLOCK_HZ / rate));
    }

    RangeList getBandwidthRange(int, size_t) const override { return {Range(200e3, 56e6)}; }
    double getBandwidth(int d, size_t c) const override { return paths[d][c].bandwidth; }
    void setBandwidth(int d, size_t c, double hz) override { set(d, c, "filter", &Path::bandwidth, hz); }

    Stream *setupStream(int d, const std::string &format, const std::vector<size_t> &channels, const Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("unknown format");
        Lock held(lock);
        if (d == RX) receivers = channels.size(), wedged = false, paths[RX][0].queue = paths[RX][1].queue = {};
        return reinterpret_cast<Stream *>(&paths[d]);
    }

    // Only a receive stream is started and stopped by these.
    int activateStream(Stream *stream, int flags, long long, size_t) override {
        if (!is_rx(stream)) return 0;
        if (bench::holds("no-start") || (receivers > 1 && !(flags & SOAPY_SDR_HAS_TIME))) return SOAPY_SDR_STREAM_ERROR;
        return listening = true, 0;
    }
    int deactivateStream(Stream *stream, int, long long) override { return listening = listening && !is_rx(stream), 0; }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &, long timeout_us) override {
        bench::hang_while("hang-read");
        Lock held(lock);
        if (!wait(held, timeout_us, [&] { return !wedged && !paths[RX][0].queue.empty(); })) return SOAPY_SDR_TIMEOUT;
        // After an overflow, a stream may time out for ever.
        if ((wedged = bench::strikes("overflow"))) return SOAPY_SDR_OVERFLOW;
        count = std::min({count, MOST_A_CALL, paths[RX][0].queue.size()});
        for (size_t c = 0; c < receivers; c++)
            std::copy_n(take(paths[RX][c].queue, count).begin(), count, (std::complex<float> *)buffers[c]);
        return flags = 0, count;
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long, long timeout_us) override {
        bench::hang_while("hang-write");
        Lock held(lock);
        auto &queue = paths[TX][0].queue;
        if (!count || !wait(held, timeout_us, [&] { return queue.size() < QUEUE; })) return SOAPY_SDR_TIMEOUT;
        const size_t taken = std::min(count, MOST_A_CALL);
        const auto *samples = static_cast<const std::complex<float> *>(buffers[0]);
        queue.insert(queue.end(), samples, samples + taken);
        if (!bursting) bench::event("tx0", "on"), written = 0;
        written += taken;
        bursting = !(flags & SOAPY_SDR_END_BURST && taken == count);
        if (!bursting) bench::event("tx0", "off"), queue.resize(queue.size() + -queue.size() % TICK);
        return taken;
    }

    int readStreamStatus(Stream *, size_t &, int &, long long &, long) override {
        if (bench::holds("no-status")) return SOAPY_SDR_NOT_SUPPORTED;
        return written > 4 * QUEUE && bench::strikes("underflow") ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

  private:
    bool is_rx(Stream *stream) { return stream == reinterpret_cast<Stream *>(&paths[RX]); }

    template <typename Ready> bool wait(Lock &held, long timeout_us, Ready ready) {
        return ticked.wait_for(held, std::chrono::microseconds(timeout_us), ready);
    }

    static bench::Samples take(bench::Samples &queue, size_t count) {
        bench::Samples taken(queue.begin(), queue.begin() + count);
        queue.erase(queue.begin(), queue.begin() + count);
        return taken;
    }

    void set(int d, size_t c, const char *name, double Path::*field, double value) {
        if (bench::holds("unplugged")) throw std::runtime_error("usb transfer failed");
        Lock held(lock);
        paths[d][c].*field = value;
        bench::event((d == TX ? "tx" : "rx") + std::to_string(c), name, value);
    }

    void tick() {
        Lock held(lock);
        Path &tx = paths[TX][0];
        if (bench::holds("hang-read")) listening = false;
        if ((bursting && tx.queue.size() < TICK) || (listening && paths[RX][0].queue.size() > QUEUE)) return;
        auto sent = take(tx.queue, tx.queue.size() < TICK ? 0 : TICK);
        bench::emit(sent, tx.frequency, tx.rate);
        for (size_t c = 0; listening && c < receivers; c++) {
            Path &rx = paths[RX][c];
            const bool wired = tx.antenna == "TX/RX" && rx.antenna == "RX2" && rx.rate == tx.rate;
            if (!wired || tx.polls_to_lock > 0 || rx.polls_to_lock > 0) sent.clear();
            const double cycles = (tx.frequency - rx.frequency) / rx.rate;
            for (auto code : rx.input.hear(sent, TICK, cycles, tx.gain + rx.gain - LOSS_DB, 2048))
                rx.queue.push_back(code / 2048.0f);
        }
        ticked.notify_all();
    }

    void run() {
        for (; running; usleep(1e6 * TICK / paths[listening ? RX : TX][0].rate))
            if (!bench::holds("stall") && !bench::holds("unplugged")) tick();
    }

    mutable Path paths[2][2];
    std::mutex lock;
    std::condition_variable ticked;
    size_t receivers = 0, written = 0;
    bool bursting = false, wedged = false;
    std::atomic<bool> listening{false}, running{true};
    std::thread clock;
};

// A plain receiver: no transmitter, sensor or filter, and two ranges of rates.
class RtlSdr : public Usrp {
  public:
    std::string getDriverKey() const override { return "RTLSDR"; }
    std::string getHardwareKey() const override { return "R820T"; }
    Kwargs getHardwareInfo() const override { return {}; }
    size_t getNumChannels(int d) const override { return d == RX; }
    Names listAntennas(int, size_t) const override { return {"RX"}; }
    Names listSensors(int, size_t) const override { return {}; }
    RangeList getBandwidthRange(int, size_t) const override { return {}; }
    RangeList getSampleRateRange(int, size_t) const override { return {Range(225001, 300000), Range(900001, 3200000)}; }
    std::string getNativeStreamFormat(int, size_t, double &scale) const override { return scale = 128, "CS8"; }
};

KwargsList find(const Kwargs &arguments) {
    bench::event("host", "search", KwargsToString(arguments));
    return bench::holds("unplugged") ? KwargsList() : KwargsList{{{"serial", "31A"}, {"driver", arguments.at("driver")}}};
}

template <typename Radio> Device *make(const Kwargs &) {
    if (bench::holds("unplugged")) throw std::runtime_error("No devices found");
    // The FPGA has switched the path off if a crash cut a burst short.
    bench::event("tx0", "off");
    return new Radio;
}

Registry usrp("uhd", find, make<Usrp>, SOAPY_SDR_ABI_VERSION);
Registry rtlsdr("rtlsdr", find, make<RtlSdr>, SOAPY_SDR_ABI_VERSION);
Registry other("other", find, make<RtlSdr>, SOAPY_SDR_ABI_VERSION);
} // namespace
