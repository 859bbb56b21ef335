#include "problem/gradient_table.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <utility>

namespace hybvr {

void ComponentGradient::add_to(double factor, Span out) const {
    if (indices == nullptr) {
        linalg::axpy(factor, entries, out);
        return;
    }
    for (std::size_t k = 0; k < entries.size(); ++k) out[indices[k]] += factor * entries[k];
}

ComponentGradient GradientDifference::take(const ComponentGradient &from, const ComponentGradient &to) {
    if (from.indices == nullptr) {
        linalg::subtract(to.entries, from.entries, scattered_);
        return {scattered_};
    }
    to.add_to(1, scattered_);
    from.add_to(-1, scattered_);
    entries_.clear();
    support_.clear();
    for (const ComponentGradient *gradient : {&from, &to})
        for (const Index j : Indices(gradient->indices, gradient->entries.size())) {
            if (scattered_[j] == 0) continue;
            support_.push_back(j);
            entries_.push_back(std::exchange(scattered_[j], 0));
        }
    return {entries_, support_.data()};
}

ComponentGradient GradientTable::operator[](Index i) const {
    static constexpr Index no_index = 0; // an empty row must not look dense
    const Index begin = i > 0 ? ends_[i - 1] : 0;
    return {ConstSpan(entries_).subspan(begin, ends_[i] - begin), ends_[i] > begin ? &indices_[begin] : &no_index};
}

void GradientTable::clear() {
    ends_.clear();
    indices_.clear();
    entries_.clear();
}

void GradientTable::append(const ComponentGradient &gradient) {
    if (gradient.indices != nullptr) {
        indices_.insert(indices_.end(), gradient.indices, gradient.indices + gradient.entries.size());
        entries_.insert(entries_.end(), gradient.entries.begin(), gradient.entries.end());
    } else {
        for (Index j = 0; j < std::ssize(gradient.entries); ++j) {
            if (gradient.entries[j] == 0) continue;
            indices_.push_back(j);
            entries_.push_back(gradient.entries[j]);
        }
    }
    ends_.push_back(entries());
}

void GradientTable::append(const GradientTable &other) {
    for (Index i = 0; i < other.rows(); ++i) append(other[i]);
}

// These fields are part of their owner's section.
void GradientTable::transfer(Archive &archive) {
    archive.list(ends_);
    archive.list(indices_);
    archive.exactly(std::ssize(indices_), entries_);
}

bool GradientTable::fits(Index dimension) const {
    return std::ranges::is_sorted(ends_) && (ends_.empty() || (ends_.front() >= 0 && ends_.back() == entries())) &&
           std::ranges::all_of(indices_, [&](Index j) { return j >= 0 && j < dimension; });
}

} // namespace hybvr
