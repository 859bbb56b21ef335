// Predicts the solution for a loss with kinks. Most rows end far from their kinks, where they are linear. So once x is
// roughly known, the interior-point method takes only a band of rows that are near theirs, and two sums of all the
// others (Portnoy and Koenker 1997, section 4). That model is nowhere above P, and equals it unless a row has crossed
// its kink, so such rows join the band until there are none.
//
// The rough x comes from dual coordinate ascent under a ridge, and otherwise from a sample of the rows. Wide data are
// too dear to factorise, and there dual ascent goes all the way.
#include "accel/conic/kink_ascent.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "study/multipliers/model_solve.hpp"
#include "support/random.hpp"

#include <utility>

namespace hybvr {
namespace {

// A rough x has about this share of P0 - P* left. Ascent may spend so many passes on it, and is of no use if it leaves
// more than the last share.
constexpr double rough_share = 3e-5;
constexpr double passes_for_rough_ascent = 20;
constexpr double useless_share = 0.05;
// In units of the root of rows x columns, the first band about such an x. In units of that product to the power 2/3,
// the size of a sample and of the band about its solution.
constexpr double close_band = 1.5;
constexpr double sample_band = 0.9;
// A sample's own solution is only near the true one, so it is found to this share of the fall.
constexpr double share_left_by_sample = 0.03;
// A band of over one in so many rows saves too little, so all are taken.
constexpr Index worthwhile_band = 3;

class KinkPrediction final : public Prediction {
  public:
    KinkPrediction(const PredictionSetup &parts, LinearSum &sum, StackedForm stacked)
        : parts_(parts), objective_(parts.setup.objective), rows_(sum.rows()), kinks_(*sum.kinks()),
          data_{rows_.matrix(), sum.shape().intercept, &objective_.monitor}, stacked_(std::move(stacked)),
          no_curvature_(objective_.dimension()), no_gradient_(objective_.dimension()) {
        for (Index i = 0; i < rows_.count(); ++i)
            if (rows_.weight(i) > 0) weighed_.push_back(i);
    }

    Outcome take(const Iterate &current, bool guessed, double tightening, Iterate &next) override {
        const bool fresh = !std::exchange(has_moved_, true) && !guessed;
        const auto entries = static_cast<double>(weighed_.size()) * static_cast<double>(objective_.dimension());
        auto band = static_cast<Index>(close_band * std::sqrt(entries));
        Iterate centre = current;
        if (KinkAscent::suits(objective_.regulariser, rows_) && parts_.terms.rows() == 0 && !is_tall(band) &&
            !factorises_cheaply())
            return ascend(current, tightening, next);
        if (fresh && is_tall(band) && !ascend_roughly(centre, next.point.x)) {
            band = static_cast<Index>(sample_band * std::pow(entries, 2.0 / 3));
            if (is_tall(band) && !solve_sample(band, centre, next)) band = rows_.count();
        }
        return solve_on_bands(current, centre, is_tall(band) ? band : rows_.count(), !fresh, tightening, next);
    }

    const char *name() const override { return name_; }

    void transfer(Archive &archive) override {
        archive.section("kink-prediction", 1);
        archive(has_moved_);
    }

  private:
    bool is_tall(Index band) const { return worthwhile_band * band <= std::ssize(weighed_); }
    double share_of(Index row) const { return rows_.weight(row) / static_cast<double>(rows_.count()); }

    // Whether an iteration on all the rows takes no longer than a few passes, or is over in a moment.
    bool factorises_cheaply() const {
        constexpr double moment = 1e6; // nominal nanoseconds
        constexpr double few_passes = 10;
        const double side = static_cast<double>(std::min(objective_.dimension(), rows_.count()));
        const double cost = Factor::cost(static_cast<Index>(side)) * static_cast<double>(objective_.dimension()) / side;
        return cost <= moment + few_passes * objective_.shape().pass_cost;
    }

    // ---- Dual ascent ----

    double allowed_at(double objective) const {
        return parts_.promise.allowed(objective - parts_.promise.reference().objective());
    }

    Outcome ascend(const Iterate &current, double tightening, Iterate &next) {
        name_ = "dual-ascent";
        KinkAscent ascent(rows_, kinks_, objective_.regulariser.ridge()[0], current.point.x, parts_.setup.seed);
        constexpr double share_for_ascent = 0.9; // since its error is nearly the gap itself
        const auto wanted = [&](double objective) { return share_for_ascent * tightening * allowed_at(objective); };
        const bool solved = ascent.run(wanted, infinity, next.point.x);
        Vector x = std::move(next.point.x);
        next = current;
        next.point.x = std::move(x);
        if (!parts_.promise.evaluate(next)) return Outcome::failed;
        next.error = ascent.error();
        next.size = next.objective();
        next.gradient = ascent.intercept_slope();
        next.smoothing = ascent.gentle_smoothing();
        next.exhausted = false;
        return solved ? Outcome::moved : Outcome::unsolved;
    }

