#include "read/formats/libsvm.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/collector.hpp"
#include "read/contents.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

// Splits a line into words. Separators and quotes count as blanks, since a spreadsheet adds them on saving.
class Words {
  public:
    explicit Words(const ReadOptions &options) {
        for (const unsigned char c : std::string_view(" \t\v\f;\"")) kinds_[c] = Kind::blank;
        if (options.decimal != Decimal::comma) kinds_[','] = Kind::blank;
        kinds_['\n'] = Kind::end;
        if (options.comments) kinds_['#'] = Kind::end;
    }

    bool ends_word(char c) const { return kind(c) != Kind::letter; }
    bool ends_row(char c) const { return kind(c) == Kind::end; }
    const char *skip_blanks(const char *at) const {
        while (kind(*at) == Kind::blank) ++at;
        return at;
    }
    std::string_view word(const char *start) const {
        const char *at = start;
        while (!ends_word(*at)) ++at;
        return {start, at};
    }
    // The same, but through any # that touches the word.
    std::string_view word_with_hashes(const char *start) const {
        const char *at = start;
        while (!ends_word(*at) || *at == '#') ++at;
        return {start, at};
    }
    // A # belongs to a label of text, such as "C#", but starts a comment after a number, an entry or a blank.
    std::string_view label(const char *start) const {
        const std::string_view plain = word(start);
        if (start[plain.size()] != '#' || plain.empty()) [[likely]]
            return plain;
        return looks_numeric(plain) || plain.find(':') != std::string_view::npos ? plain : word_with_hashes(start);
    }

  private:
    enum class Kind : std::uint8_t { letter, blank, end };
    Kind kind(char c) const { return kinds_[static_cast<unsigned char>(c)]; }
    std::array<Kind, 256> kinds_{};
};

bool is_pair(std::string_view word) {
    if (word.ends_with(':') && !is_digit(word.front())) return false; // as in the heading "Unnamed: 0"
    const std::size_t colon = word.find(':');
    return colon != std::string_view::npos && colon == word.rfind(':');
}

// Whether a line starts with several whole labels, as in "3,17 1:0.5".
bool has_several_labels(std::string_view line) {
    const std::string_view labels = line.substr(0, line.find_first_not_of("0123456789,"));
    if (labels.find(',') == std::string_view::npos || labels.starts_with(',') || labels.ends_with(',')) return false;
    line.remove_prefix(labels.size());
    if (!line.starts_with(' ') && !line.starts_with('\t')) return false;
    line.remove_prefix(1);
    const std::string_view entry = line.substr(0, line.find_first_of(" \t"));
    return is_pair(entry) && is_digit(entry.front());
}

class Parser {
  public:
    Parser(Lines &lines, Ledger &ledger, const ReadOptions &options)
        : lines_(lines), ledger_(ledger), options_(options), rows_(lines, ledger, options), words_(options),
          style_(options.decimal == Decimal::comma ? Decimal::comma : Decimal::point, true),
          first_index_(options.first_index) {
        if (options.trained == nullptr) return;
        if (!first_index_) first_index_ = options.trained->first_index;
        if (!first_index_) first_index_ = 1;
        last_known_index_ = options.trained->features - 1 + *first_index_;
        const std::optional<int> trained_from = options.trained->first_index;
        if (trained_from && trained_from != first_index_)
            ledger.note(join("index ", *first_index_, " is matched with index ", *trained_from,
                             " of the training file, and so on, as --first-index asks"));
        leaves_out_zero_ = trained_from == 1 && options.first_index == 1;
    }

    Dataset read() {
        for (std::string_view line; lines_.next(line);) {
            try {
                read_row(line);
            } catch (const BadValue &fault) {
                lines_.fail_at(lines_.number(), std::to_string(word_ - line.data() + 1), fault.what());
            }
        }
        if (unknown_ > 0)
            ledger_.note(join("left out ", counted(unknown_, "value"), " with an index beyond the model's"));
        if (at_zero_ > 0)
            ledger_.note(
                join("left out ", counted(at_zero_, "value"), " with index 0, for which the model has no weight"));
        if (query_ids_ > 0) ledger_.note(join("left out ", counted(query_ids_, "qid")));
        if (cut_rows_ > 0)
            ledger_.note(join("a # with no blank before it starts a comment in ", counted(cut_rows_, "row"),
                              ", first on line ", first_cut_line_));
        Schema schema;
        const int first = first_index_.value_or(least_index_ == 0 ? 0 : 1);
        schema.first_index = first;
        schema.features = std::max<std::int64_t>(last_known_index_.value_or(largest_index_) + 1 - first, 0);
        return rows_.finish(std::move(schema), first);
    }

