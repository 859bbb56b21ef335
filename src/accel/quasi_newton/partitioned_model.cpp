#include "accel/quasi_newton/partitioned_model.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// An entry of a gradient takes an index and a number in each of two tables, in an element, and in the factors.
constexpr double bytes_per_entry = 64;
// A change below this share of a gradient's length may be rounding.
constexpr double gradient_noise = 100 * epsilon;
// The model is complete if new directions account for less than this share of the curvature along a step.
constexpr double most_missed_share = 1e-4;

} // namespace

PartitionedModel::PartitionedModel(KeptGradients *sum, Index components, Index dimension, double memory_bytes)
    : sum_(sum), components_(components), dimension_(dimension) {
    constexpr double largest_index = std::numeric_limits<std::int32_t>::max();
    constexpr double bytes_per_element = 200; // of its vectors' headers
    const double room = (memory_bytes - bytes_per_element * static_cast<double>(components)) / bytes_per_entry;
    most_entries_ = static_cast<Index>(std::min(room, largest_index));
    if (most_entries_ < components || static_cast<double>(dimension) > largest_index) sum_ = nullptr;
}

void PartitionedModel::give_up() { *this = PartitionedModel(nullptr, components_, dimension_, 0); }

void PartitionedModel::forget() {
    elements_.clear();
    base_x_.clear();
    base_ = {};
    lessons_ = missed_in_a_row_ = 0;
    complete_ = false;
}

bool PartitionedModel::evaluate(Point &trial) {
    if (!sum_->evaluate_and_keep(trial, most_entries_, trial_)) return false;
    if (trial_.rows() < components_) give_up();
    return true;
}

// Sets change_ to the difference of the gradients, laid out on the element's support.
void PartitionedModel::align_change(Element &element, const ComponentGradient &from, const ComponentGradient &to) {
    const Indices touched(to.indices, to.entries.size());
    if (element.support().empty())
        for (const Index j : touched) element.extend(j);
    if (std::ranges::equal(touched, element.support()) &&
        std::ranges::equal(touched, Indices(from.indices, from.entries.size()))) {
        change_.resize(touched.size());
        return linalg::subtract(to.entries, from.entries, change_);
    }
    if (!difference_) difference_ = std::make_unique<GradientDifference>(dimension_);
    places_.resize(dimension_, -1);
    const ComponentGradient change = difference_->take(from, to);
    for (Index k = 0; k < std::ssize(element.support()); ++k) places_[element.support()[k]] = k;
    change_.assign(element.support().size(), 0);
    for (std::size_t k = 0; k < change.entries.size(); ++k) {
        if (const Index place = places_[change.indices[k]]; place >= 0) {
            change_[place] = change.entries[k];
        } else {
            element.extend(change.indices[k]);
            change_.push_back(change.entries[k]);
        }
    }
    for (const Index j : element.support()) places_[j] = -1;
}

void PartitionedModel::learn(ConstSpan trial, bool accepted) {
    if (!active()) return;
    if (!base_x_.empty()) {
        elements_.resize(components_);
        linalg::subtract(trial, base_x_, step_ = base_x_);
        Vector own_step;
        double curvature = 0;
        double missed = 0;
        Index entries = 0;
        Index widest = 0;
        for (Index i = 0; i < components_; ++i) {
            Element &element = elements_[i];
            align_change(element, base_[i], trial_[i]);
            own_step.clear();
            for (const Index j : element.support()) own_step.push_back(step_[j]);
            const double noise = gradient_noise * linalg::norm(trial_[i].entries);
            const Element::Lesson lesson = element.learn(own_step, change_, noise, accepted);
            curvature += lesson.curvature;
            missed += lesson.missed;
            entries += element.rank() * std::ssize(own_step);
            widest = std::max(widest, element.most_rank());
        }
        const bool misses = !(missed <= most_missed_share * curvature);
        missed_in_a_row_ = misses ? missed_in_a_row_ + 1 : 0;
        complete_ = ++lessons_ > 1 && !misses && curvature > 0;
        if (missed_in_a_row_ > widest || entries > most_entries_) return give_up();
    }
    if (!accepted && !base_x_.empty()) return;
    base_x_.assign(trial.begin(), trial.end());
    std::swap(base_, trial_);
}

void PartitionedModel::collect(SparseFactors &factors) const {
    factors.offsets.resize(1);
    factors.indices.clear();
    factors.entries.clear();
    for (const Element &element : elements_)
        for (Index rows = element.append_factors(factors.entries); rows > 0; --rows) {
            factors.indices.insert(factors.indices.end(), element.support().begin(), element.support().end());
            factors.offsets.push_back(static_cast<std::int32_t>(factors.indices.size()));
        }
    linalg::scale(1 / std::sqrt(static_cast<double>(components_)), factors.entries);
}

void PartitionedModel::transfer(Archive &archive) {
    archive.section("partitioned-model", 1);
    bool in_use = active();
    archive(in_use);
    if (!in_use) return give_up();
    archive(base_, lessons_, missed_in_a_row_, complete_);
    archive.optional(dimension_, base_x_);
    archive.list(elements_);
    const auto fits = [&](const Element &element) {
        return std::ranges::all_of(element.support(), [&](Index j) { return j >= 0 && j < dimension_; });
    };
    Archive::expect(active() && base_.fits(dimension_) && base_.rows() == (base_x_.empty() ? 0 : components_) &&
                    (elements_.empty() || std::ssize(elements_) == components_) &&
                    std::ranges::all_of(elements_, fits));
}

} // namespace hybvr
