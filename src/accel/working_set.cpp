// For sparse solutions of linear models: takes Newton steps on the columns in use and those that most want to
// be, with all others held at zero. The result is a candidate like any other, judged on the whole problem.
#include "accel/newton.hpp"
#include "linalg/vector.hpp"
#include "penalty/separable_dual.hpp"
#include "problem/linear_sum.hpp"

namespace hybvr {
namespace {

// The entries of a vector over all of x that belong to these coordinates.
Vector gather(const Vector &all, Indices coordinates) {
    Vector some(coordinates.size());
    for (std::size_t k = 0; k < some.size(); ++k) some[k] = all[coordinates[k]];
    return some;
}

constexpr double finishing = 1e-12;
// The share of its threshold that a gradient must reach for its column to be considered.
constexpr double least_pull = 0.7;

class WorkingSet final : public Accelerator {
  public:
    explicit WorkingSet(const AcceleratorSetup &setup)
        : setup_(setup), objective_(setup.objective), shape_(objective_.shape()), sum_(*objective_.sum.local_linear()),
          terms_(*objective_.regulariser.separable()), random_(setup.seed) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        const double reduction = choose_columns(current);
        const Matrix &matrix = sum_.matrix();
        const double share = matrix.layout == Layout::dense
                                 ? static_cast<double>(columns_.size()) / static_cast<double>(matrix.columns)
                                 : 1;
        // The columns, and the two or three working copies that coordinate descent makes of them.
        if (columns_.empty() || 4 * share * static_cast<double>(linalg::copy_bytes(matrix)) > setup_.memory_bytes)
            return fallback().propose(current, continued, candidate);

        Point part;
        part.x = gather(current.x, coordinates_);
        part.gradient = gather(current.gradient, coordinates_);
        part.smooth = current.smooth;
        part.penalty = current.penalty;
        if (!solve_part(part, reduction)) return false;
        std::fill(candidate.x.begin(), candidate.x.end(), 0);
        for (std::size_t k = 0; k < coordinates_.size(); ++k) candidate.x[coordinates_[k]] = part.x[k];
        candidate.penalty = part.penalty;
        return objective_.evaluate(candidate);
    }

    const char *curvature() const override { return "working-set"; }

    void transfer(Archive &archive) override {
        bool has_fallback = fallback_ != nullptr;
        archive(random_, has_fallback);
        if (has_fallback) archive(fallback());
    }

  private:
    // For when the columns would not fit the memory budget.
    Accelerator &fallback() {
        if (!fallback_) fallback_ = make_diagonal_newton(setup_);
        return *fallback_;
    }

    // Keeps the columns in use, and adds up to twice as many, by how near they are to leaving zero. Returns
    // how far to reduce the gap on them: while columns are missing, a rough solution shows which as well as any.
    double choose_columns(const Point &at) {
        Vector gradient = at.gradient;
        shape_.centre_gradient(gradient);
        columns_.clear();
        std::vector<std::pair<double, Index>> waiting;
        Index violators = 0;
        for (Index column = 0; column < shape_.columns; ++column) {
            double pull = least_pull;
            for (Index j = column; j < shape_.columns * shape_.outputs; j += shape_.columns) {
                if (at.x[j] != 0)
                    pull = infinity;
                else if (std::abs(gradient[j]) > pull * terms_.l1[j] &&
                         (gradient[j] < 0 ? terms_.upper[j] : terms_.lower[j]) != 0)
                    pull = std::abs(gradient[j]) / terms_.l1[j];
            }
            if (pull == infinity)
                columns_.push_back(column);
            else if (pull > least_pull)
                waiting.emplace_back(-pull, column);
            violators += pull > 1 && pull < infinity ? 1 : 0;
        }
        const Index used = std::ssize(columns_);
        // A solution has no more columns in use than there are rows.
        const Index room =
            std::min(std::max<Index>(2 * used, 300), std::max<Index>(shape_.components * shape_.outputs, 50));
        const Index wanted = std::min(room, 2 * violators + 10 + used / 10);
        const Index added = std::min(wanted, std::ssize(waiting));
        std::nth_element(waiting.begin(), waiting.begin() + added, waiting.end());
        for (Index k = 0; k < added; ++k) columns_.push_back(waiting[k].second);
        std::sort(columns_.begin(), columns_.end());

        coordinates_.clear();
        for (Index k = 0; k < shape_.outputs; ++k)
            for (const Index column : columns_) coordinates_.push_back(k * shape_.columns + column);
        for (Index j = shape_.columns * shape_.outputs; j < shape_.dimension; ++j) coordinates_.push_back(j);
        if (added < violators) return 0.3;
        const bool cheap = 50 * std::ssize(columns_) < shape_.columns && shape_.density > 0.5;
        return !cheap && static_cast<double>(violators) > 0.1 * static_cast<double>(used) ? 1e-2 : finishing;
    }

