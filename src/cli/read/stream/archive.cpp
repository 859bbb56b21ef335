// Archives of one file, and the order in which the layers around a file come off.
#include "base/failure.hpp"
#include "read/stream/compression.hpp"

#include <archive.h>
#include <archive_entry.h>

#include <exception>
#include <vector>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

[[noreturn]] void reject_workbook() { reject("this is a spreadsheet workbook; save the sheet as CSV"); }

enum class Packing { zip, tar };

// The only file of an archive.
class Archive final : public Layer {
  public:
    Archive(SourcePointer inner, Packing packing) : Layer(std::move(inner)), packing_(packing) {
        if (!archive_) throw std::bad_alloc();
        if (packing == Packing::zip)
            archive_read_support_format_zip_streamable(archive_.get());
        else
            archive_read_support_format_tar(archive_.get());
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
            self.forget_consumed();
            *block = self.block_.data();
            return static_cast<la_ssize_t>(self.read_block());
        } catch (...) {
            self.pending_ = std::current_exception();
            return -1;
        }
    }

    std::size_t read_block() {
        const std::size_t count = inner().read(block_.data(), block_.size());
        unconsumed_.append(block_.data(), count);
        return count;
    }

    void forget_consumed() {
        const la_int64_t consumed = archive_filter_bytes(archive_.get(), -1);
        if (consumed <= consumed_) return;
        unconsumed_.erase(0, consumed - consumed_);
        consumed_ = consumed;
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
        check_rest();
        return false;
    }

    // Only a zip archive's directory, and padding, may follow the last file. Reading to the end also lets an outer
    // layer verify its checksum.
    void check_rest() {
        constexpr std::size_t most_directory_bytes = std::size_t{16} << 20U;
        forget_consumed();
        while (unconsumed_.size() < most_directory_bytes && read_block() > 0) {
        }
        if (packing_ == Packing::zip) unconsumed_.erase(0, zip_directory_bytes(unconsumed_));
        do {
            if (unconsumed_.find_first_not_of('\0') != std::string::npos)
                reject_damaged("more data follows the end of the archive");
            unconsumed_.clear();
        } while (read_block() > 0);
    }

    // The directory closes with a record whose last two bytes give the length of the comment after it.
    static std::size_t zip_directory_bytes(std::string_view rest) {
        constexpr std::size_t record_bytes = 22;
        const std::size_t record = rest.find("PK\5\6");
        if (record == std::string_view::npos || record + record_bytes > rest.size())
            reject_damaged("the archive's directory is incomplete");
        const std::size_t end = record + record_bytes;
        return end + static_cast<unsigned char>(rest[end - 2]) + 256 * static_cast<unsigned char>(rest[end - 1]);
    }

    Packing packing_;
    std::vector<char> block_ = std::vector<char>(block_bytes);
    // libarchive reads ahead. These are the bytes that it has been given beyond the `consumed_` that it has used.
    std::string unconsumed_;
    la_int64_t consumed_ = 0;
    std::exception_ptr pending_;
    bool open_ = false;
    std::unique_ptr<archive, int (*)(archive *)> archive_{archive_read_new(), archive_read_free};
};

} // namespace

SourcePointer unpacked(SourcePointer source) {
    constexpr int most_layers = 4;
    constexpr std::size_t tar_mark_offset = 257;
    constexpr std::size_t tar_mark_bytes = 8;
    for (int layers = 0; layers <= most_layers; ++layers) {
        const std::string start = peek(source, tar_mark_offset + tar_mark_bytes);
        const auto has_tar_mark = [&](std::string_view mark) {
            return start.find(mark, tar_mark_offset) == tar_mark_offset;
        };
        if (start.starts_with("\xD0\xCF\x11\xE0")) reject_workbook();
        if (is_compressed(start))
            source = decompressed(std::move(source));
        else if (start.starts_with("PK\3\4"))
            source = std::make_unique<Archive>(std::move(source), Packing::zip);
        else if (has_tar_mark("ustar\0"sv) || has_tar_mark("ustar  \0"sv))
            source = std::make_unique<Archive>(std::move(source), Packing::tar);
        else
            return source;
    }
    reject("the file is packed more than ", most_layers, " times over");
}

} // namespace hybvr::cli
