#include "read/formats/market_matrix.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/numbers.hpp"

#include <cmath>

namespace hybvr::cli {
namespace {

// Splits a line at blanks, and at the separators and quotes that a spreadsheet adds.
class MarketWords {
  public:
    explicit MarketWords(std::string_view line) : rest_(line) {}

    // The next word, which is empty at the end of the line.
    std::string_view next() {
        const auto is_gap = [](char c) {
            return c == ' ' || c == '\t' || c == ',' || c == ';' || c == '"' || c == '\x1A';
        };
        const auto *start = std::find_if_not(rest_.begin(), rest_.end(), is_gap);
        const auto *stop = std::find_if(start, rest_.end(), is_gap);
        rest_ = {stop, rest_.end()};
        return {start, stop};
    }

    std::int64_t next_whole(const char *what, std::int64_t least, std::int64_t most) {
        const std::string_view word = next();
        if (word.empty()) reject("the ", what, " is missing");
        std::int64_t number = 0;
        const auto [stop, error] = std::from_chars(word.begin(), word.end(), number);
        if (error != std::errc{} || stop != word.end() || number < least || number > most)
            reject("the ", what, " ", excerpt(word), " is not a whole number from ", least, " to ", most);
        return number;
    }

    double next_value() {
        const std::string_view word = next();
        double value = 0;
        if (word.empty()) reject("the value is missing");
        if (scan_number(word.begin(), word.end(), '.', value) == word.end()) return value;
        return looks_missing(word) ? std::nan("") : NumberStyle(Decimal::point, true).read(word);
    }

    void require_end() {
        if (const std::string_view word = next(); !word.empty())
            reject(excerpt(word), " is left over at the end of the line");
    }

  private:
    std::string_view rest_;
};

bool is_market_banner(std::string_view line) {
    constexpr std::size_t start_bytes = 32; // room for a few stray characters before the word
    line = line.substr(0, start_bytes);
    return line.find('%') != std::string_view::npos && folded(line).find("%matrixmarket") != std::string::npos;
}

class MarketParser {
  public:
    MarketParser(Lines &lines, Ledger &ledger) : lines_(lines), ledger_(ledger) {}

    MarketMatrix read() {
        for (std::string_view line; lines_.next(line);) {
            try {
                read_line(line);
            } catch (const BadValue &fault) {
                lines_.fail_at(lines_.number(), "1", fault.what());
            }
        }
        if (!has_size_) lines_.fail_file("the line with the size of the matrix is missing");
        if (entries_read_ < entries_declared_)
            lines_.fail_file(join("the file ends after ", entries_read_, " of its ", entries_declared_, " entries"));
        if (comments_ > 0)
            ledger_.note(join("skipped ", counted(comments_, "comment"), " among the entries, first on line ",
                              first_comment_line_));
        sort_and_merge();
        return std::move(matrix_);
    }

  private:
    void read_line(std::string_view line) {
        const std::string_view first = MarketWords(line).next();
        if (!has_banner_ && is_market_banner(line)) {
            ledger_.enter(LineUse::header);
            read_banner(MarketWords(folded(line)));
        } else if (first.empty() || first.starts_with('%')) {
            ledger_.enter(LineUse::preamble);
            if (has_size_ && !first.empty() && comments_++ == 0) first_comment_line_ = lines_.number();
        } else if (!has_banner_) {
            reject("a Matrix Market file starts with %%MatrixMarket; --skip-lines passes over what is above that");
        } else if (!has_size_) {
            ledger_.enter(LineUse::header);
            read_size(MarketWords(line));
        } else {
            ledger_.enter_row();
            read_entry(MarketWords(line));
        }
    }

    static std::string choose(MarketWords &words, const char *what, const std::vector<std::string> &supported) {
        std::string word(words.next());
        if (std::ranges::count(supported, word) == 0)
            reject("the ", what, " ", excerpt(word), " is not supported; it must be one of ", listing(supported));
        return word;
    }

    void read_banner(MarketWords words) {
        words.next();
        choose(words, "object", {"matrix"});
        is_array_ = choose(words, "format", {"coordinate", "array"}) == "array";
        is_pattern_ = choose(words, "field", {"real", "double", "integer", "unsigned-integer", "pattern"}) == "pattern";
        const std::string symmetry = choose(words, "symmetry", {"general", "symmetric", "skew-symmetric"});
        if (symmetry != "general") mirror_sign_ = symmetry == "symmetric" ? 1 : -1;
        if (is_array_ && is_pattern_) reject("an array cannot be a pattern");
        words.require_end();
        has_banner_ = true;
    }

