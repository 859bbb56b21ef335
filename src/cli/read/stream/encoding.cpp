// UTF-16 and UTF-32, as Windows editors and spreadsheets save them.
#include "base/failure.hpp"
#include "read/stream/source.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

class Transcoder final : public Layer {
  public:
    Transcoder(SourcePointer inner, const char *encoding)
        : Layer(std::move(inner)), encoding_(encoding), converter_(iconv_open("UTF-8", encoding)) {
        if (reinterpret_cast<std::intptr_t>(converter_) == -1) fail_io("convert from", encoding);
    }
    ~Transcoder() override { iconv_close(converter_); }

    std::size_t read(char *out, std::size_t capacity) override {
        while (consumed_ == converted_.size())
            if (!convert_block()) return 0;
        const std::size_t count = converted_.copy(out, capacity, consumed_);
        consumed_ += count;
        return count;
    }

  private:
    bool convert_block() {
        const std::size_t carried = raw_.size(); // the start of a character that the last block cut
        raw_.resize(block_bytes);
        const std::size_t fresh = inner().read(raw_.data() + carried, block_bytes - carried);
        raw_.resize(carried + fresh);
        if (fresh == 0 && carried > 0) reject("the ", encoding_, " text ends in the middle of a character");

        converted_.resize(2 * raw_.size());
        char *in = raw_.data();
        char *out = converted_.data();
        std::size_t in_left = raw_.size();
        std::size_t out_left = converted_.size();
        if (iconv(converter_, &in, &in_left, &out, &out_left) == SIZE_MAX && errno != EINVAL)
            reject("the text is not valid ", encoding_);
        raw_.erase(0, raw_.size() - in_left);
        converted_.resize(converted_.size() - out_left);
        consumed_ = 0;
        return fresh > 0;
    }

    const char *encoding_;
    iconv_t converter_;
    std::string raw_;
    std::string converted_;
    std::size_t consumed_ = 0;
};

struct Mark {
    std::string_view bytes;
    const char *encoding;
};

constexpr std::array marks{Mark{"\xEF\xBB\xBF"sv, nullptr}, Mark{"\xFF\xFE\0\0"sv, "UTF-32LE"},
                           Mark{"\0\0\xFE\xFF"sv, "UTF-32BE"}, Mark{"\xFF\xFE"sv, "UTF-16LE"},
                           Mark{"\xFE\xFF"sv, "UTF-16BE"}};

} // namespace

SourcePointer decoded(SourcePointer source) {
    constexpr std::size_t sample_bytes = 512;
    const std::string start = peek(source, sample_bytes);
    reject_foreign_format(start);
    for (const Mark &mark : marks) {
        if (!start.starts_with(mark.bytes)) continue;
        peek(source, mark.bytes.size(), mark.bytes.size());
        if (mark.encoding == nullptr) return source;
        return std::make_unique<Transcoder>(std::move(source), mark.encoding);
    }

    // UTF-16 without a byte-order mark is recognised by its ASCII characters, each of which has a zero byte. The zeros
    // must be common, and nearly all at even places or nearly all at odd ones.
    constexpr std::size_t most_bytes_per_zero = 4;
    constexpr std::size_t least_imbalance = 8;
    std::array<std::size_t, 2> zeros{};
    for (std::size_t k = 0; k < start.size(); ++k) zeros[k % 2] += start[k] == '\0' ? 1 : 0;
    const auto [fewer, more] = std::minmax(zeros[0], zeros[1]);
    if (most_bytes_per_zero * more > start.size() && least_imbalance * fewer < more)
        return std::make_unique<Transcoder>(std::move(source), zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE");

    // Text may hold a few stray control characters, but in random bytes they are about one in thirty.
    constexpr std::size_t stray_controls = 4;
    constexpr std::size_t bytes_per_further_control = 128;
    const std::size_t controls = std::count_if(start.begin(), start.end(), [](unsigned char c) { return c < '\t'; });
    if (controls > stray_controls + start.size() / bytes_per_further_control) reject("this is binary data, not text");
    return source;
}

} // namespace hybvr::cli