  private:
    void read_row(std::string_view line) {
        const char *at = word_ = words_.skip_blanks(line.data());
        if (words_.ends_row(*at) || (*at == '`' && options_.comments && line.starts_with("```"))) {
            enter_other_line(line, at);
            return;
        }
        ledger_.enter_row();
        const std::string_view label = words_.label(at);
        if (at[label.size()] == ',' && has_several_labels(line))
            reject("the row has several labels, and multi-label LIBSVM is not supported; fit one label at a time, or "
                   "pass --decimal comma if this is a decimal comma");
        if (options_.drop_missing && has_missing_value(label)) {
            rows_.drop_row(lines_.number());
            return;
        }
        if (label.find(':') == std::string_view::npos) {
            rows_.add_target(0, label, style_);
            at += label.size();
        } else if (options_.trained == nullptr) {
            reject("the row starts with ", excerpt(label), ", not with a label");
        } else {
            ledger_.rows_may_be_blank(); // as a row of zeros is, where rows have no labels
        }
        read_entries(at, line.data() + line.size());
    }

    // Whether the row that starts with this word lacks a value, or a label that it needs.
    bool has_missing_value(std::string_view first) const {
        if (options_.trained == nullptr && is_missing_level(first, false) &&
            std::ranges::count(options_.classes, first) == 0)
            return true;
        for (std::string_view word = first; !word.empty(); word = words_.word(words_.skip_blanks(word.end())))
            if (is_pair(word) && looks_missing(word.substr(word.find(':') + 1))) return true;
        return false;
    }

    // Enters a line that is no row. `start` is its first character that does not count as a blank.
    void enter_other_line(std::string_view line, const char *start) {
        if (*start == '\n') {
            const bool has_cells = line.find_first_of(",;\"") != std::string_view::npos;
            ledger_.enter(has_cells ? LineUse::empty_row : LineUse::blank);
            return;
        }
        if (*start == '#' && looks_missing(words_.word_with_hashes(start)))
            reject("the label is a spreadsheet's error value");
        const bool may_be_row = rows_.rows() > 0 || resembles_row(start);
        ledger_.enter(may_be_row ? LineUse::comment : LineUse::preamble, line);
    }

    // Whether a comment has an entry among its first words, as "#a 1:2" and "# 1 1:2" do.
    bool resembles_row(const char *at) const {
        constexpr int words_to_first_entry = 3;
        for (int k = 0; k < words_to_first_entry; ++k) {
            const std::string_view word = words_.word_with_hashes(at);
            if (is_pair(word) && (is_digit(word.front()) || word.starts_with("qid:"))) return true;
            at = words_.skip_blanks(at + word.size());
        }
        return false;
    }

    // Looks at a comment that touches the row's last word, which may not have been meant as one.
    void check_touching_comment(const char *hash) {
        if (words_.ends_word(hash[-1]) || hash[1] == '\n') return;
        // Windows' C library prints "1.#INF" and "-1.#IND", which would read as 1 and -1 and hide the rest of the row.
        const std::string_view rest = words_.word_with_hashes(hash);
        if (hash[-1] == '.' && (rest.starts_with("#IN") || rest.find("NAN") != std::string_view::npos)) {
            word_ = hash;
            reject("the number that ends in ", excerpt(rest), " is missing or not finite");
        }
        if (cut_rows_++ == 0) first_cut_line_ = lines_.number();
    }

    void read_entries(const char *at, const char *end) {
        constexpr std::size_t shortest_entry = std::string_view("1:1 ").size();
        const auto [indices, values] = rows_.room((end - at) / shortest_entry + 1);
        const char mark = style_.mark();
        std::size_t count = 0;
        std::int64_t previous = -1;
        bool sorted = true;
        bool zeros = false;
        while (!words_.ends_row(*(at = words_.skip_blanks(at)))) {
            const char *start = at;
            std::uint64_t index = 0;
            double value = 0;
            at = scan_digits(start, index);
            constexpr std::ptrdiff_t safe_digits = 9; // stay within most_columns
            at =
                *at == ':' && at > start && at - start <= safe_digits ? scan_number(at + 1, end, mark, value) : nullptr;
            if (at == nullptr || !words_.ends_word(*at)) [[unlikely]] {
                const std::string_view word = words_.word(word_ = start);
                at = start + word.size();
                if (word.starts_with("qid:")) {
                    ++query_ids_;
                    continue;
                }
                std::tie(index, value) = read_unusual_entry(word);
            }
            sorted &= static_cast<std::int64_t>(index) > previous;
            zeros |= value == 0;
            previous = static_cast<std::int64_t>(index);
            indices[count] = static_cast<std::int32_t>(index);
            values[count++] = value;
        }
        if (*at == '#') check_touching_comment(at);
        if (!sorted) sort_entries({indices, values}, count, end);
        rows_.end_row(count > 0 ? trim_entries({indices, values}, count, zeros, end) : 0);
    }

