// Stochastic dual coordinate ascent (Shalev-Shwartz and Zhang 2013), for wide sparse data with a ridge. It keeps a
// slope u_i for each row, and the weights that those imply, w = -(1 / N ridge) sum_i weight_i u_i a_i. A step makes one
// row's slope agree with its loss exactly. So it is troubled neither by frequent columns, which slow conjugate
// gradients down, nor by long rows, which cut Newton's steps short.
//
// Rows are drawn by how stiffly they are coupled to the others (compare Zhao and Zhang 2015; Csiba, Qu and Richtarik
// 2015). The intercept is treated as a weight whose ridge is centred on its last value, by the proximal point method.
// Where all this proves slow, Newton's method with conjugate gradients takes over.
#include "accel/newton/newton.hpp"
#include "accel/structured/structured.hpp"
#include "linalg/interleaved.hpp"
#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/random.hpp"

namespace hybvr {
namespace {

// A row's reach is how far its own margins move for a unit change of its slopes. This is the mean.
double mean_reach(LinearRows &rows, double ridge) {
    return linalg::sum(rows.mean_squares) / (ridge * static_cast<double>(rows.count()));
}

struct DualState {
    Vector slopes;     // for one row after another; empty before the first proposal
    Vector curvatures; // the trace of each row's Hessian, when it was last drawn

    void renumber(Indices /*places*/) {}
};

class DualAscent final : public Accelerator {
  public:
    DualAscent(const AcceleratorSetup &setup, LinearSum &sum)
        : setup_(setup), objective_(setup.objective), shape_(sum.shape()), rows_(sum.rows()),
          prox_(*rows_.loss().row_prox()), outputs_(shape_.outputs), state_(setup.inherit<DualState>()),
          inverse_(1 / (objective_.regulariser.ridge()[0] * static_cast<double>(rows_.count()))),
          reaches_(rows_.squared_norms()), random_(setup.seed), work_(work_vectors * outputs_) {
        if (shape_.intercept) intercept_reach_ = intercept_share * mean_reach(rows_, objective_.regulariser.ridge()[0]);
        for (Index i = 0; i < rows_.count(); ++i)
            reaches_[i] = rows_.weight(i) * ((reaches_[i] - (shape_.intercept ? 1 : 0)) * inverse_ + intercept_reach_);
    }

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (!successor_ && ascend(current, candidate)) return true;
        if (!successor_) successor_ = make_newton_cg(setup_, *objective_.sum.hessian());
        return successor_->propose(current, continued, candidate);
    }

    Estimate estimate(const Point &current) override { return successor_ ? successor_->estimate(current) : Estimate(); }
    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return successor_ ? successor_->curvature() : "dual-ascent"; }

    void transfer(Archive &archive) override {
        archive.section("dual-ascent", 1);
        bool has_successor = successor_ != nullptr;
        archive(random_, has_successor);
        archive.optional(rows_.count() * outputs_, state_->slopes);
        archive.exactly(state_->slopes.empty() ? 0 : rows_.count(), state_->curvatures);
        Archive::expect(linalg::all_finite(state_->slopes) && linalg::all_finite(state_->curvatures));
        if (has_successor && !successor_) successor_ = make_newton_cg(setup_, *objective_.sum.hessian());
        if (has_successor) archive(*successor_);
    }

  private:
    static constexpr Index work_vectors = 5; // the margins, the change of the slopes, and the prox's scratch
    static constexpr double not_drawn = -1;  // in place of a curvature
    // Of the rows' mean reach. It is small enough not to slow their steps, and all rows together still move the
    // intercept at once.
    static constexpr double intercept_share = 0.01;