    bool ascend_roughly(Iterate &centre, Vector &progress) {
        if (!KinkAscent::suits(objective_.regulariser, rows_) || parts_.terms.rows() > 0) return false;
        KinkAscent ascent(rows_, kinks_, objective_.regulariser.ridge()[0], centre.point.x, parts_.setup.seed);
        const double start = parts_.promise.reference().objective();
        const auto wanted = [&](double objective) { return rough_share * (start - objective); };
        ascent.run(wanted, passes_for_rough_ascent, progress);
        if (!(ascent.error() <= useless_share * (start - ascent.objective()))) return false;
        centre.point.x = progress;
        return true;
    }

    // ---- The interior-point method ----

    // The model with these rows, each with this multiple of its weight.
    ConicModel model_on(Indices chosen, double factor, std::vector<ConicModel::KinkedSum> sums) const {
        ConicModel::KinkedRows loss{data_, {}, std::move(sums)};
        if (std::ssize(chosen) < rows_.count()) loss.rows.matrix = linalg::select_rows(rows_.matrix(), chosen);
        loss.kinks.reserve(chosen.size());
        for (const Index i : chosen) loss.kinks.push_back(kinks_.kink(i).times(factor * share_of(i)));
        ConicModel model(stacked_.form, parts_.terms, objective_.dimension(), std::move(loss));
        model.choose_sizes(objective_.shape());
        return model;
    }

    SystemParts system(const ConicModel &model) const {
        return {model, no_curvature_, parts_.setup.workers, parts_.setup.memory_bytes};
    }

    bool solve_sample(Index size, Iterate &centre, Iterate &next) {
        Random random(parts_.setup.seed);
        std::vector<Index> sample;
        for (Index k = 0; k < size; ++k) {
            const Range stratum = Range{0, std::ssize(weighed_)}.part(k, size);
            sample.push_back(weighed_[stratum.begin + random.below(stratum.size())]);
        }
        const ConicModel model = model_on(sample, static_cast<double>(weighed_.size()) / static_cast<double>(size), {});
        const UniqueFactor factor = choose_factor(system(model));
        if (!factor || subproblems_are_quicker(parts_, *factor)) return false;
        InteriorPoint method(system(model), *factor, centre.point.x, no_gradient_, objective_.monitor);
        method.start_cold();
        const ModelSolve::Goal goal{0, centre.objective(), 1, infinity, share_left_by_sample};
        const ModelSolve solve(parts_, model, method, goal, next.point.x);
        if (!solve.solved()) return false;
        centre.point.x = solve.x();
        solve.describe(solve.assessment(), centre);
        const Vector distances = offsets_at(centre.point.x);
        for (const Index i : weighed_) kinks_.multipliers[i] = slope_on_side(i, distances[i]);
        return true;
    }

    // Each row's margin, less the place of its kink.
    Vector offsets_at(ConstSpan x) const {
        Vector offsets(rows_.count());
        data_.multiply(x, offsets);
        for (const Index i : weighed_) offsets[i] -= kinks_.kink(i).at;
        return offsets;
    }

    double slope_on_side(Index row, double offset) const {
        const Kink kink = kinks_.kink(row);
        return offset > 0 ? kink.greatest_slope : kink.least_slope;
    }

    // Adds this many of the rows that are nearest to their kinks.
    void widen(ConstSpan offsets, Index size, std::vector<bool> &in_band) const {
        Vector distances;
        distances.reserve(weighed_.size());
        for (const Index i : weighed_) distances.push_back(std::abs(offsets[i]));
        const auto edge = distances.begin() + std::min<Index>(size, std::ssize(distances)) - 1;
        std::ranges::nth_element(distances, edge);
        for (const Index i : weighed_)
            if (std::abs(offsets[i]) <= *edge) in_band[i] = true;
    }

    // The rows outside the band on one side are linear there. Their sum is kept from falling below zero, as each of
    // them is, so that the model has a minimum.
    std::vector<ConicModel::KinkedSum> sums_outside(ConstSpan offsets, const std::vector<bool> &in_band) const {
        std::vector<ConicModel::KinkedSum> sums;
        for (const bool above : {false, true}) {
            ConicModel::KinkedSum &sum = sums.emplace_back(ConicModel::KinkedSum{no_gradient_, {0, 0, 1}});
            Vector factors(rows_.count());
            for (const Index i : weighed_) {
                if (in_band[i] || (offsets[i] > 0) != above) continue;
                factors[i] = share_of(i) * slope_on_side(i, offsets[i]);
                sum.kink.at += factors[i] * kinks_.kink(i).at;
            }
            if (linalg::max_abs(factors) > 0) data_.add_transposed(factors, sum.row);
        }
        return sums;
    }

