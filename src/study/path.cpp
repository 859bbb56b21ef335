#include "study/path.hpp"

#include "linalg/column_scaling.hpp"
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "problem/linear/linear_sum.hpp"
#include "problem/standardised.hpp"
#include "study/screen.hpp"
#include "study/whole_session.hpp"

#include <utility>

namespace hybvr {
namespace {

// Sets x to the start for strengths[k], from the two solutions before it. Between the strengths at which its zeros
// change, a solution moves almost in a straight line, so it is extrapolated. A quadratic with a separable g needs no
// such help, since the first Newton step follows that line exactly.
void predict(const Problem &problem, ConstSpan strengths, Index k, ConstSpan older, ConstSpan newer, Span x) {
    std::ranges::copy(newer, x.begin());
    if (k < 2 || !problem.linear || !problem.penalty || !problem.linear->loss->built_in()) return;
    if (problem.needs_multipliers()) return; // whose start must match the multipliers that it carries over
    const Separable *terms = problem.penalty->separable();
    if (terms != nullptr ? problem.linear->loss->quadratic() : problem.penalty->constrains()) return;
    const double ratio = (strengths[k] - strengths[k - 1]) / (strengths[k - 1] - strengths[k - 2]);
    constexpr double longest_ratio = 2;
    if (!(ratio > 0 && ratio < longest_ratio)) return;
    for (Index j = 0; j < std::ssize(x); ++j) {
        if (x[j] == 0) continue;
        const double step = ratio * (newer[j] - older[j]);
        const double kink = terms != nullptr && j < terms->size() ? terms->next_kink(j, x[j], step) : infinity;
        x[j] = std::abs(kink - x[j]) < std::abs(step) ? kink : x[j] + step;
    }
}

ConstSpan margins_of(Session &session) {
    LinearSum *sum = session.sum().local_linear();
    if (sum == nullptr) return {};
    // This drops the cancel token until the next solve, so that a point that has converged is always handed over.
    session.monitor().start({});
    return sum->rows().visit(session.solution().value().x) ? sum->rows().margins() : ConstSpan();
}

class Path {
  public:
    Path(Solver &solver, const Problem &problem, ConstSpan strengths, PathOutput output)
        : solver_(solver), problem_(problem), strengths_(strengths), output_(output) {}

    void run() {
        if (std::ssize(strengths_) > 1 && Screen::suits(solver_, problem_)) {
            Screen screen(solver_, problem_);
            const Vector zero(problem_.dimension);
            // If this many parts in a row fail at one strength, then the whole matrix takes it.
            constexpr int most_failures = 8;
            for (int failures = 0; !finished() && failures < most_failures;) {
                const Index before = next_;
                const std::optional<Screen::Part> part = screen.choose(!begun_.empty() ? begun_
                                                                       : next_ > 0     ? output_.place(next_ - 1)
                                                                                       : ConstSpan(zero));
                if (!part) break;
                if (!solve_on(screen, *part) && !finished()) solve_on_whole();
                failures = next_ > before ? 0 : failures + 1;
            }
        }
        while (!finished()) solve_on_whole();
    }

  private:
    // A solve on a part, which is yet to be checked.
    struct Attempt {
        Vector x;
        Results results;
    };
    // Solves for one strength after another. Each has its dual point, unless it is the last.
    struct Batch {
        std::vector<Attempt> attempts;
        std::vector<Screen::Dual> duals;
        std::exception_ptr limit; // that ended the last
    };

    bool finished() const { return next_ == std::ssize(strengths_); }

    // The set-up of a session can be cancelled too, so the next strength gets its start and blank results before that.
    Span place_start() {
        const Span x = output_.place(next_);
        if (!begun_.empty())
            std::ranges::copy(begun_, x.begin());
        else if (next_ == 0)
            std::ranges::fill(x, 0);
        else
            predict(problem_, strengths_, next_, output_.place(std::max<Index>(next_ - 2, 0)), output_.place(next_ - 1),
                    x);
        solver_.results = {};
        solver_.results.strength = strengths_[next_];
        return x;
    }

    void solve_on_whole() {
        const Span x = place_start();
        if (!whole_) whole_.emplace(solver_, problem_, /*with_checkpoints=*/false, strengths_);
        begun_.clear();
        whole_->solve(x, strengths_[next_], {}, std::exchange(spent_, {}));
        output_.visit(next_++, margins_of(*whole_));
    }

