// A start for tall data. Newton's first steps from zero only find the rough place of the solution, and a sample of the
// rows knows that as well as all of them do. The sample's solution is a candidate like any other.
#include "accel/newton/newton.hpp"
#include "accel/structured/structured.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

class SampleStart final : public Accelerator {
  public:
    SampleStart(const AcceleratorSetup &setup, LinearSum &sum, Index stride, UniqueAccelerator method)
        : setup_(setup), objective_(setup.objective), rows_(sum.rows()), stride_(stride), method_(std::move(method)) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (rows_.weights_are_zero(current.x) && !continued && solve_sample(current, candidate) &&
            objective_.evaluate(candidate) && objective_.change(current, candidate) < 0)
            return true;
        return method_->propose(current, continued, candidate);
    }

    double guess(const Point &current) override { return method_->guess(current); }
    Estimate estimate(const Point &current) override { return method_->estimate(current); }
    Traits traits() const override { return method_->traits(); }
    const char *curvature() const override { return method_->curvature(); }
    void transfer(Archive &archive) override { archive(*method_); }

  private:
    // One short run of rows from each stretch, at a random place, so that it copies fast and no period can fool it.
    LinearModel sampled_model() const {
        constexpr Index run = 4;
        const LinearModel &whole = rows_.model;
        LinearModel model;
        model.loss = whole.loss;
        model.loss_name = whole.loss_name;
        model.loss_parameter = whole.loss_parameter;
        model.outputs = whole.outputs;
        model.intercept = whole.intercept;
        std::vector<Index> chosen;
        Random random(setup_.seed);
        for (Index stretch = 0; stretch + run * stride_ <= rows_.count(); stretch += run * stride_) {
            const Index first = stretch + run * random.below(stride_);
            for (Index i = first; i < first + run; ++i) {
                chosen.push_back(i);
                for (const double target : whole.targets_of(i)) model.targets.push_back(target);
                if (!whole.weights.empty()) model.weights.push_back(whole.weights[i]);
                for (Index k = 0; k < whole.outputs && !whole.offsets.empty(); ++k)
                    model.offsets.push_back(whole.offsets[i * whole.outputs + k]);
            }
        }
        model.matrix = linalg::select_rows(rows_.matrix(), chosen);
        return model;
    }

    bool solve_sample(const Point &start, Point &point) {
        const LinearModel model = sampled_model();
        if (!model.weights.empty() && !(linalg::sum(model.weights) > 0)) return false;
        LinearSum sum(model, {}, 0, objective_.monitor, setup_.workers);
        sum.adopt(sum.statistics());
        Objective objective(sum, objective_.regulariser, objective_.monitor);
        Splitting splitting(objective, false);
        point = start;
        if (!objective.evaluate(point)) return false;
        splitting.estimate_roughly(point.x);
        const AcceleratorSetup setup{objective,       splitting,      setup_.workers,      {},
                                     setup_.accuracy, setup_.history, setup_.memory_bytes, 0,
                                     setup_.seed};
        const UniqueAccelerator newton = make_dense_newton(setup);

        // Fitting n rows gains about d / 2n times the dispersion even where the columns explain nothing, as in Akaike's
        // criterion. A first step that gains little more shows that the whole data would guide it better.
        const ConstSpan slopes = sum.rows().slopes();
        const double dispersion = linalg::dot(slopes, slopes) / linalg::sum(sum.rows().curvatures());
        const double noise =
            dispersion * static_cast<double>(objective.dimension()) / static_cast<double>(2 * model.matrix.rows);
        constexpr double least_gain = 10;
        Point first(objective.dimension());
        if (!newton->propose(point, false, first) || !(-objective.change(point, first) > least_gain * noise))
            return false;
        // A rare column often separates the sample's rows, and more than two steps would take its weight too far.
        if (!newton->propose(first, true, point)) point = first;
        return true;
    }

    AcceleratorSetup setup_;
    Objective &objective_;
    LinearRows &rows_;
    Index stride_; // one row in so many is taken
    UniqueAccelerator method_;
};

} // namespace

UniqueAccelerator with_sample_start(const AcceleratorSetup &setup, UniqueAccelerator method) {
    LinearSum *sum = setup.objective.sum.local_linear();
    const SumShape &shape = setup.objective.shape();
    // A smaller sample is often separable, and a larger share of the rows saves too little.
    constexpr Index rows_per_coordinate = 40;
    constexpr Index least_rows = 2000;
    constexpr Index least_stride = 6;
    constexpr Index longest_stride = 20;
    const Index stride =
        std::min(longest_stride, shape.components / std::max(least_rows, rows_per_coordinate * shape.dimension));
    if (sum == nullptr || !sum->separate_rows() || !shape.trusted || !sum->rows().by_rows ||
        sum->rows().loss().quadratic() || stride < least_stride ||
        static_cast<double>(linalg::copy_bytes(sum->rows().matrix())) >
            static_cast<double>(stride) * setup.memory_bytes)
        return method;
    return std::make_unique<SampleStart>(setup, *sum, stride, std::move(method));
}

} // namespace hybvr