    void read_size(MarketWords words) {
        const std::int64_t rows = matrix_.rows = words.next_whole("number of rows", 0, INT32_MAX);
        matrix_.columns = words.next_whole("number of columns", 0, most_columns);
        if (mirror_sign_ != 0 && rows != matrix_.columns) reject("a symmetric matrix must be square");
        if (!is_array_)
            entries_declared_ = words.next_whole("number of entries", 0, INT64_MAX);
        else
            entries_declared_ = mirror_sign_ == 0 ? rows * matrix_.columns : rows * (rows + mirror_sign_) / 2;
        words.require_end();
        // The entries are held twice for a while: in this list, and as the rows that are made of it.
        constexpr double bytes_per_entry = sizeof(MarketMatrix::Entry) + sizeof(double) + sizeof(std::int32_t);
        const double entries = static_cast<double>(entries_declared_) * (mirror_sign_ == 0 ? 1 : 2);
        lines_.limits().require_memory(bytes_per_entry * entries, lines_.name());
        matrix_.entries.reserve(static_cast<std::size_t>(entries));
        row_ = first_array_row();
        has_size_ = true;
    }

    // An array runs down each column. A symmetric one starts at the diagonal, and a skew-symmetric one below it.
    std::int64_t first_array_row() const { return mirror_sign_ == 0 ? 0 : column_ + (mirror_sign_ < 0 ? 1 : 0); }

    void read_entry(MarketWords words) {
        if (entries_read_++ == entries_declared_)
            reject("there are more entries than the ", entries_declared_, " that the file declares");
        if (!is_array_) {
            row_ = words.next_whole("row", 1, matrix_.rows) - 1;
            column_ = words.next_whole("column", 1, matrix_.columns) - 1;
        }
        add_entry(is_pattern_ ? 1 : words.next_value());
        words.require_end();
        if (is_array_ && ++row_ == matrix_.rows) {
            ++column_;
            row_ = first_array_row();
        }
    }

    void add_entry(double value) {
        if (value == 0) return;
        const auto row = static_cast<std::int32_t>(row_);
        const auto column = static_cast<std::int32_t>(column_);
        matrix_.entries.push_back({row, column, value});
        if (mirror_sign_ < 0 && row == column) reject("a skew-symmetric matrix has only zeros on its diagonal");
        if (mirror_sign_ != 0 && row != column) matrix_.entries.push_back({column, row, mirror_sign_ * value});
    }

    // Entries at one place are added up, as SciPy and R's Matrix package do. The stable sort fixes the order of the
    // sum.
    void sort_and_merge() {
        using Entry = MarketMatrix::Entry;
        std::vector<Entry> &entries = matrix_.entries;
        const auto before = [](const Entry &a, const Entry &b) {
            return a.row != b.row ? a.row < b.row : a.column < b.column;
        };
        if (!std::is_sorted(entries.begin(), entries.end(), before))
            std::stable_sort(entries.begin(), entries.end(), before);
        std::size_t kept = 0;
        for (const Entry &entry : entries) {
            if (kept == 0 || before(entries[kept - 1], entry)) {
                entries[kept++] = entry;
                continue;
            }
            if (mirror_sign_ != 0 || is_pattern_)
                lines_.fail_file(join("row ", entry.row + 1, ", column ", entry.column + 1, " is given twice",
                                      mirror_sign_ != 0 ? "; a symmetric matrix lists only one triangle" : ""));
            entries[kept - 1].value += entry.value;
        }
        if (kept < entries.size())
            ledger_.note(join("added ", counted(static_cast<std::int64_t>(entries.size() - kept), "value"),
                              " to an earlier one in the same row and column"));
        entries.resize(kept);
    }

    Lines &lines_;
    Ledger &ledger_;
    MarketMatrix matrix_;
    bool has_banner_ = false;
    bool has_size_ = false;
    bool is_array_ = false;
    bool is_pattern_ = false;
    int mirror_sign_ = 0; // the factor between an entry and its mirror image, or 0 if both are listed
    std::int64_t entries_declared_ = 0;
    std::int64_t entries_read_ = 0;
    std::int64_t row_ = 0;
    std::int64_t column_ = 0;
    std::int64_t comments_ = 0;
    std::int64_t first_comment_line_ = 0;
};

} // namespace

bool looks_like_matrix_market(Lines preview) {
    constexpr int most_lines = 10; // enough to get past a title, which the reader then refuses by its line
    std::string_view line;
    for (int seen = 0; seen < most_lines && preview.next(line); ++seen)
        if (is_market_banner(line)) return true;
    return false;
}

MarketMatrix read_market_matrix(Lines &lines, Ledger &ledger) { return MarketParser(lines, ledger).read(); }

} // namespace hybvr::cli
