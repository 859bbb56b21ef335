// For sparse solutions of linear models: takes Newton steps on the columns in use and those that most want to
// be, with all others held at zero. The result is a candidate like any other, judged on the whole problem.
#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"
#include "penalty/separable_dual.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

constexpr double finishing = 1e-12;
// The share of its threshold that a gradient must reach for its column to be considered.
constexpr double least_pull = 0.7;

class WorkingSet final : public Accelerator {
  public:
    explicit WorkingSet(const AcceleratorSetup &setup)
        : setup_(setup), objective_(setup.objective), shape_(objective_.shape()),
          terms_(*objective_.regulariser.separable()), random_(setup.seed) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        const double reduction = choose_columns(current);
        FiniteSum *sum = columns_.empty() ? nullptr : objective_.sum.select_columns(columns_, setup_.memory_bytes);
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

    // Those that are in use or pulled on at all hard. It has no branch to mispredict, since most are neither.
    std::vector<Index> notable_columns(ConstSpan x, ConstSpan gradient) const {
        std::vector<Index> notable(shape_.columns + 1);
        Index count = 0;
        for (Index column = 0; column < shape_.columns; ++column) {
            double excess = -infinity;
            for (Index j = column; j < shape_.columns * shape_.outputs; j += shape_.columns)
                excess = std::max({excess, std::abs(x[j]), std::abs(gradient[j]) - least_pull * terms_.l1[j]});
            notable[count] = column;
            count += excess > 0 ? 1 : 0;
        }
        notable.resize(count);
        return notable;
    }

    // The gradient as a share of what it takes to move a weight off zero; infinite for a column in use.
    double pull_on(Index column, ConstSpan x, ConstSpan gradient) const {
        double pull = 0;
        for (Index j = column; j < shape_.columns * shape_.outputs; j += shape_.columns) {
            if (x[j] != 0) return infinity;
            const bool blocked = gradient[j] == 0 || (gradient[j] < 0 ? terms_.upper[j] : terms_.lower[j]) == 0;
            if (!blocked) pull = std::max(pull, std::abs(gradient[j]) / terms_.l1[j]);
        }
        return pull;
    }

    // Keeps the columns in use, and adds up to twice as many, by how near they are to leaving zero. Returns
    // how far to reduce the gap on them: while columns are missing, a rough solution shows which as well as any.
    double choose_columns(const Point &at) {
        Vector gradient = at.gradient;
        shape_.centre_gradient(gradient);
        columns_.clear();
        std::vector<std::pair<double, Index>> waiting;
        Index violators = 0;
        for (const Index column : notable_columns(at.x, gradient)) {
            const double pull = pull_on(column, at.x, gradient);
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
        if (added < violators) return 0.6;
        const bool cheap = 50 * std::ssize(columns_) < shape_.columns && shape_.density > 0.5;
        return !cheap && static_cast<double>(violators) > 0.1 * static_cast<double>(used) ? 0.1 : finishing;
    }

    enum class Method { dense, coordinates, diagonal };

    // For a solve to this many digits. It gives the sum the layout that the method needs.
    Method choose_method(FiniteSum &sum, double digits) const {
        LinearSum *local = sum.local_linear();
        const bool has_coordinates =
            local != nullptr && shape_.outputs == 1 && shape_.components <= std::numeric_limits<std::uint32_t>::max();
        // Coordinate descent is quick to a rough solution, and slow to a precise one.
        const double rival_passes = has_coordinates ? 15 * digits * digits : 300;
        const SumShape &shape = sum.shape();
        if (local != nullptr &&
            (!has_coordinates || Factor::cost(shape.dimension) < rival_passes * shape.pass_cost + 1e6))
            local->store_by_rows();
        if (dense_metric_pays(shape, setup_.memory_bytes, rival_passes)) return Method::dense;
        return has_coordinates ? Method::coordinates : Method::diagonal;
    }

    // True if it got anywhere.
    bool solve_part(FiniteSum &sum, Point &part, double reduction) {
        Separable terms(0);
        for (Vector Separable::*field : {&Separable::l1, &Separable::l2, &Separable::lower, &Separable::upper})
            terms.*field = linalg::gather(terms_.*field, coordinates_);
        const Regulariser regulariser(std::move(terms), objective_.monitor);

        const auto gap = [&] {
            Vector gradient = part.gradient;
            sum.shape().centre_gradient(gradient);
            const Separable &own = *regulariser.separable();
            for (Index j = 0; j < own.size(); ++j) // a projection would take care of the free coordinates
                if (own.unpenalised(j) && !own.kinked(j, part.x[j])) gradient[j] = 0;
            return separable_slack(own, part.x, gradient).forecast(part.smooth);
        };
        const double first_gap = gap();
        const double enough = std::max(0.3 * setup_.accuracy, reduction * first_gap);
        const Method method = choose_method(sum, std::clamp(std::log10(first_gap / enough), 1.0, 10.0));

        Objective objective(sum, regulariser, objective_.monitor);
        Splitting splitting(objective, false);
        splitting.estimate_roughly(part.x);
        const AcceleratorSetup setup{objective,       splitting,      setup_.workers,      {},
                                     setup_.accuracy, setup_.history, setup_.memory_bytes, 0,
                                     random_.bits()};
        const UniqueAccelerator newton = method == Method::dense         ? make_dense_newton(setup)
                                         : method == Method::coordinates ? make_coordinate_newton(setup)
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
    const Separable &terms_;
    Random random_;
    UniqueAccelerator fallback_;
    std::vector<Index> columns_, coordinates_;
};

} // namespace

UniqueAccelerator make_working_set(const AcceleratorSetup &setup) { return std::make_unique<WorkingSet>(setup); }

} // namespace hybvr