    // Runs epochs until their gain has fallen far, and P with it. False if that takes too long.
    bool ascend(const Point &current, Point &candidate) {
        const double gap = forecast_gap(objective_.regulariser, shape_, current);
        if (state_->slopes.empty() && !choose_start(current, gap)) return false;
        linalg::Interleaved weights(shape_.columns, outputs_);
        Vector factors(outputs_);
        for (Index i = 0; i < rows_.count(); ++i) {
            linalg::combine(-inverse_ * rows_.weight(i), slopes_of(i), 0, factors, factors);
            if (linalg::max_abs(factors) > 0) weights.add_line(rows_.matrix(), i, factors);
        }
        Vector intercepts(current.x.begin() + shape_.weight_count(), current.x.end());

        // Each evaluation takes a pass, so they are some digits apart, or as many as the gap still lacks.
        constexpr double largest_fall = 1e-3;
        constexpr double smallest_fall = 0.2;
        constexpr double passes_of_patience = 60; // for the gain to fall tenfold
        constexpr double milestone_fall = 0.1;
        constexpr double aim = 0.5; // of the accuracy, so that the next evaluation is likely to be the last
        double fall = std::clamp(aim * setup_.accuracy / gap, largest_fall, smallest_fall);
        double wanted = unknown;
        double milestone = infinity;
        for (double deadline = infinity; objective_.monitor.passes() < deadline;) {
            const double gain = run_epoch(weights, intercepts);
            if (!std::isfinite(gain)) return false;
            if (std::isnan(wanted)) wanted = fall * gain;
            if (gain < milestone) {
                milestone = milestone_fall * gain;
                deadline = objective_.monitor.passes() + passes_of_patience;
            }
            if (gain > wanted) continue;
            std::ranges::fill(candidate.x, 0);
            weights.add_to({candidate.x.data(), shape_.columns});
            std::ranges::copy(intercepts, candidate.x.begin() + shape_.weight_count());
            if (!objective_.settle(candidate) || !objective_.evaluate(candidate)) return false;
            if (objective_.change(current, candidate) < 0) return true;
            if (!(gain > epsilon * epsilon * std::abs(current.smooth))) return false;
            wanted = smallest_fall * gain;
        }
        return false;
    }

    // The slopes at x are the better start only if x is nearly optimal. Zeros have a gap of about P.
    bool choose_start(const Point &at, double gap) {
        if (!rows_.visit(at.x)) return false;
        state_->slopes.assign(rows_.count() * outputs_, 0);
        state_->curvatures.assign(rows_.count(), not_drawn);
        for (Index i = 0; i < rows_.count() && gap < at.objective(); ++i)
            for (Index k = 0; k < outputs_; ++k) slopes_of(i)[k] = rows_.slopes()[k * rows_.count() + i];
        return true;
    }

    Span slopes_of(Index row) { return Span(state_->slopes).subspan(row * outputs_, outputs_); }

    // A row that is well fitted has almost no curvature, and needs only a look now and then.
    void draw_rows() {
        constexpr double least_visits = 0.3;
        constexpr double visits_per_stiffness = 0.2;
        constexpr double most_visits = 1000;
        order_.clear();
        for (Index i = 0; i < rows_.count(); ++i) {
            const double curvature = state_->curvatures[i];
            const double visits =
                curvature < 0
                    ? 1
                    : std::min(least_visits + visits_per_stiffness * reaches_[i] * std::sqrt(curvature), most_visits);
            if (rows_.weight(i) > 0) order_.insert(order_.end(), static_cast<Index>(visits + random_.uniform()), i);
        }
        random_.shuffle(order_);
    }

