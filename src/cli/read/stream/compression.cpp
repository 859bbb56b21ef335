#include "read/stream/compression.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <bzlib.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <span>
#include <vector>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

using Bytes = std::span<char>;

// Decompresses one stream.
class Codec {
  public:
    Codec() = default;
    Codec(const Codec &) = delete;
    Codec &operator=(const Codec &) = delete;
    virtual ~Codec() = default;

    // Removes what it reads from the front of `in`, and what it fills from the front of `out`. Returns whether the
    // stream has ended.
    virtual bool step(Bytes &in, Bytes &out) = 0;
};

// zlib, bzip2 and liblzma give the members of their states the same names.
template <class State, class Run>
auto run_on_buffers(State &state, Bytes &in, Bytes &out, Run run) {
    state.next_in = reinterpret_cast<decltype(state.next_in)>(in.data());
    state.avail_in = in.size();
    state.next_out = reinterpret_cast<decltype(state.next_out)>(out.data());
    state.avail_out = out.size();
    const auto status = run();
    in = in.last(state.avail_in);
    out = out.last(state.avail_out);
    return status;
}

class Gzip final : public Codec {
  public:
    Gzip() {
        constexpr int gzip_wrapper = 16;
        if (inflateInit2(&state_, MAX_WBITS + gzip_wrapper) != Z_OK) throw std::bad_alloc();
    }
    ~Gzip() override { inflateEnd(&state_); }

    bool step(Bytes &in, Bytes &out) override {
        const int status = run_on_buffers(state_, in, out, [this] { return inflate(&state_, Z_NO_FLUSH); });
        if (status == Z_MEM_ERROR) throw std::bad_alloc();
        if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) reject_damaged(state_.msg);
        return status == Z_STREAM_END;
    }

  private:
    z_stream state_{};
};

class Bzip2 final : public Codec {
  public:
    Bzip2() {
        if (BZ2_bzDecompressInit(&state_, /*verbosity=*/0, /*small=*/0) != BZ_OK) throw std::bad_alloc();
    }
    ~Bzip2() override { BZ2_bzDecompressEnd(&state_); }

    bool step(Bytes &in, Bytes &out) override {
        const int status = run_on_buffers(state_, in, out, [this] { return BZ2_bzDecompress(&state_); });
        if (status == BZ_MEM_ERROR) throw std::bad_alloc();
        if (status != BZ_OK && status != BZ_STREAM_END) reject_damaged(nullptr);
        return status == BZ_STREAM_END;
    }

  private:
    bz_stream state_{};
};

// Both xz and its forerunner, lzma.
class Xz final : public Codec {
  public:
    Xz() {
        // xz writes no dictionary above 1.5 GiB, so only a damaged header asks for more than this.
        constexpr std::uint64_t most_bytes = std::uint64_t{1600} << 20U;
        if (lzma_auto_decoder(&state_, most_bytes, /*flags=*/0) != LZMA_OK) throw std::bad_alloc();
    }
    ~Xz() override { lzma_end(&state_); }

    bool step(Bytes &in, Bytes &out) override {
        const lzma_ret status = run_on_buffers(state_, in, out, [this] { return lzma_code(&state_, LZMA_RUN); });
        if (status == LZMA_MEM_ERROR) throw std::bad_alloc();
        if (status != LZMA_OK && status != LZMA_STREAM_END) reject_damaged(nullptr);
        return status == LZMA_STREAM_END;
    }

  private:
    lzma_stream state_{};
};

class Zstd final : public Codec {
  public:
    Zstd() : state_(ZSTD_createDStream()) {
        if (state_ == nullptr) throw std::bad_alloc();
    }
    ~Zstd() override { ZSTD_freeDStream(state_); }

    bool step(Bytes &in, Bytes &out) override {
        ZSTD_inBuffer input{in.data(), in.size(), 0};
        ZSTD_outBuffer output{out.data(), out.size(), 0};
        const std::size_t wanted = ZSTD_decompressStream(state_, &output, &input);
        if (ZSTD_isError(wanted) != 0) reject_damaged(ZSTD_getErrorName(wanted));
        in = in.subspan(input.pos);
        out = out.subspan(output.pos);
        return wanted == 0;
    }

  private:
    ZSTD_DStream *state_;
};

class Lz4 final : public Codec {
  public:
    Lz4() {
        if (LZ4F_isError(LZ4F_createDecompressionContext(&state_, LZ4F_VERSION)) != 0) throw std::bad_alloc();
    }
    ~Lz4() override { LZ4F_freeDecompressionContext(state_); }

