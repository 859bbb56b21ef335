#include "read/formats/arff.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/table/table_rows.hpp"

#include <set>
#include <utility>

namespace hybvr::cli {
namespace {

// Splits a line into names and values, which may stand in single or double quotes.
class ArffTokens {
  public:
    struct Token {
        std::string_view text; // valid until the next token is taken
        bool quoted = false;
    };

    // A spreadsheet pads short lines with separators, so those at the end count for nothing.
    explicit ArffTokens(std::string_view line) : rest_(line.substr(0, line.find_last_not_of(" \t,\x1A") + 1)) {}

    bool at_end() {
        skip_blanks();
        return rest_.empty() || rest_.front() == '%';
    }
    bool take(char mark) {
        if (at_end() || rest_.front() != mark) return false;
        rest_.remove_prefix(1);
        return true;
    }
    void require_end() {
        if (!at_end()) reject(excerpt(rest_), " is left over at the end of the line");
    }

    Token next() {
        skip_blanks();
        if (rest_.starts_with('\'') || rest_.starts_with('"')) return {take_quoted(), true};
        const auto ends_word = [](char c) {
            return c == ',' || c == ' ' || c == '\t' || c == '{' || c == '}' || c == '%';
        };
        const std::string_view word(rest_.begin(), std::find_if(rest_.begin(), rest_.end(), ends_word));
        rest_.remove_prefix(word.size());
        return {word};
    }

  private:
    void skip_blanks() {
        while (rest_.starts_with(' ') || rest_.starts_with('\t')) rest_.remove_prefix(1);
    }

    static char unescaped(char c) {
        if (c == 'n') return '\n';
        if (c == 'r') return '\r';
        return c == 't' ? '\t' : c;
    }

    std::string_view take_quoted() {
        unquoted_.clear();
        for (std::size_t k = 1; k < rest_.size(); ++k) {
            if (rest_[k] == rest_.front()) {
                rest_.remove_prefix(k + 1);
                return unquoted_;
            }
            const bool escape = rest_[k] == '\\' && k + 1 < rest_.size();
            unquoted_ += escape ? unescaped(rest_[++k]) : rest_[k];
        }
        reject("the quote that opens ", excerpt(rest_), " is never closed");
    }

    std::string_view rest_;
    std::string unquoted_;
};

std::vector<std::string> read_declared_levels(ArffTokens &tokens) {
    std::vector<std::string> levels;
    std::set<std::string> seen;
    while (!tokens.take('}')) {
        if (tokens.at_end()) reject("the list of values lacks its closing }");
        const ArffTokens::Token value = tokens.next();
        if (value.text.empty() && !value.quoted) reject("the list of values has an empty one");
        levels.push_back(clean_name(value.text));
        if (!seen.insert(levels.back()).second)
            reject("the value ", excerpt(levels.back()), " is listed twice; a value with spaces needs quotes");
        tokens.take(',');
    }
    if (levels.empty()) reject("the list of values is empty");
    return levels;
}

struct ArffHeader {
    Layout layout;
    std::vector<std::size_t> dates; // the columns of that type
};

void read_attribute(ArffTokens &tokens, ArffHeader &header) {
    Layout &layout = header.layout;
    const std::size_t column = layout.names.size();
    if (column == most_table_columns) reject("a table has at most ", most_table_columns, " columns");
    layout.names.push_back(clean_name(tokens.next().text));
    layout.contents.push_back(Content::numbers);
    if (tokens.take('{')) {
        layout.values.push_back(Values::declared);
        layout.declared_levels[column] = read_declared_levels(tokens);
        tokens.require_end();
        return;
    }
    // What may follow the type, a range of numbers or the format of a date, changes no value.
    const std::string type = folded(tokens.next().text);
    if (type == "date") header.dates.push_back(column);
    if (type == "relational") reject("relational attributes, which hold whole tables, are not supported");
    if (type != "numeric" && type != "real" && type != "integer" && type != "string" && type != "date")
        reject("the type ", excerpt(type), " of ", excerpt(layout.names.back()),
               " is none of numeric, real, integer, string, date and {...}; a name with spaces needs quotes");
    layout.values.push_back(type == "string" || type == "date" ? Values::texts : Values::numbers);
}

ArffHeader read_arff_header(Lines &lines, Ledger &ledger) {
    ArffHeader header;
    header.layout.has_header = true;
    header.layout.quotes_mark_text = true;
    header.layout.style = NumberStyle(Decimal::point, true);
    for (std::string_view line; lines.next(line);) {
        ArffTokens tokens(line);
        ledger.enter(tokens.at_end() ? LineUse::preamble : LineUse::header);
        if (tokens.at_end()) continue;
        try {
            const std::string keyword = folded(tokens.next().text);
            if (keyword == "@data") {
                tokens.require_end();
                if (header.layout.names.empty()) reject("no @attribute comes before @data");
                return header;
            }
            if (keyword == "@attribute")
                read_attribute(tokens, header);
            else if (keyword != "@relation")
                reject(excerpt(line), " is none of ARFF's @relation, @attribute and @data; a comment starts with %");
        } catch (const BadValue &fault) {
            lines.fail_at(lines.number(), "1", fault.what());
        }
    }
    lines.fail_file("there is no @data line");
}

class ArffRows {
  public:
    ArffRows(Lines &lines, Ledger &ledger, const ArffHeader &header, const ReadOptions &options)
        : lines_(lines), ledger_(ledger), layout_(header.layout), rows_(lines, ledger, layout_, options),
          required_(rows_.required_columns()), last_line_of_(layout_.names.size()) {
        for (const std::size_t column : header.dates)
            if (rows_.plan().roles[column] == Role::feature && !rows_.plan().is_named_categorical[column] &&
                options.trained == nullptr)
                lines.fail_file(join("column ", layout_.describe(column), " holds dates; --ignore ", column + 1,
                                     " leaves it out, and --categorical ", column + 1, " makes each date a level"));
    }