    static void expand(const Screen::Part &part, ConstSpan x, Span whole) {
        std::ranges::fill(whole, 0);
        for (std::size_t j = 0; j < x.size(); ++j) whole[part.coordinates[j]] = x[j];
    }

    // Goes on with one part for as long as it serves. It returns false if the next strength needs the whole problem.
    bool solve_on(Screen &screen, const Screen::Part &part) {
        // A state that no accelerator has taken up since the last change is still for earlier columns.
        if (!heirlooms_.renumbering.empty()) heirlooms_ = {};
        for (const Index column : columns_) {
            const auto place = std::ranges::lower_bound(part.columns, column);
            heirlooms_.renumbering.push_back(
                place != part.columns.end() && *place == column ? place - part.columns.begin() : -1);
        }
        columns_ = part.columns;
        place_start();
        Session session(solver_, part.problem, part.share, std::exchange(heirlooms_, {}));
        const bool served = solve_batches(screen, part, session);
        heirlooms_ = session.bequeath();
        return served;
    }

    bool solve_batches(Screen &screen, const Screen::Part &part, Session &session) {
        do {
            Batch batch = solve_batch(part, session);
            const Index passed = batch.duals.empty() ? 0 : screen.check(part, batch.duals);
            for (Index k = 0; k < passed; ++k) {
                expand(part, batch.attempts[k].x, output_.place(next_));
                solver_.results = batch.attempts[k].results;
                output_.visit(next_++, batch.duals[k].margins);
            }
            const bool rejected = passed < std::ssize(batch.duals);
            // Batches grow while their checks pass, and shrink after one that fails.
            batch_ = std::min(rejected ? std::max(passed, batch_ / 2 + 1) : 2 * batch_, screen.largest_batch());
            if (passed == std::ssize(batch.attempts)) continue;

            keep_for_next_attempt(part, batch.attempts[passed]);
            // A limit that was met after a rejected solve belongs to a strength that the path has not reached.
            if (rejected || !batch.limit) return rejected;
            std::ranges::copy(begun_, output_.place(next_).begin());
            std::rethrow_exception(batch.limit);
        } while (!finished() && screen.leaves_room());
        return true;
    }

    Batch solve_batch(const Screen::Part &part, Session &session) {
        const auto own = [&](Index k) {
            return k >= 0 ? linalg::gather(output_.place(k), part.coordinates) : Vector(part.coordinates.size());
        };
        Vector older = own(next_ - 2), newer = own(next_ - 1), x(newer.size());
        Batch batch;
        // A check costs a pass or two, so it is not worth risking many more on solves that it may reject.
        constexpr double most_passes_at_risk = 3;
        double passes = 0;
        const Index end = std::min<Index>(next_ + batch_, std::ssize(strengths_));
        for (Index k = next_; k < end && passes < most_passes_at_risk; ++k) {
            predict(part.problem, strengths_, k, older, newer, x);
            if (!begun_.empty()) x = linalg::gather(std::exchange(begun_, {}), part.coordinates);
            std::optional<Screen::Dual> dual = try_solve(session, strengths_[k], x, batch.limit);
            batch.attempts.push_back({x, solver_.results});
            if (!dual) break;
            batch.duals.push_back(std::move(*dual));
            passes += solver_.results.passes;
            older = std::exchange(newer, x);
        }
        return batch;
    }

    void keep_for_next_attempt(const Screen::Part &part, const Attempt &attempt) {
        solver_.results = attempt.results;
        solver_.results.gap = unknown; // since it holds only for the part
        spent_ = {attempt.results.passes, attempt.results.seconds};
        begun_.resize(problem_.dimension);
        expand(part, attempt.x, begun_);
    }

    // A limit or a request to stop ends the path. Any other failure may be the part's alone, and the whole will tell.
    std::optional<Screen::Dual> try_solve(Session &session, double strength, Span x, std::exception_ptr &limit) {
        try {
            session.solve(x, strength, {}, std::exchange(spent_, {}));
            return Screen::dual_of(session, strength);
        } catch (const Error &error) {
            if (error.status() == HYBVR_STOPPED || error.status() == HYBVR_TIME_LIMIT ||
                error.status() == HYBVR_PASS_LIMIT)
                limit = std::current_exception();
            return std::nullopt;
        }
    }