    // It returns about the gain of the dual objective.
    double run_epoch(linalg::Interleaved &weights, Span intercepts) {
        draw_rows();
        const Matrix &matrix = rows_.matrix();
        Index entries = 0;
        for (const Index i : order_) entries += linalg::row_entries(matrix, i);
        objective_.monitor.spend(static_cast<double>(rows_.count()) * std::max(1.0, static_cast<double>(entries)) /
                                 static_cast<double>(matrix.entries));
        const Span margins = Span(work_).first(outputs_);
        const Span change = Span(work_).subspan(outputs_, outputs_);
        const Vector &offsets = rows_.model.offsets;
        double gain = 0;
        for (std::size_t drawn = 0; drawn < order_.size(); ++drawn) {
            constexpr std::size_t rows_between_polls = 1024;
            if (drawn % rows_between_polls == 0) objective_.monitor.poll();
            prefetch_row(drawn);
            const Index i = order_[drawn];
            const Span slopes = slopes_of(i);
            weights.multiply_line(matrix, i, margins);
            for (Index k = 0; k < outputs_; ++k) {
                margins[k] +=
                    (intercepts.empty() ? 0 : intercepts[k]) + (offsets.empty() ? 0 : offsets[i * outputs_ + k]);
                change[k] = slopes[k];
            }
            state_->curvatures[i] =
                prox_.relax_slopes(reaches_[i], rows_.targets(i), margins, slopes, Span(work_).subspan(2 * outputs_));
            for (Index k = 0; k < outputs_; ++k) {
                change[k] -= slopes[k];
                gain += rows_.weight(i) * reaches_[i] * change[k] * change[k];
                if (!intercepts.empty()) intercepts[k] += intercept_reach_ * rows_.weight(i) * change[k];
                change[k] *= inverse_ * rows_.weight(i);
            }
            weights.add_line(matrix, i, change);
        }
        for (Index i = 0; i < rows_.count() && !intercepts.empty(); ++i)
            for (Index k = 0; k < outputs_; ++k) intercepts[k] -= intercept_reach_ * rows_.weight(i) * slopes_of(i)[k];
        return gain / static_cast<double>(2 * rows_.count());
    }

    // The rows come in a random order, which the hardware cannot foresee.
    void prefetch_row(std::size_t drawn) const {
        constexpr std::size_t rows_ahead = 2;
        constexpr Index most_entries = 64; // the hardware follows a longer row by itself
        const Index row = order_[std::min(drawn + rows_ahead, order_.size() - 1)];
        linalg::visit_sparse(rows_.matrix(), [&](auto lines) {
            const Range entries = lines.entries(row);
            linalg::prefetch_all(lines.indices + entries.begin, std::min(entries.size(), most_entries));
            linalg::prefetch_all(lines.values + entries.begin, std::min(entries.size(), most_entries));
        });
        linalg::prefetch_all(&state_->slopes[row * outputs_], outputs_);
    }

    AcceleratorSetup setup_;
    Objective &objective_;
    const SumShape &shape_;
    LinearRows &rows_;
    const RowProx &prox_;
    Index outputs_;
    std::shared_ptr<DualState> state_;
    double inverse_; // 1 / (N ridge)
    double intercept_reach_ = 0;
    Vector reaches_;
    Random random_;
    UniqueAccelerator successor_;
    std::vector<Index> order_;
    Vector work_;
};

} // namespace

bool dual_ascent_pays(const Objective &objective) {
    const SumShape &shape = objective.shape();
    LinearSum *sum = objective.sum.local_linear();
    if (sum == nullptr || !objective.regulariser.smooth()) return false;
    LinearRows &rows = sum->rows();
    const ConstSpan ridge = objective.regulariser.ridge().first(shape.weight_count());
    // With many more rows than columns, the rows are coupled too tightly to settle one by one. So they are under a
    // very weak ridge.
    constexpr Index most_rows_per_column = 2;
    constexpr double largest_reach = 1e4;
    return rows.loss().row_prox() != nullptr && rows.matrix().layout == Layout::csr && rows.by_rows &&
           rows.matrix().entries > 0 && shape.components <= most_rows_per_column * shape.columns &&
           std::ranges::count(ridge, ridge[0]) == std::ssize(ridge) && mean_reach(rows, ridge[0]) < largest_reach;
}

UniqueAccelerator make_dual_ascent(const AcceleratorSetup &setup, LinearSum &sum) {
    return std::make_unique<DualAscent>(setup, sum);
}

} // namespace hybvr
