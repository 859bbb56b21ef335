// The exact Hessian of a sample of the rows, as in subsampled Newton methods (Roosta-Khorasani and Mahoney 2019).
// It starts with a small sample in single precision, and sharpen() moves it toward all rows in double precision.
#include "accel/newton/curvature_model.hpp"
#include "linalg/vector.hpp"
#include <utility>

namespace hybvr {
namespace {

class SampledHessian final : public CurvatureModel {
  public:
    SampledHessian(const AcceleratorSetup &setup, Curvature::Form form, Hessian &hessian)
        : CurvatureModel(setup, form, hessian), traits_(hessian.traits()), shape_(objective_.shape()),
          rows_(static_cast<double>(shape_.components)) {
        // The passes that a measurement may cost. A constant Hessian is built only once, so it is worth more.
        constexpr double budget_if_constant = 4;
        constexpr double budget_if_varying = 0.2;
        constexpr double least_rows_per_column = 25; // the sampling error is about the inverse root of this
        constexpr double negligible_time = 1e5;      // nominal nanoseconds, below which nothing is worth saving
        constexpr double most_sampled_share = 0.7;   // a larger sample saves too little to make up for its error
        constexpr double cheap_passes = 1.5;         // worth paying once, so that a quadratic is solved in one step
        const double affordable =
            (traits_.constant ? budget_if_constant : budget_if_varying) * rows_ / traits_.block_cost;
        request_.sample =
            std::min(rows_, std::max(least_rows_per_column * static_cast<double>(shape_.columns + 1), affordable));
        const bool tiny = traits_.block_cost * shape_.pass_cost < negligible_time;
        const bool whole = tiny || couples_rows(objective_.sum);
        if (whole || request_.sample > most_sampled_share * rows_) request_.sample = rows_;
        const bool cheap = whole || (traits_.constant && traits_.block_cost < cheap_passes);
        request_.precision = cheap ? Precision::full : Precision::single;
    }

    double cost() const override {
        if (!dense()) return 1;
        constexpr double sampling_passes = 0.2; // for weighing and drawing the rows
        return sampling_passes + traits_.blocks_per_output * traits_.block_cost * request_.sample / rows_ +
               Factor::cost(dimension_) / shape_.pass_cost;
    }
    const char *name() const override { return dense() ? "dense-hessian" : "diagonal-hessian"; }

    // A step fails when it moves some margins too far. That happens along columns whose rows lie far out on a tail of
    // the loss, where the Hessian's own diagonal has vanished and would not damp anything. So the damping is
    // proportional to the columns' variances, scaled to the Hessian's mean size.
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
            constexpr double growth = 3; // few rounds reach all rows, and the last one dominates their cost
            request_.sample = std::min(rows_, growth * request_.sample);
            return true;
        }
        return std::exchange(request_.precision, Precision::full) != Precision::full;
    }

    Curvature &request(ConstSpan /*x*/, const Factor &factor) override {
        // Single precision blurs the eigenvalues below about 1e-7, and a pivot only bounds the least one from above.
        constexpr double least_pivot_in_single = 1e-5;
        if (!factor.empty() && factor.least_pivot() < least_pivot_in_single) request_.precision = Precision::full;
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
        CurvatureModel::transfer(archive);
        archive(request_.precision);
    }

  private:
    // Adding one number to all intercepts changes neither the loss nor g, so the Hessian is singular in that direction.
    // The gradient has no component along it, so curvature added there changes no step, but it keeps rounding errors
    // from making the intercepts drift.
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

std::unique_ptr<CurvatureModel> make_sampled_hessian(const AcceleratorSetup &setup, Curvature::Form form,
                                                     Hessian &hessian) {
    return std::make_unique<SampledHessian>(setup, form, hessian);
}

} // namespace hybvr
