#include "read/labels.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <numeric>

namespace hybvr::cli {

Labels::Labels(TargetKind kind, const std::vector<std::string> &given) : kind_(kind), given_(!given.empty()) {
    for (const std::string &label : given) {
        Class listed{clean_name(label), std::nullopt};
        if (const auto value = parse_number(listed.name, Decimal::point)) {
            listed.number = ExactNumber(listed.name, *value);
            listed.name = listed.number->text();
        }
        if (by_name_.contains(listed.name)) reject("the class ", excerpt(listed.name), " is listed twice");
        add(listed);
    }
    if (given_ && (given.size() < 2 || (kind == TargetKind::two_classes && given.size() > 2)))
        reject("--classes lists ", given.size(), ", but this loss needs two",
               kind == TargetKind::two_classes ? "" : " or more");
}

// Most files label their rows with one character, perhaps after a minus sign. Those labels need no search.
int *Labels::quick_place(std::string_view label) {
    const bool negative = label.size() == 2 && label.front() == '-';
    if (label.size() != 1 && !negative) return nullptr;
    return &by_character_[negative ? 1 : 0][static_cast<unsigned char>(label.back())];
}

int Labels::classify(std::string_view label, const NumberStyle &style) {
    int *quick = quick_place(label);
    int index = quick != nullptr ? *quick - 1 : -1;
    if (index < 0) {
        const auto known = by_spelling_.find(label);
        index = known != by_spelling_.end() ? known->second : find_or_add(label, style);
        if (quick != nullptr) *quick = index + 1;
    }
    ++classes_[index].rows;
    return index;
}

int Labels::find_or_add(std::string_view label, const NumberStyle &style) {
    Class found{clean_name(label), std::nullopt};
    // A number with the wrong decimal mark is a fault, not a text.
    if (looks_numeric(found.name)) {
        found.number = ExactNumber(found.name, style.read(found.name));
        found.name = found.number->text();
    }
    const std::optional<int> known = find(found);
    if (!known) check_new(found);
    const int index = known ? *known : add(found);
    if (std::ssize(by_spelling_) < 2 * most_classes) by_spelling_.emplace(label, index);
    return index;
}

std::optional<int> Labels::find(const Class &wanted) const {
    if (const auto named = by_name_.find(wanted.name); named != by_name_.end()) return named->second;
    // One program prints 0.1 where another prints 0.10000000000000001, so a fraction finds a given class by its double.
    if (!given_ || !wanted.number || wanted.number->is_whole() || !is_alone_on_its_double(*wanted.number))
        return std::nullopt;
    return by_double_.at(wanted.number->rounded()).front();
}

int Labels::add(const Class &added) {
    const auto index = static_cast<int>(classes_.size());
    classes_.push_back(added);
    by_name_.emplace(added.name, index);
    if (added.number) by_double_[added.number->rounded()].push_back(index);
    return index;
}

// Whether exactly one class rounds to the same double as this number.
bool Labels::is_alone_on_its_double(const ExactNumber &number) const {
    const auto sharers = by_double_.find(number.rounded());
    return sharers != by_double_.end() && sharers->second.size() == 1;
}

// A stray label would silently become a class of its own, so each new one must resemble the others.
void Labels::check_new(const Class &added) {
    const std::string label = excerpt(added.name);
    const char *way_out = "; if it is a class, list them all with --classes";
    if (added.name.empty()) reject("the label is missing; fill it in or remove the row");
    if (given_) reject("the label ", label, " is none of the classes ", listing(names()));
    const bool too_wide = added.name.starts_with("###") && added.name.find_first_not_of('#') == std::string::npos;
    if (too_wide) reject("the label ", label, " is a spreadsheet's sign for a value too wide to show", way_out);
    if (looks_missing(added.name)) reject("the label ", label, " marks a missing value", way_out);
    if (!classes_.empty() && added.number.has_value() != classes_.front().number.has_value())
        reject("the label ", label, " is ", added.number ? "a number" : "not a number", ", unlike the first label, ",
               excerpt(classes_.front().name), way_out);
    const auto [twin, is_new] = by_folded_name_.emplace(folded(added.name), classes_.size());
    if (!is_new)
        reject("the label ", label, " may be a misspelling of ", excerpt(classes_[twin->second].name), way_out);
    if (kind_ == TargetKind::two_classes && classes_.size() == 2)
        reject("the label ", label, " is a third class, after ", listing(names()),
               "; use --loss softmax for several classes, or --loss squared for numbers");
    if (std::ssize(classes_) == most_classes) reject("there are more classes than the limit of ", most_classes);
}

std::vector<std::string> Labels::names() const {
    std::vector<std::string> result;
    result.reserve(classes_.size());
    for (const Class &each : classes_) result.push_back(each.name);
    return result;
}

std::vector<std::string> Labels::finish(std::span<double> targets) const {
    if (given_) return names();
    if (classes_.size() < 2)
        reject("every row has the label ", listing(names()), ", but a classifier needs two classes");
    std::vector<int> order(classes_.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int a, int b) {
        const Class &left = classes_[a];
        const Class &right = classes_[b];
        return left.number && right.number ? *left.number < *right.number : left.name < right.name;
    });
    std::vector<std::string> sorted;
    std::vector<double> place(order.size());
    for (const int index : order) {
        place[index] = static_cast<double>(sorted.size());
        // A fraction keeps its surplus digits only where they tell it from another class.
        const auto &number = classes_[index].number;
        const bool shortened = number && !number->is_whole() && is_alone_on_its_double(*number);
        sorted.push_back(shortened ? exact_text(number->rounded()) : classes_[index].name);
    }
    for (double &target : targets) target = place[static_cast<std::size_t>(target)];
    return sorted;
}

bool Labels::first_stands_alone() const {
    if (given_ || classes_.size() < 2 || classes_.front().number || classes_.front().rows != 1) return false;
    constexpr std::int64_t least_rows = 3; // in a smaller sample, a real class could well occur only once
    return std::all_of(classes_.begin() + 1, classes_.end(), [](const Class &each) { return each.rows >= least_rows; });
}

} // namespace hybvr::cli
