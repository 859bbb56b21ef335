// constraint = side (sign side)+
// side       = product (("+" | "-") product)*
// product    = factor (("*" | "/") factor)*
// factor     = ("+" | "-")* (number | name | weights | "sum(" weights ")" | "(" side ")")
// weights    = "w[" ("*" | index | index ".." index) "]"
#include "constraints/syntax.hpp"
#include "base/from_chars.hpp"

#include "base/failure.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "read/numbers.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

using Spellings = std::initializer_list<std::string_view>;

// Word processors and papers supply these. All other characters beyond ASCII may be part of a name.
constexpr std::array<std::string_view, 12> typeset_signs{"≤", "≥", "≠", "−", "–", "×", "·", "“", "”", "‘", "’", "⋅"};

bool continues_name(std::string_view text) {
    if (text.empty()) return false;
    const auto c = static_cast<unsigned char>(text.front());
    if (c >= 0x80) return std::ranges::none_of(typeset_signs, [&](auto sign) { return text.starts_with(sign); });
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || is_digit(text.front()) || c == '_' || c == '.';
}

bool starts_number(std::string_view text) {
    if (text.starts_with('.')) text.remove_prefix(1);
    return !text.empty() && is_digit(text.front());
}

std::size_t name_length(std::string_view text) {
    std::size_t length = 0;
    while (continues_name(text.substr(length))) ++length;
    return length;
}

void add_multiple(LinearForm &sum, double factor, const LinearForm &other) {
    sum.constant += factor * other.constant;
    for (const Mention &mention : other.mentions) sum.mentions.emplace_back(mention).factor *= factor;
}

class ConstraintParser {
  public:
    explicit ConstraintParser(std::string_view line) : rest_(line) { skip_blanks(); }

    // A spreadsheet may put a whole line in quotes.
    std::optional<std::string> quoted_line() {
        const auto contents = quoted();
        return at_end() ? contents : std::nullopt;
    }

    std::vector<Comparison> comparisons() {
        std::vector<Comparison> all;
        if (at_end()) return all;
        const char *start = rest_.data();
        LinearForm left = side();
        Sense direction = Sense::equal;
        do {
            const Sense sense = sign();
            if (sense != Sense::equal && direction != Sense::equal && sense != direction)
                reject("a chain cannot have both <= and >=; write two constraints");
            if (sense != Sense::equal) direction = sense;
            const char *right_start = rest_.data();
            LinearForm right = side();
            add_multiple(left, -1, right);
            std::string text(start, token_end_);
            if (left.mentions.empty())
                reject(excerpt(text), " has only numbers; write w[3] for the weight of column or index 3, and put a "
                                      "name that is a number in quotes");
            all.push_back({std::move(text), "", std::move(left), sense});
            left = std::move(right);
            start = right_start;
        } while (!at_end());
        return all;
    }

  private:
    // A spreadsheet may leave separators after the last cell, and DOS an end-of-file mark.
    bool at_end() const {
        const std::size_t next = rest_.find_first_not_of(" \t,;\x1A");
        return next == std::string_view::npos || rest_[next] == '#';
    }

