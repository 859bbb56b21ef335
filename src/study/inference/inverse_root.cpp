#include "study/inference/inverse_root.hpp"

#include "support/error.hpp"
#include "support/platform.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::inference {
namespace {

// A sound pivot is at least this share of the terms that cancel in it, so it has lost at most three digits.
constexpr double least_sound_pivot = 1e-3;
// Each round resolves about one and a half of the sixteen digits by which singular values can differ, and a
// chain of aliased columns can take a few rounds for each link.
constexpr int most_basis_rounds = 200;
// A smaller part in a singular direction than this share of the whole is an error of its projection.
constexpr double least_part = 1e-8;
// The most matrices of the dimension's size that a covariance holds at once.
constexpr double square_matrices = 7;

void require_memory_for(Index dimension) {
    const double needed = square_matrices * sizeof(double) * std::pow(static_cast<double>(dimension), 2);
    const double present = platform::machine_memory();
    if (needed > present)
        fail(HYBVR_OUT_OF_MEMORY, "the statistics of ", dimension, " variables need about ", std::ceil(needed / 1e9),
             " GB of memory, and this machine has ", std::floor(present / 1e9), " GB");
}

} // namespace

InverseRoot::InverseRoot(const Measure &measure, Basis basis, double resolution, ConstSpan norms)
    : regular_{basis.dimension}, singular_{basis.dimension}, norms_(norms.begin(), norms.end()) {
    require_memory_for(regular_.dimension);
    std::vector<Candidate> candidates;
    candidates.reserve(basis.size());
    for (Direction &direction : basis.directions) candidates.push_back({std::move(direction)});
    const auto sort_out = [&] {
        regular_.directions.clear();
        singular_.directions.clear();
        for (Candidate &each : candidates) {
            (each.singular ? singular_ : regular_).directions.push_back(each.direction);
            each.changed = false;
        }
    };
    sort_out();
    for (int round = 0; round < most_basis_rounds; ++round) {
        const Vector matrix = measure(regular_);
        if (!linalg::all_finite(matrix)) fail(HYBVR_NOT_FINITE, "the Hessian overflows; rescale the data");
        if (norms_.empty()) {
            norms_.resize(regular_.dimension);
            for (Index k = 0; k < regular_.size(); ++k)
                norms_[regular_[k].coordinate] = std::sqrt(std::abs(matrix[k * regular_.size() + k]));
        }
        factorise(candidates, matrix, resolution);
        const bool settled = std::ranges::none_of(candidates, &Candidate::changed);
        sort_out();
        if (settled) return;
    }
    fail(HYBVR_NOT_FINITE, "the Hessian is too imprecise to be inverted");
}

double InverseRoot::size_without_cancellation(const Direction &direction) const {
    return direction.is_unit() ? norms_[direction.coordinate] : linalg::dot_and_size(direction.entries, norms_).second;
}

// A direction can pass for sound while an earlier one that it depends on is set aside, so later ones may have been
// projected on it. They must then be judged anew, without it.
void InverseRoot::remove_from_later(const Direction &singular, std::span<Candidate> later) {
    for (Candidate &each : later) {
        if (each.direction.is_unit() || each.direction.entries[singular.coordinate] == 0) continue;
        singular.add_to(-each.direction.entries[singular.coordinate], each.direction.entries);
        each.singular = false;
        each.changed = true;
    }
}

// The matrix was measured in the regular basis. The factor is complete only if no candidate changes.
void InverseRoot::factorise(std::span<Candidate> candidates, ConstSpan matrix, double resolution) {
    const Index size = regular_.size();
    const auto diagonal = [&](Index k) { return matrix[k * size + k]; };
    std::vector<Index> sound;
    inverse_.clear();
    Index place = 0;
    for (Index k = 0; k < size; ++k) {
        while (candidates[place].direction.coordinate != regular_[k].coordinate) ++place;
        Candidate &candidate = candidates[place];
        Direction &direction = candidate.direction;
        if (candidate.changed) continue;
        if (std::sqrt(std::abs(diagonal(k))) <= resolution * size_without_cancellation(direction)) {
            candidate.singular = true;
            remove_from_later(direction, candidates.subspan(place + 1));
            continue;
        }
        require(diagonal(k) > 0, "the Hessian curves downward along x[", direction.coordinate,
                "], so the sum is not convex there");
        const Vector factor_row = apply_inverse(linalg::gather(matrix.subspan(k * size, size), sound));
        const Vector projection = apply_inverse_transposed(factor_row);
        const double pivot = diagonal(k) - linalg::dot(factor_row, factor_row);
        double cancelled = diagonal(k);
        for (std::size_t s = 0; s < sound.size(); ++s) cancelled += projection[s] * projection[s] * diagonal(sound[s]);

        if (pivot >= least_sound_pivot * cancelled) {
            const double root = std::sqrt(pivot);
            for (const double share : projection) inverse_.push_back(-share / root);
            inverse_.push_back(1 / root);
            sound.push_back(k);
        } else {
            direction.entries = direction.written_out(regular_.dimension);
            for (std::size_t s = 0; s < sound.size(); ++s) regular_[sound[s]].add_to(-projection[s], direction.entries);
            candidate.changed = true;
        }
    }
}

std::vector<bool> InverseRoot::undetermined() const {
    std::vector<bool> moves = singular_.coordinates();
    for (const Direction &direction : singular_.directions) {
        const double least = least_part * size_without_cancellation(direction);
        for (Index j = 0; j < std::ssize(direction.entries); ++j)
            if (std::abs(direction.entries[j]) * norms_[j] > least) moves[j] = true;
    }
    return moves;
}

Vector InverseRoot::apply_inverse(ConstSpan v) const {
    Vector out(v.size());
    for (Index k = 0; k < std::ssize(v); ++k) out[k] = linalg::dot(inverse_row(k), v.first(k + 1));
    return out;
}

Vector InverseRoot::apply_inverse_transposed(ConstSpan v) const {
    Vector out(v.size());
    for (Index k = 0; k < std::ssize(v); ++k) linalg::axpy(v[k], inverse_row(k), Span(out).first(k + 1));
    return out;
}

Vector InverseRoot::solve(ConstSpan v) const {
    Vector along(regular_.size());
    for (Index k = 0; k < regular_.size(); ++k) along[k] = regular_[k].dot(v);
    along = apply_inverse_transposed(apply_inverse(along));
    Vector out(regular_.dimension);
    for (Index k = 0; k < regular_.size(); ++k) regular_[k].add_to(along[k], out);
    return out;
}

Vector InverseRoot::root() const {
    const Index dimension = regular_.dimension;
    Vector columns(dimension * regular_.size());
    for (Index k = 0; k < regular_.size(); ++k)
        for (Index s = 0; s <= k; ++s)
            regular_[s].add_to(inverse_row(k)[s], Span(columns).subspan(k * dimension, dimension));
    return columns;
}

Vector InverseRoot::whiten(ConstSpan measured) const {
    const Index size = regular_.size();
    const auto apply_and_transpose = [&](ConstSpan matrix) {
        Vector out(matrix.size());
        for (Index k = 0; k < size; ++k) {
            const Vector column = apply_inverse(matrix.subspan(k * size, size));
            for (Index s = 0; s < size; ++s) out[s * size + k] = column[s];
        }
        return out;
    };
    return apply_and_transpose(apply_and_transpose(measured));
}

} // namespace hybvr::inference