    std::pair<std::uint64_t, double> read_unusual_entry(std::string_view word) const {
        const std::size_t colon = word.find(':');
        if (colon == std::string_view::npos)
            reject(excerpt(word), " is not index:value",
                   word.data()[-1] == ',' ? "; a row has one label, and decimal commas need --decimal comma"
                                          : "; for a table, pass --format csv");
        const std::string_view digits = word.substr(0, colon);
        if (digits.empty() || !std::all_of(digits.begin(), digits.end(), is_digit))
            reject("the index ", excerpt(digits), " is not a whole number from 0");
        std::int64_t index = 0;
        if (std::from_chars(digits.data(), digits.data() + colon, index).ec != std::errc{} || index > most_columns)
            reject("the index ", excerpt(digits), " is above the limit of ", most_columns);
        return {index, style_.read(word.substr(colon + 1))};
    }

    void sort_entries(Collector::Entries row, std::size_t count, const char *end) {
        std::vector<std::pair<std::int32_t, double>> entries(count);
        for (std::size_t k = 0; k < count; ++k) entries[k] = {row.indices[k], row.values[k]};
        std::sort(entries.begin(), entries.end());
        for (std::size_t k = 0; k < count; ++k) std::tie(row.indices[k], row.values[k]) = entries[k];
        const std::int32_t *twice = std::adjacent_find(row.indices, row.indices + count);
        if (twice == row.indices + count) return;
        point_at_index(*twice, end);
        reject("the index ", *twice, " appears twice in the row; keep one value or add them up");
    }

    // Notes the range of a sorted row's indices, and drops its zeros and what the model has no weight for.
    std::size_t trim_entries(Collector::Entries row, std::size_t count, bool zeros, const char *end) {
        least_index_ = std::min<std::int64_t>(least_index_, row.indices[0]);
        largest_index_ = std::max<std::int64_t>(largest_index_, row.indices[count - 1]);
        if (row.indices[0] == 0 && first_index_ == 1) {
            if (!leaves_out_zero_) reject_index_zero(end);
            ++at_zero_;
            row.values[0] = 0;
            zeros = true;
        }
        for (; count > 0 && row.indices[count - 1] > last_known_index_.value_or(most_columns); --count) ++unknown_;
        if (!zeros) return count;
        std::size_t kept = 0;
        for (std::size_t k = 0; k < count; ++k) {
            row.indices[kept] = row.indices[k];
            row.values[kept] = row.values[k];
            kept += row.values[k] != 0 ? 1 : 0;
        }
        return kept;
    }

    // A model fixes what each index means. Counting a later file from 0 would move every value to the next weight.
    [[noreturn]] void reject_index_zero(const char *end) {
        point_at_index(0, end);
        if (options_.trained != nullptr && options_.trained->first_index == 1)
            reject("the index is 0, but the model's indices start at 1; if this file numbers its columns as the "
                   "training file did, --first-index 1 leaves index 0 out and keeps the others in place");
        reject("the index is 0, but indices are taken to count from 1; --first-index 0 changes that");
    }

    // Finds the row's last entry with this index again, for a message.
    void point_at_index(std::uint64_t wanted, const char *end) {
        for (const char *at = word_; at < end && !words_.ends_row(*at);) {
            std::uint64_t index = 0;
            if (is_digit(*at) && *scan_digits(at, index) == ':' && index == wanted) word_ = at;
            at = words_.skip_blanks(at + words_.word(at).size());
        }
    }

    Lines &lines_;
    Ledger &ledger_;
    const ReadOptions &options_;
    Collector rows_;
    Words words_;
    NumberStyle style_;
    std::optional<int> first_index_;
    std::optional<std::int64_t> last_known_index_;
    std::int64_t least_index_ = 1;
    std::int64_t largest_index_ = -1;
    bool leaves_out_zero_ = false;
    // The counts of what is left out within rows.
    std::int64_t unknown_ = 0;
    std::int64_t at_zero_ = 0;
    std::int64_t query_ids_ = 0;
    std::int64_t cut_rows_ = 0;
    std::int64_t first_cut_line_ = 0;
    const char *word_ = nullptr; // what a message would be about
};

} // namespace

bool looks_like_libsvm(Lines preview, const ReadOptions &options) {
    const Words words(options);
    constexpr std::int64_t most_lines = 100; // enough to outvote a title or a few damaged lines
    std::int64_t with_pairs = 0;
    std::int64_t without = 0;
    for (std::string_view line; with_pairs + without < most_lines && preview.next(line);) {
        const char *at = words.skip_blanks(line.data());
        const std::string_view first = words.label(at);
        const std::string_view second = words.word(words.skip_blanks(at + first.size()));
        if (is_pair(second.empty() ? first : second) || has_several_labels(line))
            ++with_pairs;
        else if (!second.empty())
            ++without;
    }
    // Rows that are all zeros show only their labels.
    if (with_pairs + without == 0) return options.trained != nullptr && options.trained->first_index;
    return with_pairs >= without;
}

Dataset read_libsvm(Lines &lines, Ledger &ledger, const ReadOptions &options) {
    return Parser(lines, ledger, options).read();
}

} // namespace hybvr::cli
