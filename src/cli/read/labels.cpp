#include "read/labels.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <numeric>

namespace hybvr::cli {

Labels::Labels(TargetKind kind, const std::vector<std::string> &given) : kind_(kind), given_(!given.empty()) {
    for (const std::string &label : given) {
        const auto number = parse_number(clean_name(label), Decimal::point);
        classes_.push_back({number ? exact_text(*number) : clean_name(label), number});
        if (!by_name_.emplace(classes_.back().name, classes_.size() - 1).second)
            reject("the class ", excerpt(label), " is listed twice");
    }
    if (given_ && (given.size() < 2 || (kind == TargetKind::two_classes && given.size() > 2)))
        reject("--classes lists ", given.size(), ", but this loss needs two",
               kind == TargetKind::two_classes ? "" : " or more");
}

int Labels::classify(std::string_view label, const NumberStyle &style) {
    const auto known = by_spelling_.find(label);
    const int index = known != by_spelling_.end() ? known->second : find_or_add(label, style);
    ++classes_[index].rows;
    return index;
}

int Labels::find_or_add(std::string_view label, const NumberStyle &style) {
    Class found{clean_name(label), std::nullopt};
    // A number with the wrong decimal mark is a fault, not a text.
    if (looks_numeric(found.name)) found.number = style.read(found.name);
    if (found.number) found.name = exact_text(*found.number);
    if (!by_name_.contains(found.name)) {
        check_new(found);
        by_name_.emplace(found.name, classes_.size());
        classes_.push_back(found);
    }
    const int index = by_name_.at(found.name);
    if (std::ssize(by_spelling_) < 2 * most_classes) by_spelling_.emplace(label, index);
    return index;
}

// A stray label would silently become a class of its own, so each new one must resemble the others.
void Labels::check_new(const Class &added) {
    const std::string label = excerpt(added.name);
    const char *way_out = "; if it is a class, list them all with --classes";
    if (added.name.empty()) reject("the label is missing; fill it in or remove the row");
    if (given_) reject("the label ", label, " is none of the classes ", listing(names()));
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
        return std::tie(classes_[a].number, classes_[a].name) < std::tie(classes_[b].number, classes_[b].name);
    });
    std::vector<std::string> sorted;
    std::vector<double> place(order.size());
    for (const int index : order) {
        place[index] = static_cast<double>(sorted.size());
        sorted.push_back(classes_[index].name);
    }
    for (double &target : targets) target = place[static_cast<std::size_t>(target)];
    return sorted;
}

bool Labels::first_stands_alone() const {
    if (given_ || classes_.size() < 2 || classes_.front().number || classes_.front().rows != 1) return false;
    return std::all_of(classes_.begin() + 1, classes_.end(), [](const Class &each) { return each.rows >= 3; });
}

} // namespace hybvr::cli
