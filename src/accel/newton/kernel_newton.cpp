// Newton's method for a linear model with far fewer rows than columns, and a ridge R on every weight. Its system has an
// N x N form (Woodbury 1950). With the rows' curvatures D, let u = D (A p + b) be the change of their slopes under the
// step (p, b). Then p = -R^-1 (gradient + A'u), and for the kernel matrix K = A R^-1 A',
//     (D^-1 + K) u = b - A R^-1 gradient,   sum(u) = -(the intercept's slope).
// K does not depend on x, and a path only rescales it, so it is built once. For a Cox model D is not diagonal.
#include "accel/line_search.hpp"
#include "accel/newton/newton.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

#include <numeric>

namespace hybvr {
namespace {

// A step's relative error is about the rounding of K times the size of D K, and later steps correct it if it is small.
constexpr double largest_size_in_single = 3e5;
constexpr double largest_size_in_double = 1e12;

struct Kernel {
    Vector matrix;    // with one row and column to spare, as linalg::gram leaves it
    double ridge = 0; // of the first weight, when it was built
    Precision precision = Precision::full;

    void renumber(Indices /*places*/) { ridge = 0; }
};

// About the trace of D K.
double kernel_size(LinearRows &rows, ConstSpan ridge) {
    double total = 0;
    for (Index j = 0; j < rows.shape.columns; ++j) total += rows.mean_squares[j] / ridge[j];
    return total * std::min(rows.loss().curvature_bound(), 1.0);
}

Precision precision_for(LinearRows &rows, ConstSpan ridge) {
    constexpr Index many_rows = 300; // with fewer, the further steps cost more than single precision saves
    return rows.count() > many_rows && kernel_size(rows, ridge) < largest_size_in_single ? Precision::single
                                                                                         : Precision::full;
}

class KernelNewton final : public Accelerator {
  public:
    KernelNewton(const AcceleratorSetup &setup, LinearSum &sum)
        : objective_(setup.objective), shape_(sum.shape()), sum_(sum), rows_(sum.rows()), height_(rows_.count()),
          ridge_(objective_.regulariser.ridge().first(shape_.columns)), kernel_(setup.inherit<Kernel>()) {}

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        if (!rows_.visit(current.x)) return false;
        if (factor_.empty() || !rows_.loss().quadratic()) factorise();
        rows_.monitor.spend(static_cast<double>(height_));
        Vector step(shape_.dimension), slopes(height_), products(shape_.columns);
        objective_.total_gradient(current, step);
        const Span weights = Span(step).first(shape_.columns);
        linalg::divide_each(weights, ridge_, weights);
        rows_.multiply(weights, slopes);
        solve(slopes);
        if (shape_.intercept) {
            Vector of_intercept(height_, 1);
            solve(of_intercept);
            step.back() = (step.back() - linalg::sum(slopes)) / linalg::sum(of_intercept);
            linalg::axpy(step.back(), of_intercept, slopes);
        }
        rows_.multiply_transposed(slopes, products);
        linalg::divide_each(products, ridge_, products);
        linalg::axpy(-1, products, weights);
        linalg::scale(-1, step);

        linalg::scale(best_step_length(objective_, current, step), step);
        return LineSearch{.may_lengthen = true}.run(objective_, current, step, objective_.slope(current, step),
                                                    candidate);
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return "kernel"; }

    // All that it holds follows from the data. Building that is not charged as work, since a resumed solve repeats it.
    void transfer(Archive & /*archive*/) override {}

  private:
    void build_kernel(Precision precision) {
        std::vector<Index> columns(shape_.columns);
        std::iota(columns.begin(), columns.end(), 0);
        Vector weights(shape_.columns, 1);
        linalg::divide_each(weights, ridge_, weights);
        const double typical = std::sqrt(linalg::sum(rows_.mean_squares) / static_cast<double>(shape_.columns));
        kernel_->matrix.resize((height_ + 1) * (height_ + 1));
        kernel_->ridge = 0;
        linalg::gram(linalg::transposed(sum_.by_columns()), columns, weights, Vector(height_),
                     Vector(height_, std::isnormal(typical) ? typical : 1), precision, rows_.workers, kernel_->matrix);
        kernel_->ridge = ridge_[0];
        kernel_->precision = precision;
    }