    bool step(Bytes &in, Bytes &out) override {
        std::size_t taken = in.size();
        std::size_t filled = out.size();
        const std::size_t wanted = LZ4F_decompress(state_, out.data(), &filled, in.data(), &taken, nullptr);
        if (LZ4F_isError(wanted) != 0) reject_damaged(LZ4F_getErrorName(wanted));
        in = in.subspan(taken);
        out = out.subspan(filled);
        return wanted == 0;
    }

  private:
    LZ4F_dctx *state_ = nullptr;
};

// No format needs more bytes than this to be recognised.
constexpr std::size_t signature_bytes = 10;

// zstd and lz4 share a kind of frame that holds no data, and that a reader is to skip.
bool is_skippable_frame(std::string_view start) {
    return start.find("\x2A\x4D\x18") == 1 && (static_cast<unsigned char>(start[0]) & 0xF0U) == 0x50U;
}

// "BZh" could start a text, so the mark of the first block, or of an empty stream's end, must follow.
bool is_bzip2(std::string_view start) {
    constexpr std::size_t header_bytes = 4;
    return start.starts_with("BZh") &&
           (start.find("1AY&SY") == header_bytes || start.find("\x17\x72\x45\x38\x50\x90") == header_bytes);
}

// Null if no compressed stream starts with these bytes.
std::unique_ptr<Codec> codec_for(std::string_view start) {
    if (start.starts_with("\x1F\x8B")) return std::make_unique<Gzip>();
    if (is_bzip2(start)) return std::make_unique<Bzip2>();
    if (start.starts_with("\xFD\x37zXZ") || start.starts_with("\x5D\0\0"sv)) return std::make_unique<Xz>();
    if (start.starts_with("\x28\xB5\x2F\xFD")) return std::make_unique<Zstd>();
    if (start.starts_with("\x04\x22\x4D\x18") || is_skippable_frame(start)) return std::make_unique<Lz4>();
    return nullptr;
}

// Every byte must belong to a whole stream, apart from the zeros with which tapes and `dd` pad a file.
class Streams final : public Layer {
  public:
    using Layer::Layer;

    std::size_t read(char *out, std::size_t capacity) override {
        // Some of the libraries count bytes in 32 bits, so one call asks for only a few blocks.
        constexpr std::size_t most_blocks = 16;
        const std::size_t wanted = std::min(capacity, most_blocks * block_bytes);
        Bytes room(out, wanted);
        while (room.size() == wanted && (codec_ || start_stream())) {
            const bool input_is_over = unread_.empty() && !refill();
            if (codec_->step(unread_, room))
                codec_.reset();
            else if (input_is_over && room.size() == wanted)
                reject_damaged("it ends in the middle of a stream");
        }
        return wanted - room.size();
    }

  private:
    // Adds to the unread bytes, and tells whether there were any to add.
    bool refill() {
        const std::size_t kept = unread_.size();
        if (unread_.data() != block_.data()) std::copy(unread_.begin(), unread_.end(), block_.begin());
        unread_ = {block_.data(), kept + inner().read(block_.data() + kept, block_.size() - kept)};
        return unread_.size() > kept;
    }

    // Tells whether there is another stream.
    bool start_stream() {
        do {
            unread_ = {std::find_if(unread_.begin(), unread_.end(), [](char c) { return c != 0; }), unread_.end()};
        } while (unread_.size() < signature_bytes && refill());
        if (unread_.empty()) {
            if (from_pzstd_ && frame_is_due_) reject_damaged("its last frame is missing");
            return false;
        }
        const std::string_view start(unread_.data(), std::min(unread_.size(), signature_bytes));
        codec_ = codec_for(start);
        if (!codec_) reject_damaged("the bytes after a stream do not start another");
        // pzstd announces each of its frames with a skippable one that holds the size.
        frame_is_due_ = start.starts_with("\x50\x2A\x4D\x18\4\0\0\0"sv);
        if (streams_++ == 0) from_pzstd_ = frame_is_due_;
        return true;
    }

    std::vector<char> block_ = std::vector<char>(block_bytes);
    Bytes unread_;
    std::unique_ptr<Codec> codec_; // null between streams
    std::int64_t streams_ = 0;
    bool from_pzstd_ = false;
    bool frame_is_due_ = false;
};

} // namespace

void reject_damaged(const char *detail) {
    reject("the compressed data is damaged or cut short", detail != nullptr ? join(" (", printable(detail), ")") : "");
}

bool is_compressed(std::string_view start) { return codec_for(start.substr(0, signature_bytes)) != nullptr; }

SourcePointer decompressed(SourcePointer source) { return std::make_unique<Streams>(std::move(source)); }

} // namespace hybvr::cli
