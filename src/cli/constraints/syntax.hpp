// Linear constraints as the user writes them, before the data is there to give their names a meaning.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace hybvr::cli {

// A factor times a variable, or times each of several, or times their sum.
struct Mention {
    enum class Kind { name, intercept, number, range, all };

    Kind kind = Kind::name;
    std::string name;
    std::int64_t first = 0; // of w[first] or w[first..last]
    std::int64_t last = 0;
    bool summed = false;
    double factor = 1;

    bool repeats() const { return (kind == Kind::range || kind == Kind::all) && !summed; }
};

struct LinearForm {
    std::vector<Mention> mentions;
    double constant = 0;
};

enum class Sense { at_most, equal, at_least };

// Two sides and the sign between them. "0 <= a <= 1" is two of these.
struct Comparison {
    std::string text;
    std::string place; // the flag, or the file and line
    LinearForm excess; // the left side less the right
    Sense sense = Sense::equal;

    // The text and the place, for a message.
    std::string citation() const;
};

// Reads one line, which gives nothing if it is blank or a comment. Faults are BadValues.
std::vector<Comparison> parse_constraint(std::string_view line);

// The name as a constraint must spell it.
std::string constraint_spelling(const std::string &name);

} // namespace hybvr::cli
