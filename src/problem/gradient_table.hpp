// The gradients of single components: a view of one, and a table that keeps those of a whole pass.
#pragma once

#include "support/archive.hpp"

namespace hybvr {

// A view of the gradient and value of one component.
struct ComponentGradient {
    ConstSpan entries;
    const Index *indices = nullptr; // from 0; null when the entries are dense
    double value = unknown;

    Index coordinate(Index k) const { return indices != nullptr ? indices[k] : k; }
    void add_to(double factor, Span out) const;
};

// Subtracts one gradient from another, in time proportional to their entries. A callback may repeat an index, but the
// difference never does.
class GradientDifference {
  public:
    explicit GradientDifference(Index dimension) : scattered_(dimension), support_(1) {}

    // Returns to - from, which is valid until the next call.
    ComponentGradient take(const ComponentGradient &from, const ComponentGradient &to);

  private:
    Vector scattered_, entries_;
    std::vector<Index> support_; // always allocated, since null indices would mark the result as dense
};

// One sparse row for each component, in order. A dense gradient is stored without its zeros.
class GradientTable {
  public:
    Index rows() const { return std::ssize(ends_); }
    Index entries() const { return std::ssize(entries_); }
    ComponentGradient operator[](Index i) const;

    void clear();
    void append(const ComponentGradient &gradient);
    void append(const GradientTable &other);

    void transfer(Archive &archive);
    // Whether what was read fits a problem of this dimension.
    bool fits(Index dimension) const;

  private:
    std::vector<Index> ends_, indices_;
    Vector entries_;
};

} // namespace hybvr