    Dataset read() {
        for (std::string_view line; lines_.next(line);) {
            ArffTokens tokens(line);
            if (tokens.at_end()) {
                enter_other_line(line);
                continue;
            }
            ledger_.enter_row();
            try {
                read_row(tokens);
            } catch (const BadValue &fault) {
                lines_.fail_at(lines_.number(), layout_.describe(column_), fault.what());
            }
        }
        if (comments_ > 0)
            ledger_.note(join("skipped ", counted(comments_, "comment"), " among the rows, first on line ",
                              first_comment_line_));
        return rows_.finish();
    }

  private:
    // Many files end with a few bare % signs, which hide nothing.
    void enter_other_line(std::string_view line) {
        const bool is_comment = line.find('%') != std::string_view::npos;
        ledger_.enter(!is_comment && line.find(',') != std::string_view::npos ? LineUse::empty_row : LineUse::preamble);
        if (line.find_first_not_of("% \t,\x1A") != std::string_view::npos && comments_++ == 0)
            first_comment_line_ = lines_.number();
    }

    void read_row(ArffTokens &tokens) {
        column_ = 0;
        rows_.start_sparse_row();
        if (tokens.take('{'))
            read_sparse_cells(tokens);
        else
            read_full_cells(tokens);
        column_ = layout_.names.size();
        tokens.take(',');
        if (tokens.take('{')) reject("a row's weight in braces is not supported; make it a column, for --weights");
        tokens.require_end();
        rows_.end_row(lines_.number(), column_);
    }

    void read_full_cells(ArffTokens &tokens) {
        for (; column_ < layout_.names.size(); ++column_) {
            if (column_ > 0) tokens.take(',');
            if (tokens.at_end())
                reject("the row ends after ", column_, " of its ", layout_.names.size(),
                       " values; ? marks a missing one");
            take_cell(tokens.next());
        }
    }

    void read_sparse_cells(ArffTokens &tokens) {
        while (!tokens.take('}')) {
            if (tokens.at_end()) reject("the row lacks its closing }");
            const std::string_view digits = tokens.next().text;
            std::size_t index = 0;
            const auto [stop, error] = std::from_chars(digits.data(), digits.data() + digits.size(), index);
            if (error != std::errc{} || stop != digits.data() + digits.size() || index >= layout_.names.size())
                reject("the index ", excerpt(digits), " is not a whole number from 0 to ", layout_.names.size() - 1);
            column_ = index;
            if (std::exchange(last_line_of_[index], lines_.number()) == lines_.number())
                reject("the index ", index, " appears twice in the row");
            take_cell(tokens.next());
            tokens.take(',');
        }
        for (const std::size_t column : required_)
            if (last_line_of_[column] != lines_.number()) take_omitted(column_ = column);
    }

    // A value that a sparse row omits is 0, which for a nominal attribute means its first value.
    void take_omitted(std::size_t column) {
        const Values values = layout_.values[column];
        if (values == Values::texts) reject("a sparse row must not omit a string");
        rows_.take(column, values == Values::declared ? layout_.declared_levels.at(column).front() : "0", true);
    }

    void take_cell(const ArffTokens::Token &cell) {
        if (cell.text.empty() && !cell.quoted) reject("the value is empty; ? marks a missing one");
        if (!cell.quoted && rows_.is_plain(column_)) {
            double value = 0;
            const char *end = cell.text.data() + cell.text.size();
            if (scan_number(cell.text.data(), end, '.', value) == end) {
                rows_.take_number(column_, value);
                return;
            }
        }
        if (layout_.values[column_] == Values::declared && !rows_.categories().has(column_)) check_declared(cell);
        rows_.take(column_, cell.text, cell.quoted);
    }

    // The categories check their own values, and this does the same for a target or another role.
    void check_declared(const ArffTokens::Token &cell) {
        if (rows_.plan().roles[column_] == Role::ignored || (cell.text == "?" && !cell.quoted)) return;
        const std::vector<std::string> &declared = layout_.declared_levels.at(column_);
        if (!declared_.try_emplace(column_, declared).first->second.count(cell.text, layout_.style))
            reject(excerpt(cell.text), " is none of the declared values ", listing(declared));
    }

    Lines &lines_;
    Ledger &ledger_;
    const Layout &layout_;
    TableRows rows_;
    std::vector<std::size_t> required_;
    std::vector<std::int64_t> last_line_of_; // for each column, the last sparse row that gave it a value
    std::map<std::size_t, Levels> declared_;
    std::size_t column_ = 0; // what a message would be about
    std::int64_t comments_ = 0;
    std::int64_t first_comment_line_ = 0;
};

} // namespace

bool looks_like_arff(Lines preview) {
    constexpr int most_lines = 10; // enough to get past a title, which the reader then refuses by its line
    int seen = 0;
    for (std::string_view line; seen < most_lines && preview.next(line);) {
        if (ArffTokens(line).at_end()) continue;
        ++seen;
        line.remove_prefix(std::min(line.find_first_not_of(" \t\""), line.size()));
        if (!line.starts_with('@')) continue;
        const std::string keyword = folded(line.substr(0, line.find_first_of(" \t")));
        if (keyword == "@relation" || keyword == "@attribute") return true;
    }
    return false;
}

Dataset read_arff(Lines &lines, Ledger &ledger, const ReadOptions &options) {
    const ArffHeader header = read_arff_header(lines, ledger);
    return ArffRows(lines, ledger, header, options).read();
}

} // namespace hybvr::cli
