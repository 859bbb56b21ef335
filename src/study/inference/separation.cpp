// Write each ordering as b . t >= 0 for a step t. The search minimises the sum of pull * max(0, 1 - b . t)^2 over the
// steps that keep the equalities. At the minimum the b's add up to zero, with the weights pull * max(0, 1 - b . t). So
// no step that keeps all the orderings can raise one whose weight is positive (Stiemke 1915), and it becomes an
// equality too. That leaves fewer directions, and the search repeats on them. It ends when none is left, or when one
// step raises every remaining ordering. The directions left are then those that separate.
//
// At a solution of the model the b's already add up to zero with the weights `pull`. If nothing separates, the first
// minimum is therefore near t = 0, and one Newton step finds it.
#include "study/inference/separation.hpp"

#include "study/inference/inverse_root.hpp"
#include "study/inference/orderings.hpp"
#include "support/error.hpp"

namespace hybvr::inference {
namespace {

// As for aliasing, but it allows for the error of directions that were themselves found by cancellation.
constexpr double separation_resolution = 1e-11;
// The error of a value that was written with 15 digits, with some room. A column's shift does not take that away.
constexpr double data_rounding = 1e-14;
// Undoing the shifts leaves an intercept still if its terms cancel to this share.
constexpr double cancelled_intercept = 1e-8;
// Pulls are kept above this share of their mean, so that no ordering is lost in the rounding of the others.
constexpr double least_pull = 1e-6;
// A shortfall 1 - b . t above the first number is positive beyond doubt, and one within the second is zero.
constexpr double clear_shortfall = 1e-3;
constexpr double shortfall_error = 1e-7;
// Uneven pulls pay only if they end the search soon. After this many steps all become 1, which is better conditioned.
constexpr int steps_with_pulls = 10;
constexpr int most_search_steps = 500;
constexpr int line_iterations = 50;

class SeparationSearch {
  public:
    SeparationSearch(const Design &design, Orderings orderings)
        : design_(design), open_(std::move(orderings.one_sided)), equal_(std::move(orderings.equal)),
          difference_(design.dimension()), norms_(design.dimension()) {
        double mean = 0;
        for (const Ordering &each : open_) mean += each.pull / static_cast<double>(open_.size());
        const bool usable = mean > 0 && mean < infinity;
        for (Ordering &each : open_) each.pull = usable ? std::max(each.pull / mean, least_pull) : 1;
        for (const auto *list : {&open_, &equal_})
            for (const Ordering &each : *list) {
                const SparseRow &row = row_of(each);
                for (Index e = 0; e < row.size(); ++e) norms_[row.indices[e]] += row.values[e] * row.values[e];
            }
        for (double &norm : norms_) norm = std::sqrt(norm);
        const double rounding = data_rounding * std::sqrt(static_cast<double>(open_.size() + equal_.size()));
        for (Index j = 0; j < design.model().penalised(); ++j)
            norms_[j] += rounding / separation_resolution * std::abs(design.shifts()[j % design.shifts().size()]);
    }

    std::vector<bool> run(Basis directions) {
        while (!open_.empty()) {
            const InverseRoot held = invert(equal_, std::move(directions));
            directions = held.singular();
            if (directions.size() == 0) break;
            const Vector shortfalls = minimise(directions);
            std::vector<Ordering> still_open;
            equal_.clear();
            for (std::size_t k = 0; k < open_.size(); ++k)
                if (shortfalls[k] > clear_shortfall)
                    equal_.push_back({open_[k].high, open_[k].low});
                else
                    still_open.push_back(open_[k]);
            if (equal_.empty()) return moving_entries(held);
            open_ = std::move(still_open);
        }
        return std::vector<bool>(design_.dimension());
    }

  private:
    // The directions' intercepts belong to the shifted columns, and the caller's differ by the shifts times the
    // weights.
    std::vector<bool> moving_entries(const InverseRoot &held) const {
        std::vector<bool> moves = held.undetermined();
        for (Index output = 0; output < design_.outputs() && design_.model().intercept; ++output) {
            const Index intercept = design_.coordinate(0, output);
            const bool shifted_moves = moves[intercept];
            moves[intercept] = false;
            for (const Direction &direction : held.singular().directions) {
                const Vector step = direction.written_out(design_.dimension());
                double change = shifted_moves ? step[intercept] : 0;
                double terms = std::abs(change);
                for (Index column = 1; column < design_.columns(); ++column) {
                    const Index j = design_.coordinate(column, output);
                    const double term = moves[j] ? design_.shifts()[column - 1] * step[j] : 0;
                    change -= term;
                    terms += std::abs(term);
                }
                if (std::abs(change) > cancelled_intercept * terms) moves[intercept] = true;
            }
        }
        return moves;
    }