    void skip_blanks() { rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t"), rest_.size())); }

    void advance(std::size_t length) {
        rest_.remove_prefix(length);
        token_end_ = rest_.data();
        skip_blanks();
    }

    bool sees(Spellings spellings) const {
        return std::ranges::any_of(spellings, [&](auto spelling) { return rest_.starts_with(spelling); });
    }

    bool accept(Spellings spellings) {
        const auto *found = std::ranges::find_if(spellings, [&](auto each) { return rest_.starts_with(each); });
        if (found == spellings.end()) return false;
        advance(found->size());
        return true;
    }

    bool accept_minus() { return accept({"-", "−", "–"}); }

    [[noreturn]] void expected(const char *what, const char *advice = "") const {
        reject("expected ", what, at_end() ? " at the end" : " at " + excerpt(rest_), advice);
    }

    // Explains what stands where only an operator or a closing bracket could.
    [[noreturn]] void expected_operator(const char *what) const {
        if (at_end()) expected(what);
        if (sees({"^", "|"})) reject("this is not linear, at ", excerpt(rest_));
        if (sees({",", ";"}))
            expected(what, "; write numbers with a decimal point, and give each constraint its own flag or line");
        expected(what, "; write a product as 2*a, and put a name with spaces or signs in quotes");
    }

    Sense sign() {
        if (sees({"!=", "<>", "≠"})) reject("\"not equal\" is not a convex constraint");
        if (sees({"=<", "=>"})) expected("<=, >= or =");
        if (accept({"<=", "≤"})) return Sense::at_most;
        if (accept({">=", "≥"})) return Sense::at_least;
        if (accept({"==", "="})) return Sense::equal;
        if (sees({"<", ">"})) reject("a strict inequality may have no minimiser; write ", rest_.front(), "=");
        expected_operator("<=, >= or =");
    }

    LinearForm side() {
        LinearForm sum = product();
        for (bool minus = false; (minus = accept_minus()) || accept({"+"});)
            add_multiple(sum, minus ? -1 : 1, product());
        return sum;
    }

    LinearForm product() {
        const char *start = rest_.data();
        LinearForm variable = factor();
        double scale = 1;
        for (bool divides = false; (divides = accept({"/"})) || accept({"*", "×", "·", "⋅"});) {
            if (sees({"*"})) reject("a power is not linear, at ", excerpt(rest_));
            LinearForm next = factor();
            const std::string_view text(start, token_end_);
            if (!next.mentions.empty() && (divides || !variable.mentions.empty()))
                reject(excerpt(text), " is not linear; a weight can be multiplied or divided only by a number");
            if (!next.mentions.empty()) std::swap(variable, next);
            if (divides && next.constant == 0) reject(excerpt(text), " divides by zero");
            scale = divides ? scale / next.constant : scale * next.constant;
        }
        LinearForm result;
        add_multiple(result, scale, variable);
        return result;
    }

    LinearForm factor() {
        double sign = 1;
        for (bool minus = false; (minus = accept_minus()) || accept({"+"});) sign = minus ? -sign : sign;
        LinearForm result;
        if (starts_number(rest_))
            result.constant = sign * number();
        else if (accept({"("}))
            add_multiple(result, sign, bracketed());
        else
            result.mentions.emplace_back(mention()).factor = sign;
        return result;
    }

    LinearForm bracketed() {
        constexpr int deepest = 64; // which keeps the recursion within the stack
        if (++depth_ > deepest) reject("brackets are nested more than ", deepest, " deep");
        LinearForm inner = side();
        if (!accept({")"})) expected_operator("\")\"");
        --depth_;
        return inner;
    }

    double number() {
        double value = 0;
        const auto [stop, error] = number_from_chars(rest_.data(), rest_.data() + rest_.size(), value);
        const std::string_view digits(rest_.data(), stop);
        if (error != std::errc{}) reject(excerpt(digits), " is outside the range of double precision");
        if (const std::size_t more = name_length(rest_.substr(digits.size())); more > 0)
            reject(excerpt(rest_.substr(0, digits.size() + more)),
                   " is not a number; write a product as 2*a, and put a name that starts with a digit in quotes");
        advance(digits.size());
        return value;
    }

    // As in CSV, a quote inside the name is doubled.
    std::optional<std::string> quoted() {
        using Pair = std::pair<std::string_view, std::string_view>;
        for (const auto &[open, close] : {Pair{"\"", "\""}, {"'", "'"}, {"`", "`"}, {"“", "”"}, {"‘", "’"}}) {
            if (!rest_.starts_with(open)) continue;
            std::string contents;
            for (std::size_t at = open.size();; at += close.size()) {
                const std::size_t stop = rest_.find(close, at);
                if (stop == std::string_view::npos) reject("the quote is not closed, at ", excerpt(rest_));
                contents += rest_.substr(at, stop - at);
                at = stop + close.size();
                if (!rest_.substr(at).starts_with(close)) {
                    advance(at);
                    return contents;
                }
                contents += close;
            }
        }
        return std::nullopt;
    }

    Mention mention() {
        Mention result;
        if (const auto name = quoted()) {
            result.name = clean_name(*name);
            if (result.name.empty()) reject("the name in quotes is empty");
            return result;
        }
        if (sees({"|"})) reject("an absolute value is not linear; for |a| <= 1, write -1 <= a <= 1");
        result.name = rest_.substr(0, name_length(rest_));
        if (result.name.empty()) expected("a number or a name", sees({"*"}) ? "; w[*] stands for every weight" : "");
        if (rest_.substr(result.name.size()).starts_with('#'))
            reject("put a name with # in quotes, or a space before a comment, at ", excerpt(rest_));
        advance(result.name.size());
        if (folded(result.name) == "w" && accept({"["})) return numbered();
        if (folded(result.name) == "sum" && accept({"("})) return summed();
        if (sees({"("}))
            reject(excerpt(result.name + "(...)"),
                   " is not linear, and the only function is sum; put a name with brackets in quotes");
        if (sees({"["})) expected("an operator", "; weights are numbered as in w[3]");
        if (result.name == "intercept") result.kind = Mention::Kind::intercept;
        return result;
    }

    Mention summed() {
        const std::string_view argument = rest_;
        if (accept({"w", "W"}) && accept({"["})) {
            Mention result = numbered();
            result.summed = true;
            if (accept({")"})) return result;
        }
        rest_ = argument;
        expected("w[*] or a range such as w[2..5], and then \")\",", "; add named weights with +");
    }

    Mention numbered() {
        Mention result;
        result.kind = Mention::Kind::all;
        if (!accept({"*"})) {
            result.first = index();
            result.kind = accept({".."}) ? Mention::Kind::range : Mention::Kind::number;
            result.last = result.kind == Mention::Kind::range ? index() : result.first;
            if (result.last < result.first) reject("the range w[", result.first, "..", result.last, "] is empty");
        }
        if (!accept({"]"})) expected("\"]\"", "; weights are numbered as in w[3], w[2..5] or w[*]");
        return result;
    }

    std::int64_t index() {
        std::int64_t value = 0;
        const auto [stop, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
        if (error != std::errc{} || value < 0 || value > most_columns) expected("the number of a column or an index");
        advance(stop - rest_.data());
        return value;
    }

    std::string_view rest_;
    const char *token_end_ = nullptr;
    int depth_ = 0;
};

} // namespace

std::string Comparison::citation() const { return join(excerpt(text), " (", place, ")"); }

std::vector<Comparison> parse_constraint(std::string_view line) {
    const std::string text = clean_name(line);
    return ConstraintParser(ConstraintParser(text).quoted_line().value_or(text)).comparisons();
}

std::string constraint_spelling(const std::string &name) {
    if (name_length(name) == name.size() && !starts_number(name) && name != "intercept") return name;
    std::string spelling = "\"";
    for (const char c : name) spelling.append(c == '"' ? 2 : 1, c);
    return spelling += '"';
}

} // namespace hybvr::cli
