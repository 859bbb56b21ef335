// A linear model's exact curvature, from as many rows as pay.
#include "accel/newton/metric.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

class SampledHessian final : public Metric {
  public:
    SampledHessian(const AcceleratorSetup &setup, Curvature::Form form, Hessian &hessian)
        : Metric(setup, form, hessian), traits_(hessian.traits()), shape_(objective_.shape()),
          rows_(static_cast<double>(shape_.components)) {
        // A constant Hessian is built once, so it is worth more.
        const double affordable = (traits_.constant ? 4 : 0.2) * rows_ / traits_.block_cost;
        request_.sample = std::min(rows_, std::max(25 * static_cast<double>(shape_.columns + 1), affordable));
        const bool tiny = traits_.block_cost * shape_.pass_cost < 1e5;
        if (tiny || request_.sample > 0.7 * rows_) request_.sample = rows_;
        const bool cheap = tiny || (traits_.constant && traits_.block_cost < 1.5);
        request_.precision = cheap ? Precision::full : Precision::single;
    }

    double cost() const override {
        if (!dense()) return 1;
        return 0.2 + traits_.blocks_per_output * traits_.block_cost * request_.sample / rows_ +
               Factor::cost(dimension_) / shape_.pass_cost;
    }
    const char *name() const override { return dense() ? "dense-hessian" : "diagonal-hessian"; }

    // A step fails when it moves some margins too far. That happens along the columns whose rows lie far out on a tail,
    // where the Hessian's own diagonal has vanished too. So damping follows the columns' sizes, whatever their rows'
    // curvature.
    Vector damping_diagonal() const override {
        Vector variances(dimension_, 1);
        for (Index j = 0; j < shape_.columns * shape_.outputs; ++j)
            variances[j] = std::pow(shape_.spread[j % shape_.columns], 2);
        double curvature = 0;
        for (Index j = 0; j < dimension_; ++j) curvature += entry(j) / variances[j] / static_cast<double>(dimension_);
        if (!std::isnormal(curvature)) return diagonal();
        linalg::scale(curvature, variances);
        return variances;
    }

    bool sharpen() override {
        if (request_.sample < rows_) {
            request_.sample = std::min(rows_, 3 * request_.sample);
            return true;
        }
        return std::exchange(request_.precision, Precision::full) != Precision::full;
    }

    Curvature &request(ConstSpan /*x*/, const Factor &factor) override {
        // Single precision blurs the eigenvalues below about 1e-7.
        if (!factor.empty() && factor.least_pivot() < 1e-5) request_.precision = Precision::full;
        request_.seed = random_.bits();
        return request_;
    }

    void absorb(const Point &at, bool /*steady*/) override {
        std::swap(matrix_, request_.matrix);
        if (!dense()) matrix_.resize(dimension_);
        addend_.assign(dimension_, 0);
        const Index weights = shape_.columns * shape_.outputs;
        for (Index j = 0; j < weights && shape_.intercept && dense(); ++j)
            addend_[j] = shape_.centring_noise(j, entry(j), entry(weights + j / shape_.columns));
        if (dense() && shape_.intercept && traits_.ignores_common_shift) pin_common_intercept();
        complete_ = request_.precision == Precision::full;
        complete_diagonal(at);
    }

    void transfer(Archive &archive) override {
        archive.section("sampled-hessian", 1);
        Metric::transfer(archive);
        archive(request_.precision);
    }

  private:
    // The loss does not see a number added to all intercepts, and neither does g. The gradient has no part that way, so
    // curvature there changes no step, but stops rounding from carrying the intercepts off.
    void pin_common_intercept() {
        const Index first = dimension_ - shape_.outputs;
        double least = infinity;
        for (Index j = first; j < dimension_; ++j) least = std::min(least, entry(j));
        for (Index j = first; j < dimension_; ++j)
            for (Index i = first; i < dimension_; ++i) matrix_[j * dimension_ + i] += least;
    }

    const Hessian::Traits &traits_;
    const SumShape &shape_;
    double rows_;
};

} // namespace

std::unique_ptr<Metric> make_sampled_hessian(const AcceleratorSetup &setup, Curvature::Form form, Hessian &hessian) {
    return std::make_unique<SampledHessian>(setup, form, hessian);
}

} // namespace hybvr