    // It factorises I + S K S for S = sqrt(D), which stays well defined as curvatures vanish.
    void factorise() {
        const Precision precision = precision_for(rows_, ridge_);
        if (kernel_->ridge == 0 || (precision == Precision::full && kernel_->precision != precision))
            build_kernel(precision);
        if (rows_.likelihood) return factorise_coupled();
        roots_ = rows_.model_curvatures();
        for (double &root : roots_) root = std::sqrt(root);
        Scratch scaled(height_ * height_);
        for (Index j = 0; j < height_; ++j) {
            const Span column = Span(scaled).subspan(j * height_ + j, height_ - j);
            linalg::multiply_each(ConstSpan(kernel_->matrix).subspan(j * (height_ + 1) + j, height_ - j),
                                  ConstSpan(roots_).subspan(j), column);
            linalg::scale(roots_[j] * kernel_->ridge / ridge_[0], column);
        }
        factor_.compute(height_, scaled, Vector(height_, 1));
    }

    // A coupled D has no cheap root, so this factorises I + D K, which is not symmetric.
    void factorise_coupled() {
        Vector system(height_ * height_);
        for (Index j = 0; j < height_; ++j) {
            const Span column = Span(system).subspan(j * height_, height_);
            linalg::axpy(kernel_->ridge / ridge_[0], ConstSpan(kernel_->matrix).subspan(j * (height_ + 1), height_),
                         column);
            apply_cox_hessian(*rows_.likelihood, rows_, column);
            column[j] += 1;
        }
        coupled_factor_.compute(height_, std::move(system));
    }

    // v = (D^-1 + K)^-1 v
    void solve(Span v) const {
        if (rows_.likelihood) {
            apply_cox_hessian(*rows_.likelihood, rows_, v);
            return coupled_factor_.solve(v);
        }
        linalg::multiply_each(v, roots_, v);
        factor_.solve(v);
        linalg::multiply_each(v, roots_, v);
    }

    Objective &objective_;
    const SumShape &shape_;
    LinearSum &sum_;
    LinearRows &rows_;
    Index height_;
    ConstSpan ridge_;
    std::shared_ptr<Kernel> kernel_;
    Vector roots_;
    Factor factor_;
    linalg::Lu coupled_factor_;
};

} // namespace

bool kernel_pays(const AcceleratorSetup &setup) {
    const SumShape &shape = setup.objective.shape();
    LinearSum *sum = setup.objective.sum.local_linear();
    const Regulariser &g = setup.objective.regulariser;
    if (sum == nullptr || !sum->has_entries()) return false;
    if (!g.smooth() || shape.outputs > 1 || shape.components >= shape.columns) return false;
    LinearRows &rows = sum->rows();
    const auto height = static_cast<double>(shape.components);
    constexpr double matrices_held = 4;
    if (rows.loss().majorant() != nullptr || matrices_held * sizeof(double) * height * height > setup.memory_bytes ||
        !(kernel_size(rows, g.ridge()) < largest_size_in_double))
        return false;
    // Conjugate gradients need at most about N passes for each of Newton's steps, and seldom over a hundred.
    constexpr double most_passes = 150;
    constexpr double steps_if_not_quadratic = 5;
    constexpr double entry_cost = 0.012; // nominal nanoseconds, for one column's share of one entry of K
    const double steps = rows.loss().quadratic() ? 1 : steps_if_not_quadratic;
    const double cost =
        entry_cost * height * height * static_cast<double>(shape.columns) + steps * Factor::cost(shape.components);
    return cost < std::min(height, most_passes) * shape.pass_cost * steps;
}

UniqueAccelerator make_kernel_newton(const AcceleratorSetup &setup, LinearSum &sum) {
    return std::make_unique<KernelNewton>(setup, sum);
}

} // namespace hybvr
