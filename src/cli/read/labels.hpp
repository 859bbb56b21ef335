// Turns class labels, which may be any numbers or texts, into 0..K-1.
#pragma once

#include "read/dataset.hpp"
#include "read/exact.hpp"

#include <map>
#include <span>

namespace hybvr::cli {

class Labels {
  public:
    // Given classes are the only ones allowed, and keep their order. Otherwise they are found and sorted.
    Labels(TargetKind kind, const std::vector<std::string> &given);

    // The label's class, numbered by first appearance until `finish`.
    int classify(std::string_view label, const NumberStyle &style);
    // Renumbers the targets, and returns the classes in their final order.
    std::vector<std::string> finish(std::span<double> targets) const;

    // Whether the first label is a text that occurs only once, while every other label occurs several times. It is then
    // probably a column's name.
    bool first_stands_alone() const;

  private:
    struct Class {
        std::string name;
        std::optional<ExactNumber> number;
        std::int64_t rows = 0;
    };
    using Index = std::map<std::string, int, std::less<>>;

    int *quick_place(std::string_view label);
    int find_or_add(std::string_view label, const NumberStyle &style);
    std::optional<int> find(const Class &wanted) const;
    int add(const Class &added);
    bool is_alone_on_its_double(const ExactNumber &number) const;
    void check_new(const Class &added);
    std::vector<std::string> names() const;

    TargetKind kind_;
    bool given_;
    std::vector<Class> classes_;
    std::array<std::array<int, 256>, 2> by_character_{}; // 1 plus the class, or 0 for a label not yet seen
    Index by_spelling_;
    Index by_name_;
    Index by_folded_name_;
    std::map<double, std::vector<int>> by_double_;
};

} // namespace hybvr::cli
