#include "accel/newton/curvature_model.hpp"

namespace hybvr {
namespace {

// A coordinate's curvature may fall to this share in one refresh, which limits how fast steps along it can grow.
constexpr double steepest_fall = 1e-4;
// Curvatures stay above the first, so that dividing by one cannot overflow. The second is its square root.
constexpr double least_diagonal_entry = 1e-280;
constexpr double least_moving_gradient = 1e-140;

} // namespace

double diagonal_share(const SumShape &shape) {
    constexpr double share_when_square = 0.01; // so the whole diagonal is used from ten components a coordinate
    constexpr double least_share = 0.005;      // still evens out columns of very different scales
    const auto tallness = static_cast<double>(shape.components * shape.outputs) / static_cast<double>(shape.dimension);
    return std::clamp(share_when_square * tallness * tallness, least_share, 1.0);
}

std::unique_ptr<CurvatureModel> make_dense_curvature(const AcceleratorSetup &setup) {
    FiniteSum &sum = setup.objective.sum;
    if (Hessian *hessian = sum.hessian()) return make_sampled_hessian(setup, Curvature::Form::dense, *hessian);
    return make_secant_metric(setup, *sum.secants());
}

CurvatureModel::CurvatureModel(const AcceleratorSetup &setup, Curvature::Form form, CurvatureSource &source)
    : source_(source), objective_(setup.objective), splitting_(setup.splitting), dimension_(objective_.dimension()),
      random_(setup.seed) {
    request_.form = form;
}

bool CurvatureModel::refresh(const Point &at, const Factor &factor) {
    if (!measure(at.x, request(at.x, factor))) return false;
    absorb(at, false);
    return true;
}

void CurvatureModel::complete_diagonal(const Point &at, double guessed) {
    raised_ = false;
    const Separable *terms = objective_.regulariser.separable();
    const Vector previous = std::move(diagonal_);
    diagonal_.resize(dimension_);
    double total = 0;
    for (Index j = 0; j < dimension_; ++j) {
        diagonal_[j] = entry(j) + addend_[j] + (terms != nullptr ? terms->ridge(j) : 0);
        total += diagonal_[j];
    }
    const double typical = total > 0 ? total / static_cast<double>(dimension_) : 1 / splitting_.gradient_step();
    // A coordinate that F does not depend on is moved by a nonsmooth g alone, and artificial curvature would hold it
    // back. So it gets far less than any other has, though enough to show above rounding.
    constexpr double share_of_least = 1e-4;
    constexpr double share_of_typical = 1e-16;
    double slight = typical;
    for (const double curvature : diagonal_) slight = curvature > 0 ? std::min(slight, curvature) : slight;
    slight = objective_.regulariser.smooth() ? typical : std::max(share_of_least * slight, share_of_typical * typical);
    for (Index j = 0; j < dimension_; ++j) {
        const bool has_slope = std::abs(at.gradient[j]) > least_moving_gradient;
        double floor = diagonal_[j] > 0 ? 0 : has_slope || !dense() ? typical : slight;
        if (!previous.empty() && (previous[j] > guessed || floor > 0))
            floor = (diagonal_[j] > 0 ? previous[j] - guessed : previous[j]) *
                    (has_slope || diagonal_[j] > 0 ? steepest_fall : 1);
        floor = std::max(floor, least_diagonal_entry);
        if (diagonal_[j] >= floor) continue;
        addend_[j] += floor - diagonal_[j];
        diagonal_[j] = floor;
        raised_ =
            raised_ ||
            (has_slope && (terms == nullptr || at.gradient[j] + terms->subgradient(j, at.x[j], at.gradient[j]) != 0));
    }
}

// These fields are part of the section of each subclass, so a change here raises all their versions.
void CurvatureModel::transfer(Archive &archive) {
    archive(random_, complete_, raised_, request_.sample);
    archive.optional(dimension_, diagonal_);
    archive.exactly(empty() ? 0 : dimension_, addend_);
    archive.exactly(empty() ? 0 : dimension_ * (dense() ? dimension_ : 1), matrix_);
    Archive::expect(request_.sample >= 1);
}

} // namespace hybvr
