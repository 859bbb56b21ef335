#include "accel/quasi_newton/scaling.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// Each new pair leaves this share of the sums, so that they span about ten pairs, and this share of the advantage.
constexpr double kept_share_of_sums = 0.9;
constexpr double kept_share_of_advantage = 0.8;
// A coordinate whose gradient has not changed gets this share of the overall curvature. A step that much longer shows
// a curvature that was lost in rounding before, and does no harm that a line search cannot undo.
constexpr double share_if_unchanged = 1e-8;
// A change below this share of the largest counts as none. It may be rounding, and if that is taken for curvature, the
// coordinate's steps can grow without end.
constexpr double least_change = 1e-13;

} // namespace

PairCurvature::PairCurvature(ConstSpan step, ConstSpan change, ConstSpan diagonal) {
    const auto [step_square, change_square] = linalg::scaled_squares(step, change, diagonal);
    low = 1 / step_square;
    high = change_square;
}

void Scaling::learn(ConstSpan step, ConstSpan change) {
    if (imposed_) return;
    if (diagonal_.empty()) {
        for (Vector *vector : {&step_squares_, &change_squares_, &diagonal_}) vector->resize(dimension_);
    } else {
        const double gain =
            std::log(PairCurvature(step, change, identity_).misfit() / PairCurvature(step, change, diagonal_).misfit());
        if (std::isfinite(gain))
            advantage_ = kept_share_of_advantage * advantage_ + (1 - kept_share_of_advantage) * gain;
    }
    for (Index j = 0; j < dimension_; ++j) {
        step_squares_[j] = kept_share_of_sums * step_squares_[j] + step[j] * step[j];
        change_squares_[j] = kept_share_of_sums * change_squares_[j] + (step[j] != 0 ? change[j] * change[j] : 0);
    }
    const double overall = std::sqrt(linalg::sum(change_squares_) / linalg::sum(step_squares_));
    if (!std::isnormal(overall)) return forget();
    const double noise = least_change * least_change * linalg::max_abs(change_squares_);
    for (Index j = 0; j < dimension_; ++j) {
        const double ratio = std::sqrt(change_squares_[j] / step_squares_[j]);
        const double measured = change_squares_[j] > noise ? ratio : share_if_unchanged * overall;
        diagonal_[j] = ratio < infinity ? measured : overall; // a coordinate that has not moved gives 0/0
    }
}

bool Scaling::raise_culprits(ConstSpan step, ConstSpan change, double theta) {
    constexpr double least_blame = 0.1; // a coordinate's share of s'y
    constexpr double least_ratio = 1e3; // of its secant to its entry
    const double curvature = linalg::dot(step, change);
    if (uniform() || !(curvature > 0 && curvature < infinity)) return false;
    bool raised = false;
    for (Index j = 0; j < dimension_; ++j) {
        const double secant = change[j] / step[j] / theta;
        if (!(step[j] * change[j] > least_blame * curvature && secant > least_ratio * diagonal_[j] &&
              secant < infinity))
            continue;
        diagonal_[j] = secant;
        raised = true;
    }
    return raised;
}

void Scaling::impose(ConstSpan diagonal) {
    diagonal_.assign(diagonal.begin(), diagonal.end());
    imposed_ = true;
}

// These fields are part of the section of the L-BFGS matrix.
void Scaling::transfer(Archive &archive) {
    archive(advantage_, imposed_);
    archive.optional(dimension_, diagonal_);
    const Index learnt = imposed_ ? 0 : std::ssize(diagonal_);
    archive.exactly(learnt, step_squares_);
    archive.exactly(learnt, change_squares_);
    Archive::expect(uniform() || !diagonal_.empty());
}

} // namespace hybvr
