// A text's lines, whichever way they end, with the position that messages need.
#pragma once

#include "base/buffer.hpp"
#include "base/limits.hpp"
#include "read/stream/source.hpp"

#include <cstdint>
#include <cstring>

namespace hybvr::cli {

class Lines {
  public:
    // Reads a file as it was saved: perhaps compressed, and in any encoding.
    Lines(SourcePointer saved, std::string name, const Limits &limits);

    // The line stays valid until the next call. A '\n' follows it in memory, which ends every scan.
    bool next(std::string_view &line) {
        const char *start = buffer_.data() + begin_;
        const auto *stop = static_cast<const char *>(std::memchr(start, '\n', end_ - begin_));
        if (stop == nullptr) return fill_line() && next(line);
        line = {start, stop};
        begin_ += line.size() + 1;
        ++number_;
        return true;
    }

    // A reader of the lines that come next: any comments and titles, and enough rows after them to tell the layout.
    // It borrows this one's buffer, and consumes nothing.
    Lines preview();

    std::int64_t number() const { return number_; }
    const std::string &name() const { return name_; }
    const Limits &limits() const { return limits_; }
    double share_read() const { return source_->share_read(); }

    [[noreturn]] void fail_file(const std::string &cause) const;
    [[noreturn]] void fail_at(std::int64_t line, const std::string &column, const std::string &cause) const;

  private:
    Lines(std::string_view text, const Lines &parent);
    bool fill_line();
    bool fill();
    std::size_t unify_line_ends(char *block, std::size_t size);
    std::string_view unread() const { return {buffer_.data() + begin_, end_ - begin_}; }

    SourcePointer source_;
    std::string name_;
    Limits limits_;
    Buffer<char> buffer_;
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
    std::size_t open_line_bytes_ = 0; // since the last line end in the buffer
    std::int64_t number_ = 0;
    double total_bytes_ = 0;
    bool after_return_ = false;
    bool exhausted_ = false;
};

} // namespace hybvr::cli
