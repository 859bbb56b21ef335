// Finds the entries of a model's x that a constraint or a flag mentions.
#pragma once

#include "constraints/syntax.hpp"
#include "model/model.hpp"

#include <map>

namespace hybvr::cli {

// Features keep the file's order, so whatever a constraint can mention is a run of consecutive entries.
struct VariableRun {
    std::int64_t first = 0;
    std::int64_t count = 1;
};

// Borrows a model. If it has several outputs, the entries found are those of the first.
class Variables {
  public:
    explicit Variables(const Model &model);

    // Faults are BadValues. `context` is the text around the mention, which may show what was meant.
    VariableRun find(const Mention &mention, const std::string &context) const;
    // The features of an item in a flag's list of columns: a name, a number, or a range of numbers such as 2..5.
    VariableRun find_listed(const std::string &item) const;
    bool has_feature(const std::string &name) const;

  private:
    VariableRun named(const std::string &name, const std::string &context) const;
    VariableRun numbered(const Mention &mention) const;
    VariableRun intercept() const;
    VariableRun weight_of(std::size_t column) const;
    std::string advice(const std::string &unknown, const std::string &context) const;

    const Model &model_;
    const std::vector<Column> &table_;
    std::vector<std::int64_t> features_before_; // each column of the table, and its end
    std::multimap<std::string, std::size_t> by_loose_name_;
    std::multimap<std::string, std::int64_t> levels_; // the feature of each level, by a name such as "colour=red"
};

} // namespace hybvr::cli