    Vector guess_multipliers(const ConicModel &model, Indices band, const Iterate &at) const {
        Vector gradient = no_gradient_;
        if (!objective_.regulariser.smooth()) kinks_.find_gradient(gradient);
        Vector y = model.spread_multipliers(with_balance(objective_.regulariser, parts_.terms, at, gradient));
        for (std::size_t k = 0; k < band.size(); ++k) y[k] = share_of(band[k]) * kinks_.multipliers[band[k]];
        std::fill_n(y.begin() + model.first_own, model.sum_count, 1);
        return y;
    }

    Outcome solve_on_bands(const Iterate &current, const Iterate &centre, Index size, bool warm, double tightening,
                           Iterate &next) {
        const Vector offsets = offsets_at(centre.point.x);
        std::vector<bool> in_band(rows_.count());
        widen(offsets, size, in_band);
        const ModelSolve::Goal goal{parts_.promise.rise(current), current.objective(), tightening, tightening, 0};
        Iterate start = centre;
        warm = warm || size < rows_.count();
        for (;;) {
            std::vector<Index> band;
            std::ranges::copy_if(weighed_, std::back_inserter(band), [&](Index i) { return in_band[i]; });
            const bool whole = band.size() == weighed_.size();
            const ConicModel model =
                model_on(band, 1, whole ? std::vector<ConicModel::KinkedSum>() : sums_outside(offsets, in_band));
            const UniqueFactor factor = choose_factor(system(model));
            if (!factor || subproblems_are_quicker(parts_, *factor)) return Outcome::failed;
            name_ = factor->name();
            InteriorPoint method(system(model), *factor, start.point.x, no_gradient_, objective_.monitor);
            warm ? method.start_warm(guess_multipliers(model, band, start)) : method.start_cold();
            const ModelSolve solve(parts_, model, method, goal, next.point.x);
            if (!solve.solved() && (warm || !whole)) {
                warm = false;
                in_band.assign(in_band.size(), true);
                continue;
            }
            next = current;
            next.point.x = solve.x();
            if (solve.x().empty() || !parts_.promise.evaluate(next)) return Outcome::failed;
            solve.describe(solve.assessment(), next);
            std::vector<Index> crossed;
            const double excess = adopt_multipliers(solve, band, offsets, in_band, crossed);
            next.error += excess;
            if (!solve.solved()) return Outcome::unsolved;
            if (crossed.empty() || next.error <= tightening * allowed_at(next.objective())) return Outcome::moved;

            // If many rows have crossed, the band was too narrow and the model's solution says little.
            warm = true;
            if (2 * crossed.size() <= band.size()) {
                for (const Index i : crossed) in_band[i] = true;
                start = next;
                continue;
            }
            size = is_tall(2 * std::ssize(band)) ? 2 * std::ssize(band) : rows_.count();
            widen(offsets, size, in_band);
            for (const Index i : weighed_) kinks_.multipliers[i] = slope_on_side(i, offsets[i]);
            start = centre;
            warm = size < rows_.count();
        }
    }

    // Gives every row its multiplier, lists the rows outside the band that have crossed their kinks at the point that
    // was evaluated last, and returns what they add to the error.
    double adopt_multipliers(const ModelSolve &solve, Indices band, ConstSpan offsets, const std::vector<bool> &in_band,
                             std::vector<Index> &crossed) {
        const Vector &y = solve.multipliers();
        for (std::size_t k = 0; k < band.size(); ++k) kinks_.multipliers[band[k]] = y[k] / share_of(band[k]);
        double excess = 0;
        for (const Index i : weighed_) {
            if (in_band[i]) continue;
            const double slope = slope_on_side(i, offsets[i]);
            kinks_.multipliers[i] = slope * y[band.size() + (offsets[i] > 0 ? 1 : 0)];
            const Kink kink = kinks_.kink(i);
            const double margin = rows_.margins()[i] - (rows_.model.offsets.empty() ? 0 : rows_.model.offsets[i]);
            if ((margin > kink.at) == (offsets[i] > 0)) continue;
            crossed.push_back(i);
            excess += share_of(i) * (kink.value(margin) - slope * (margin - kink.at));
        }
        return excess;
    }

    PredictionSetup parts_;
    Objective &objective_;
    LinearRows &rows_;
    LinearKinks &kinks_;
    DataRows data_;
    StackedForm stacked_;
    const Quadratic no_curvature_;
    const Vector no_gradient_;
    std::vector<Index> weighed_; // the rows of positive weight
    const char *name_ = "none";
    bool has_moved_ = false;
};

} // namespace

std::unique_ptr<Prediction> make_kink_prediction(const PredictionSetup &parts) {
    const Objective &objective = parts.setup.objective;
    LinearSum *sum = objective.sum.local_linear();
    if (sum == nullptr || !sum->rows().by_rows || parts.terms.entries() == nullptr) return nullptr;
    StackedForm stacked(parts.terms, objective.regulariser, objective.dimension());
    return stacked.complete ? std::make_unique<KinkPrediction>(parts, *sum, std::move(stacked)) : nullptr;
}

} // namespace hybvr
