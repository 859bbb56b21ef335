#include "read/stream/lines.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/numbers.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

constexpr std::size_t block_bytes = std::size_t{1} << 17U;

// Whether a line reads as prose: none of its cells starts with a number, and most of its words are not numbers.
bool is_prose(std::string_view line) {
    std::int64_t surplus_of_words = 0;
    bool starts_cell = true;
    bool starts_word = true;
    for (const char c : line) {
        if (c == ',' || c == ';' || c == '\t' || c == '|') {
            starts_cell = starts_word = true;
        } else if (c == ' ') {
            starts_word = true;
        } else if (starts_word && c != '"' && c != '-' && c != '+' && c != '.') {
            if (starts_cell && is_digit(c)) return false;
            surplus_of_words += is_digit(c) ? -1 : 1;
            starts_cell = starts_word = false;
        }
    }
    return surplus_of_words > 0;
}

// Judges whether the start of a file shows enough rows, before anything is known of its format.
class Survey {
  public:
    void add(std::string_view line) {
        const std::size_t start = line.find_first_not_of(" \t\",;|");
        if (start == std::string_view::npos || line[start] == '#') return;
        // Prose is taken for a title and not counted, but only up to a limit, since the file may hold nothing but
        // words.
        if (is_prose(line)) {
            title_bytes_ += line.size();
            if (++titles_ <= most_titles && title_bytes_ <= most_title_bytes) return;
        }
        ++rows_;
        row_bytes_ += line.size() + 1;
    }

    bool has_rows() const { return rows_ > 0; }
    std::size_t row_bytes() const { return row_bytes_; }
    bool has_enough() const {
        return (row_bytes_ >= least_bytes && rows_ >= plenty_rows) || (row_bytes_ >= plenty_bytes && rows_ >= few_rows);
    }

  private:
    static constexpr std::size_t least_bytes = 2 * block_bytes;
    static constexpr std::size_t plenty_bytes = 32 * block_bytes;
    static constexpr std::int64_t few_rows = 4;
    static constexpr std::int64_t plenty_rows = 32;
    static constexpr std::int64_t most_titles = 250'000;
    static constexpr std::size_t most_title_bytes = std::size_t{16} << 20U;

    std::int64_t rows_ = 0;
    std::size_t row_bytes_ = 0;
    std::int64_t titles_ = 0;
    std::size_t title_bytes_ = 0;
};

} // namespace

Lines::Lines(SourcePointer saved, std::string name, const Limits &limits) : name_(std::move(name)), limits_(limits) {
    buffer_.resize(1);
    try {
        source_ = decoded(unpacked(std::move(saved)));
    } catch (const BadValue &fault) {
        fail_file(fault.what());
    }
}

Lines::Lines(std::string_view text, const Lines &parent)
    : source_(open_memory(text)), name_(parent.name_), limits_(parent.limits_), number_(parent.number_) {
    buffer_.resize(1);
}

Lines Lines::preview() {
    Survey survey;
    std::size_t seen = 0;
    while (!survey.has_enough()) {
        // The preview is held in memory, so its comments and titles together get the room of one line.
        if (seen - survey.row_bytes() > limits_.line_bytes) {
            if (survey.has_rows()) break;
            fail_file(join("the first ", size_text(static_cast<double>(limits_.line_bytes)),
                           " hold no row of data; --skip-lines passes over them"));
        }
        if (seen == unread().size() - open_line_bytes_) {
            if (!fill()) break;
            continue;
        }
        const std::size_t stop = unread().find('\n', seen);
        survey.add(unread().substr(seen, stop - seen));
        seen = stop + 1;
    }
    return {unread().substr(0, seen), *this};
}

bool Lines::fill_line() {
    while (unread().size() == open_line_bytes_)
        if (!fill()) return false;
    return true;
}

// Appends a block to the unread text, and tells whether there was one.
bool Lines::fill() {
    if (exhausted_) return false;
    if (begin_ > 0) std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
    end_ -= begin_;
    begin_ = 0;
    buffer_.reserve(end_ + block_bytes);
    char *block = buffer_.data() + end_;

    std::size_t size = 0;
    try {
        size = source_->read(block, block_bytes);
    } catch (const BadValue &fault) {
        fail_file(fault.what());
    }
    total_bytes_ += static_cast<double>(size);
    exhausted_ = size == 0;
    if (exhausted_ && open_line_bytes_ > 0) block[size++] = '\n';
    const std::string_view fresh(block, unify_line_ends(block, size));

    if (open_line_bytes_ + std::min(fresh.find('\n'), fresh.size()) > limits_.line_bytes)
        fail_at(number_ + 1 + std::count(buffer_.data(), block, '\n'), "1",
                "the line is longer than the limit of " + size_text(static_cast<double>(limits_.line_bytes)));
    // The part that has been read gives an estimate of the whole size, so a file far over the limit is refused early.
    // The estimate is trusted once a small fraction of the limit has been read, and only with a margin.
    constexpr double sample_fraction = 1.0 / 4096;
    constexpr double margin = 2;
    const double share = source_->share_read();
    const bool hopeless = share > 0 && total_bytes_ > sample_fraction * limits_.text_bytes &&
                          total_bytes_ > margin * share * limits_.text_bytes;
    if (hopeless || total_bytes_ > limits_.text_bytes)
        fail_file(join("the text is longer than the limit of ", size_text(limits_.text_bytes),
                       hopeless ? ": about " + size_text(total_bytes_ / share) : ""));

    const std::size_t last_end = fresh.rfind('\n');
    open_line_bytes_ =
        last_end == std::string_view::npos ? open_line_bytes_ + fresh.size() : fresh.size() - last_end - 1;
    end_ += fresh.size();
    return size > 0;
}

// Turns "\r\n" and "\r" into "\n", in place, and returns the new size.
std::size_t Lines::unify_line_ends(char *block, std::size_t size) {
    std::string_view rest(block, size);
    char *out = block;
    while (!rest.empty()) {
        if (after_return_ && rest.front() == '\n') rest.remove_prefix(1);
        const std::size_t length = std::min(rest.find('\r'), rest.size());
        if (out != rest.data()) std::memmove(out, rest.data(), length);
        out += length;
        after_return_ = length < rest.size();
        if (!after_return_) break;
        *out++ = '\n';
        rest.remove_prefix(length + 1);
    }
    return out - block;
}

void Lines::fail_file(const std::string &cause) const { fail(name_, ": ", cause); }

void Lines::fail_at(std::int64_t line, const std::string &column, const std::string &cause) const {
    fail(name_, ", line ", line, ", column ", column, ": ", cause);
}

} // namespace hybvr::cli
