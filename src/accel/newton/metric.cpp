#include "accel/newton/metric.hpp"

namespace hybvr {
namespace {

// The most that a coordinate's curvature may fall in one refresh: steps along a flat one grow by this much.
constexpr double steepest_fall = 1e-4;

} // namespace

double diagonal_share(const SumShape &shape) {
    const auto tallness = static_cast<double>(shape.components * shape.outputs) / static_cast<double>(shape.dimension);
    return std::clamp(0.01 * tallness * tallness, 0.005, 1.0);
}

std::unique_ptr<Metric> make_metric(const AcceleratorSetup &setup, Curvature::Form form) {
    FiniteSum &sum = setup.objective.sum;
    if (Hessian *hessian = sum.hessian()) return make_sampled_hessian(setup, form, *hessian);
    return make_secant_metric(setup, form, *sum.secants(), *sum.batches());
}

Metric::Metric(const AcceleratorSetup &setup, Curvature::Form form, CurvatureSource &source)
    : source_(source), objective_(setup.objective), splitting_(setup.splitting), dimension_(objective_.dimension()),
      random_(setup.seed) {
    request_.form = form;
}

void Metric::add_probes(ConstSpan x, const Factor &factor, std::optional<Probes> &probes) {
    if (Secants *source = secants()) probes.emplace(Probes{*source, request(x, factor)});
}

bool Metric::refresh(const Point &at, const Factor &factor) {
    if (!measure(at.x, request(at.x, factor))) return false;
    absorb(at, false);
    return true;
}

void Metric::complete_diagonal(const Point &at, double guessed) {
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
    // A coordinate that F does not see moves by g alone, and made-up curvature would hold it back.
    double slight = typical;
    for (const double curvature : diagonal_) slight = curvature > 0 ? std::min(slight, curvature) : slight;
    slight = objective_.regulariser.smooth() ? typical : std::max(1e-4 * slight, 1e-16 * typical);
    for (Index j = 0; j < dimension_; ++j) {
        const bool pulled = std::abs(at.gradient[j]) > 1e-140;
        double floor = diagonal_[j] > 0 ? 0 : pulled || !dense() ? typical : slight;
        if (!previous.empty() && (previous[j] > guessed || floor > 0))
            floor = (diagonal_[j] > 0 ? previous[j] - guessed : previous[j]) *
                    (pulled || diagonal_[j] > 0 ? steepest_fall : 1);
        floor = std::max(floor, 1e-280);
        if (diagonal_[j] >= floor) continue;
        addend_[j] += floor - diagonal_[j];
        diagonal_[j] = floor;
        raised_ =
            raised_ ||
            (pulled && (terms == nullptr || at.gradient[j] + terms->subgradient(j, at.x[j], at.gradient[j]) != 0));
    }
}

// These fields are part of the section of each subclass, so a change here raises all their versions.
void Metric::transfer(Archive &archive) {
    archive(random_, complete_, raised_, request_.sample);
    archive.optional(dimension_, diagonal_);
    archive.exactly(empty() ? 0 : dimension_, addend_);
    archive.exactly(empty() ? 0 : dimension_ * (dense() ? dimension_ : 1), matrix_);
    Archive::expect(request_.sample >= 1);
}

} // namespace hybvr
