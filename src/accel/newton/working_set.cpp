// For sparse solutions of linear models: takes Newton steps on the columns in use and those that most want to
// be, with all others held at zero. The result is a candidate like any other, judged on the whole problem.
#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

constexpr double finishing = 1e-12;
// The share of its threshold that a gradient must reach for its column to be considered.
constexpr double least_pull = 0.7;

class WorkingSet final : public Accelerator {
  public:
    WorkingSet(const AcceleratorSetup &setup, Restriction &restriction, const BlockSeparable &blocks)
        : setup_(setup), objective_(setup.objective), shape_(objective_.shape()), restriction_(restriction),
          blocks_(blocks), random_(setup.seed), pulls_(shape_.dimension) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        const double reduction = choose_columns(current);
        FiniteSum *sum = columns_.empty() ? nullptr : restriction_.select_columns(columns_, setup_.memory_bytes);
        if (sum == nullptr) return fallback().propose(current, continued, candidate);

        Point part;
        part.x = linalg::gather(current.x, coordinates_);
        part.gradient = linalg::gather(current.gradient, coordinates_);
        part.smooth = current.smooth;
        part.penalty = current.penalty;
        if (!solve_part(*sum, part, reduction)) return false;
        std::fill(candidate.x.begin(), candidate.x.end(), 0);
        for (std::size_t k = 0; k < coordinates_.size(); ++k) candidate.x[coordinates_[k]] = part.x[k];
        candidate.penalty = part.penalty;
        return objective_.evaluate(candidate);
    }

    const char *curvature() const override { return "working-set"; }

    void transfer(Archive &archive) override {
        archive.section("working-set", 1);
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

    // Leaves in the head of pulls_ the hardest pull on each column's weights.
    void find_column_pulls(const Point &at) {
        Vector gradient = at.gradient;
        shape_.centre_gradient(gradient);
        blocks_.find_pulls(at.x, gradient, pulls_);
        for (Index k = 1; k < shape_.outputs; ++k)
            for (Index column = 0; column < shape_.columns; ++column)
                pulls_[column] = std::max(pulls_[column], pulls_[k * shape_.columns + column]);
    }

    // Keeps the columns in use, and adds up to twice as many, by how near they are to leaving zero. Returns
    // how far to reduce the gap on them: while columns are missing, a rough solution shows which as well as any.
    double choose_columns(const Point &at) {
        find_column_pulls(at);
        columns_.clear();
        std::vector<std::pair<double, Index>> waiting;
        Index violators = 0;
        for (Index column = 0; column < shape_.columns; ++column) {
            const double pull = pulls_[column];
            if (!(pull > least_pull)) continue;
            if (pull == infinity)
                columns_.push_back(column);
            else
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
        if (added < violators) return 0.6;
        const bool cheap = 50 * std::ssize(columns_) < shape_.columns && shape_.density > 0.5;
        return !cheap && static_cast<double>(violators) > 0.1 * static_cast<double>(used) ? 0.1 : finishing;
    }

    enum class Method { dense, coordinates, diagonal };

    // For a solve to this many digits. It gives the sum the layout that the method needs.
    Method choose_method(FiniteSum &sum, const Regulariser &g, double digits) const {
        LinearSum *local = sum.local_linear();
        const bool has_coordinates = local != nullptr && g.separable() != nullptr && shape_.outputs == 1 &&
                                     shape_.components <= std::numeric_limits<std::uint32_t>::max();
        // Coordinate descent is quick to a rough solution, and slow to a precise one.
        const double rival_passes = has_coordinates ? 15 * digits * digits : 300;
        const SumShape &shape = sum.shape();
        if (local != nullptr &&
            (!has_coordinates || Factor::cost(shape.dimension) < rival_passes * shape.pass_cost + 1e6))
            local->store_by_rows();
        if (dense_metric_pays(sum, setup_.memory_bytes, rival_passes)) return Method::dense;
        return has_coordinates ? Method::coordinates : Method::diagonal;
    }

    // True if it got anywhere.
    bool solve_part(FiniteSum &sum, Point &part, double reduction) {
        const Regulariser regulariser(blocks_.restricted_to(coordinates_), objective_.monitor);
        const auto gap = [&] { return forecast_gap(regulariser, sum.shape(), part); };
        const double first_gap = gap();
        const double enough = std::max(0.3 * setup_.accuracy, reduction * first_gap);
        const Method method = choose_method(sum, regulariser, std::clamp(std::log10(first_gap / enough), 1.0, 10.0));

        Objective objective(sum, regulariser, objective_.monitor);
        Splitting splitting(objective, false);
        splitting.estimate_roughly(part.x);
        const AcceleratorSetup setup{objective,       splitting,      setup_.workers,      {},
                                     setup_.accuracy, setup_.history, setup_.memory_bytes, 0,
                                     random_.bits()};
        const UniqueAccelerator newton =
            method == Method::dense ? make_dense_newton(setup)
            : method == Method::coordinates
                ? make_coordinate_newton(setup, *sum.local_linear(), *regulariser.separable())
                : make_diagonal_newton(setup);

        Point next(objective.dimension());
        int steps = 0;
        while (steps < (method == Method::diagonal ? 100 : 20) && newton->propose(part, steps > 0, next)) {
            std::swap(part, next);
            ++steps;
            if (gap() <= enough && enough < infinity) break;
        }
        objective_.inconsistency = std::max(objective_.inconsistency, objective.inconsistency);
        return steps > 0;
    }

    AcceleratorSetup setup_;
    Objective &objective_;
    const SumShape &shape_;
    Restriction &restriction_;
    const BlockSeparable &blocks_;
    Random random_;
    UniqueAccelerator fallback_;
    std::vector<Index> columns_, coordinates_;
    Vector pulls_;
};

} // namespace

UniqueAccelerator make_working_set(const AcceleratorSetup &setup, Restriction &restriction,
                                   const BlockSeparable &blocks) {
    return std::make_unique<WorkingSet>(setup, restriction, blocks);
}

} // namespace hybvr
