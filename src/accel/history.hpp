// The memory of a limited-memory method: the latest `capacity` pairs of vectors, oldest first.
#pragma once

#include "linalg/vector.hpp"
#include "support/archive.hpp"

#include <algorithm>

namespace hybvr {

class History {
  public:
    struct Pair {
        Vector first, second;
    };

    History(Index dimension, Index capacity) : dimension_(dimension), capacity_(capacity) {}

    Index size() const { return size_; }
    Index capacity() const { return capacity_; }
    bool empty() const { return size_ == 0; }
    const Pair &operator[](Index k) const { return pairs_[k]; }
    const Pair &latest() const { return pairs_[size_ - 1]; }

    // Forgets all but the latest `count` pairs. Their storage is kept, so that later pushes allocate nothing.
    void keep_latest(Index count) {
        count = std::min(count, size_);
        std::rotate(pairs_.begin(), pairs_.begin() + (size_ - count), pairs_.begin() + size_);
        size_ = count;
    }
    void clear() { size_ = 0; }

    // Stores both vectors times the factor.
    void push(ConstSpan first, ConstSpan second, double factor = 1) {
        keep_latest(capacity_ - 1);
        if (size_ == std::ssize(pairs_)) pairs_.push_back({Vector(dimension_), Vector(dimension_)});
        linalg::combine(factor, first, 0, first, pairs_[size_].first);
        linalg::combine(factor, second, 0, second, pairs_[size_].second);
        ++size_;
    }

    void transfer(Archive &archive) {
        size_ = archive.length(size_);
        Archive::expect(size_ <= capacity_);
        pairs_.resize(size_);
        for (Pair &pair : pairs_) {
            archive.exactly(dimension_, pair.first);
            archive.exactly(dimension_, pair.second);
        }
    }

  private:
    Index dimension_;
    Index capacity_;
    Index size_ = 0;
    std::vector<Pair> pairs_;
};

} // namespace hybvr