    // The ordering's b. It lasts until the next call.
    const SparseRow &row_of(const Ordering &ordering) {
        const Index rows = design_.rows();
        row_.clear();
        if (ordering.high != Ordering::none) design_.append(ordering.high % rows, ordering.high / rows, 1, row_);
        if (ordering.low != Ordering::none) design_.append(ordering.low % rows, ordering.low / rows, -1, row_);
        if (ordering.high == Ordering::none || ordering.low == Ordering::none) return row_;
        difference_.clear();
        difference_.add(row_);
        return difference_.row();
    }

    InverseRoot invert(const std::vector<Ordering> &orderings, Basis basis) {
        const auto measure = [&](const Basis &in) {
            RowGram gram(in);
            for (const Ordering &each : orderings) gram.add(each.pull, row_of(each));
            return gram.finish();
        };
        return {measure, std::move(basis), separation_resolution, norms_};
    }

    // What Newton's step adds to each open ordering.
    Vector newton_gains(const Basis &directions, ConstSpan shortfalls) {
        std::vector<Ordering> short_ones;
        Vector descent(design_.dimension());
        for (std::size_t k = 0; k < open_.size(); ++k) {
            if (shortfalls[k] <= 0) continue;
            short_ones.push_back(open_[k]);
            const SparseRow &row = row_of(open_[k]);
            for (Index e = 0; e < row.size(); ++e)
                descent[row.indices[e]] += open_[k].pull * shortfalls[k] * row.values[e];
        }
        const Vector margins = design_.margins_of_step(invert(short_ones, directions).solve(descent));
        const auto at = [&](Index margin) { return margin != Ordering::none ? margins[margin] : 0; };
        Vector gains(open_.size());
        for (std::size_t k = 0; k < open_.size(); ++k) gains[k] = at(open_[k].high) - at(open_[k].low);
        return gains;
    }

    // The share of the step, up to all of it, at which the sum is least. It bisects on the sign of the slope.
    double best_length(ConstSpan shortfalls, ConstSpan gains) const {
        const auto falls_at = [&](double length) {
            double fall = 0;
            for (std::size_t k = 0; k < open_.size(); ++k)
                fall += open_[k].pull * gains[k] * std::max(shortfalls[k] - length * gains[k], 0.0);
            return fall >= 0;
        };
        if (falls_at(1)) return 1;
        double low = 0;
        double high = 1;
        for (int k = 0; k < line_iterations; ++k) (falls_at((low + high) / 2) ? low : high) = (low + high) / 2;
        return high;
    }

    // Returns each 1 - b . t at the minimum. Newton's method ends there once a whole step changes no shortfall's sign
    // (Keerthi and DeCoste 2005).
    Vector minimise(const Basis &directions) {
        Vector shortfalls(open_.size(), 1);
        for (int steps = 0; steps < most_search_steps; ++steps) {
            if (steps == steps_with_pulls)
                for (Ordering &each : open_) each.pull = 1;
            const Vector gains = newton_gains(directions, shortfalls);
            bool settled = true;
            for (std::size_t k = 0; k < open_.size() && settled; ++k)
                settled = (shortfalls[k] > 0 ? gains[k] - shortfalls[k] : shortfalls[k] - gains[k]) <= shortfall_error;
            linalg::axpy(settled ? -1 : -best_length(shortfalls, gains), gains, shortfalls);
            // A step that raises every ordering has only to be made longer.
            if (*std::ranges::max_element(shortfalls) < 1 - clear_shortfall) return Vector(open_.size());
            if (settled) return shortfalls;
        }
        fail(HYBVR_STALLED, "the search for separating columns did not end");
    }

    const Design &design_;
    std::vector<Ordering> open_;  // those that a step may yet raise
    std::vector<Ordering> equal_; // the equalities that the directions do not keep yet
    SparseRow row_;
    RowSum difference_;
    Vector norms_; // of the columns of all the b's
};

} // namespace

std::vector<bool> separating_entries(Design &design, const Basis &free, ConstSpan x) {
    Orderings orderings = find_orderings(design, x);
    if (design.model().intercept) design.shift_far_columns();
    return SeparationSearch(design, std::move(orderings)).run(free);
}

} // namespace hybvr::inference
