// Compressed files and archives, recognised by their first bytes.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/source.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <exception>
#include <vector>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

[[noreturn]] void reject_damaged(const char *detail) {
    reject("the compressed data is damaged or cut short", detail != nullptr ? join(" (", printable(detail), ")") : "");
}

[[noreturn]] void reject_workbook() { reject("this is a spreadsheet workbook; save the sheet as CSV"); }

// libarchive does not verify gzip's checksum, and would pass on damaged numbers; zlib does.
class Gzip final : public Layer {
  public:
    explicit Gzip(SourcePointer inner) : Layer(std::move(inner)) {
        constexpr int gzip_wrapper = 16;
        if (inflateInit2(&stream_, MAX_WBITS + gzip_wrapper) != Z_OK) throw std::bad_alloc();
    }
    ~Gzip() override { inflateEnd(&stream_); }

    std::size_t read(char *out, std::size_t capacity) override {
        const auto room = static_cast<uInt>(std::min(capacity, 16 * block_bytes));
        stream_.next_out = reinterpret_cast<Bytef *>(out);
        stream_.avail_out = room;
        while (stream_.avail_out == room) {
            if (stream_.avail_in == 0) {
                stream_.next_in = reinterpret_cast<Bytef *>(block_.data());
                stream_.avail_in = static_cast<uInt>(inner().read(block_.data(), block_.size()));
            }
            if (stream_.avail_in == 0 && between_members_) break;
            const int status = inflate(&stream_, Z_NO_FLUSH);
            if (status != Z_OK && status != Z_STREAM_END) reject_damaged(stream_.msg);
            between_members_ = status == Z_STREAM_END;
            if (between_members_) inflateReset(&stream_);
        }
        return room - stream_.avail_out;
    }

  private:
    z_stream stream_{};
    bool between_members_ = false;
    std::vector<char> block_ = std::vector<char>(block_bytes);
};

using Support = int (*)(archive *);

// One layer of compression, or the only file of an archive.
class Archive final : public Layer {
  public:
    Archive(SourcePointer inner, Support filter, Support format) : Layer(std::move(inner)) {
        if (!archive_) throw std::bad_alloc();
        // Anything but OK means that libarchive would start another program to do the work.
        if (filter(archive_.get()) != ARCHIVE_OK) reject("this build of libarchive cannot decompress the file");
        format(archive_.get());
        if (format == archive_read_support_format_raw) archive_read_support_format_empty(archive_.get());
        if (archive_read_open(archive_.get(), this, nullptr, supply, nullptr) != ARCHIVE_OK) give_up();
        open_ = next_file();
    }

    std::size_t read(char *out, std::size_t capacity) override {
        if (!open_) return 0;
        const la_ssize_t count = archive_read_data(archive_.get(), out, capacity);
        if (count < 0) give_up();
        if (count > 0) return count;
        open_ = false;
        if (next_file()) reject("the archive holds several files; unpack the one to read");
        return 0;
    }

  private:
    static la_ssize_t supply(archive * /*unused*/, void *user, const void **block) {
        auto &self = *static_cast<Archive *>(user);
        try {
            *block = self.block_.data();
            return static_cast<la_ssize_t>(self.inner().read(self.block_.data(), self.block_.size()));
        } catch (...) {
            self.pending_ = std::current_exception();
            return -1;
        }
    }

    [[noreturn]] void give_up() {
        if (pending_) std::rethrow_exception(pending_);
        reject_damaged(archive_error_string(archive_.get()));
    }

    // Passes over folders and the hidden files that macOS adds.
    bool next_file() {
        archive_entry *entry = nullptr;
        for (int status = 0; (status = archive_read_next_header(archive_.get(), &entry)) != ARCHIVE_EOF;) {
            if (status != ARCHIVE_OK && status != ARCHIVE_WARN) give_up();
            const char *stored = archive_entry_pathname(entry);
            const std::string path = join("/", stored != nullptr ? stored : "");
            for (const auto part : {"/[Content_Types].xml"sv, "/_rels/"sv, "/docProps/"sv, "/xl/"sv, "/mimetype"sv})
                if (path.starts_with(part)) reject_workbook();
            const bool hidden = path.find("/._") != std::string::npos || path.ends_with("/.DS_Store");
            if (archive_entry_filetype(entry) == AE_IFREG && !hidden) return true;
        }
        // A checksum of an outer layer comes after the archive's end.
        while (inner().read(block_.data(), block_.size()) > 0) {
        }
        return false;
    }

    std::vector<char> block_ = std::vector<char>(block_bytes);
    std::exception_ptr pending_;
    bool open_ = false;
    std::unique_ptr<archive, Support> archive_{archive_read_new(), archive_read_free};
};

struct Packing {
    std::string_view magic;
    std::size_t offset;
    Support filter;
    Support format;
};

constexpr std::size_t tar_magic_offset = 257;
constexpr std::array packings{
    Packing{"\xFD\x37zXZ"sv, 0, archive_read_support_filter_xz, archive_read_support_format_raw},
    Packing{"\x5D\0\0"sv, 0, archive_read_support_filter_lzma, archive_read_support_format_raw},
    Packing{"1AY&SY"sv, 4, archive_read_support_filter_bzip2, archive_read_support_format_raw},
    Packing{"\x28\xB5\x2F\xFD"sv, 0, archive_read_support_filter_zstd, archive_read_support_format_raw},
    Packing{"\x04\x22\x4D\x18"sv, 0, archive_read_support_filter_lz4, archive_read_support_format_raw},
    Packing{"PK\3\4"sv, 0, archive_read_support_filter_none, archive_read_support_format_zip_streamable},
    Packing{"ustar\0"sv, tar_magic_offset, archive_read_support_filter_none, archive_read_support_format_tar},
    Packing{"ustar  \0"sv, tar_magic_offset, archive_read_support_filter_none, archive_read_support_format_tar},
};

} // namespace

SourcePointer unpacked(SourcePointer source) {
    constexpr int most_layers = 4;
    for (int layers = 0; layers <= most_layers; ++layers) {
        const std::string start = peek(source, tar_magic_offset + 8);
        const auto *packing = std::find_if(packings.begin(), packings.end(), [&](const Packing &candidate) {
            return start.find(candidate.magic, candidate.offset) == candidate.offset;
        });
        if (start.starts_with("\xD0\xCF\x11\xE0")) reject_workbook();
        if (start.starts_with("\x1F\x8B"))
            source = std::make_unique<Gzip>(std::move(source));
        else if (packing != packings.end())
            source = std::make_unique<Archive>(std::move(source), packing->filter, packing->format);
        else
            return source;
    }
    reject("the file is packed more than ", most_layers, " times over");
}

} // namespace hybvr::cli