    // True if it got anywhere.
    bool solve_part(Point &part, double reduction) {
        Separable terms(0);
        for (Vector Separable::*field : {&Separable::l1, &Separable::l2, &Separable::lower, &Separable::upper})
            terms.*field = gather(terms_.*field, coordinates_);
        const Regulariser regulariser(std::move(terms), objective_.monitor);

        std::optional<LinearSum> sum;
        sum.emplace(sum_, columns_, linalg::select_columns(sum_.matrix(), columns_), objective_.monitor);
        if (sum->matrix().layout != Layout::dense && !sum_.shape().samples)
            sum.emplace(sum_, columns_, linalg::to_csr(sum->matrix()), objective_.monitor);
        // Coordinate descent is quick to a rough solution, and slow to a precise one.
        const double rival_passes = shape_.outputs > 1 || reduction == finishing ? 300 : 20;
        const bool dense = dense_metric_pays(sum->shape(), setup_.memory_bytes, rival_passes);
        const bool by_columns = !dense && shape_.outputs == 1;
        if (by_columns && sum->matrix().layout == Layout::csr)
            sum.emplace(sum_, columns_, linalg::to_csc(sum->matrix()), objective_.monitor);

        Objective objective(*sum, regulariser, objective_.monitor);
        Splitting splitting(objective, false);
        splitting.estimate_roughly(part.x);
        const AcceleratorSetup setup{objective,       splitting,      setup_.workers,      {},
                                     setup_.accuracy, setup_.history, setup_.memory_bytes, 0,
                                     random_.bits()};
        const UniqueAccelerator newton = dense        ? make_dense_newton(setup)
                                         : by_columns ? make_coordinate_newton(setup)
                                                      : make_diagonal_newton(setup);

        const auto gap = [&](const Point &point) {
            Vector gradient = point.gradient;
            sum->shape().centre_gradient(gradient);
            return separable_slack(*regulariser.separable(), point.x, gradient).forecast(point.smooth);
        };
        const double enough = std::max(0.3 * setup_.accuracy, reduction * gap(part));
        Point next(objective.dimension());
        int steps = 0;
        while (steps < (dense || by_columns ? 20 : 100) && newton->propose(part, steps > 0, next)) {
            std::swap(part, next);
            ++steps;
            if (gap(part) <= enough && enough < infinity) break;
        }
        objective_.inconsistency = std::max(objective_.inconsistency, objective.inconsistency);
        return steps > 0;
    }

    AcceleratorSetup setup_;
    Objective &objective_;
    const SumShape &shape_;
    LinearSum &sum_;
    const Separable &terms_;
    Random random_;
    UniqueAccelerator fallback_;
    std::vector<Index> columns_, coordinates_;
};

} // namespace

UniqueAccelerator make_working_set(const AcceleratorSetup &setup) { return std::make_unique<WorkingSet>(setup); }

} // namespace hybvr