    Solver &solver_;
    const Problem &problem_;
    ConstSpan strengths_;
    PathOutput output_;
    std::optional<WholeSession> whole_;
    Index next_ = 0;       // the strength to solve for
    Vector begun_;         // how far a part has got with it, or empty
    Monitor::Spent spent_; // on getting that far
    Heirlooms heirlooms_;
    std::vector<Index> columns_; // of the last part
    Index batch_ = 1;            // of solves between two checks
};

// A session standardises by itself, but a screen must see the plain problem too. So the path runs in its variables.
void screen_standardised(Solver &solver, const Standardised &standardised, ConstSpan strengths, PathOutput output) {
    LatestSolutions latest(standardised.problem().dimension);
    Index solved = 0;
    const auto hand_over = [&](Index k) {
        std::ranges::copy(latest(k), output.place(k).begin());
        standardised.to_callers(output.place(k));
    };
    const auto visit = [&](Index k, ConstSpan margins) {
        hand_over(solved++);
        output.visit(k, margins);
    };
    try {
        Path(solver, standardised.problem(), strengths, {std::ref(latest), std::cref(visit)}).run();
    } catch (...) {
        if (solved < std::ssize(strengths)) hand_over(solved);
        throw;
    }
}

// The root mean square of what a quadratic loss has to explain: its targets less their offsets, and less their means if
// it has intercepts.
double size_of_targets(const LinearModel &model) {
    Vector values = model.targets;
    if (!model.offsets.empty()) linalg::axpy(-1, model.offsets, values);
    Matrix targets;
    targets.rows = model.matrix.rows;
    targets.columns = targets.row_stride = model.outputs;
    targets.column_stride = 1;
    targets.entries = std::ssize(values);
    targets.values = values.data();
    const linalg::ColumnMoments moments = linalg::column_moments(targets, model.weights);
    return std::hypot(linalg::norm(moments.deviations), model.intercept ? 0 : linalg::norm(moments.means)) /
           std::sqrt(static_cast<double>(model.outputs));
}

} // namespace

// A ridge starts where a lasso with a small share of its factors would. For that start to be free of units, the factors
// must grow with s_j as a lasso's do, and not with its square. The gradient of a quadratic loss also has the unit of
// the targets, though the effect of a ridge does not depend on it. glmnet takes out both.
double first_strength(Solver &solver, const Problem &problem) {
    const Standardised standardised(problem);
    const Problem &plain = standardised.problem();
    const Separable *terms = standardises(problem) && plain.penalty ? plain.penalty->separable() : nullptr;
    if (terms == nullptr || linalg::max_abs(terms->l1) > 0) return largest_strength(solver, plain);
    Separable ridge = *terms;
    linalg::divide_each(ridge.l2, standardised.scales(), ridge.l2);
    Problem stand_in = plain;
    stand_in.penalty = penalties::make_separable(std::move(ridge));
    const LinearModel &model = plain.linear.value();
    const double size = model.loss->quadratic() ? size_of_targets(model) : 1;
    return largest_strength(solver, stand_in) / (size > 0 ? size : 1);
}

void solve_path(Solver &solver, const Problem &problem, ConstSpan strengths, PathOutput output) {
    if (standardises(problem) && Screen::suits(solver, problem))
        screen_standardised(solver, Standardised(problem), strengths, output);
    else
        Path(solver, problem, strengths, output).run();
}

void note_unequal_scales(const Solver &solver, const Problem &problem) {
    // It would take an operator one product for each column, and ranks an exchange that not all of them expect.
    if (!solver.log || !problem.linear || problem.linear->standardize || problem.has_operator() || problem.reduce)
        return;
    const Separable *terms = problem.penalty ? problem.penalty->separable() : nullptr;
    const Vector deviations = column_deviations(*problem.linear);
    double least = infinity, most = 0;
    for (Index j = 0; j < problem.penalised(); ++j) {
        const double deviation = deviations[j % std::ssize(deviations)];
        const bool unpenalised =
            terms != nullptr ? terms->unpenalised(j) : problem.penalty && problem.penalty->ignores(j);
        if (deviation == 0 || unpenalised) continue;
        least = std::min(least, deviation);
        most = std::max(most, deviation);
    }
    constexpr double wide_ratio = 10;
    if (most > wide_ratio * least)
        solver.say("the penalised columns' standard deviations range from ", least, " to ", most,
                   ", so g weighs on them unequally; HYBVR_STANDARDIZE evens that out");
}

} // namespace hybvr
