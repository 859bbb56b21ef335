#include "study/cross_validation.hpp"

#include "linalg/vector.hpp"
#include "problem/linear/prediction.hpp"
#include "problem/standardised.hpp"
#include "scheme/policy.hpp"
#include "study/folds.hpp"
#include "study/path.hpp"
#include "support/workers.hpp"

#include <atomic>
#include <cmath>

namespace hybvr {

namespace {

// A fold is held out by giving its rows no weight, so the data are never copied, and each solve finds their margins.
// `scores` takes one for each strength, `stride` apart.
void validate_fold(Solver &solver, Problem training, ConstSpan held_out, std::string_view metric, ConstSpan strengths,
                   double *scores, Index stride) {
    LinearModel &model = training.linear.value();
    if (model.weights.empty()) model.weights.assign(held_out.size(), 1);
    linalg::axpy(-1, held_out, model.weights);
    LatestSolutions latest(training.dimension);
    const auto visit = [&](Index k, ConstSpan margins) {
        if (margins.empty()) fail(HYBVR_NOT_FINITE, "the loss callback failed at the solution");
        scores[k * stride] = score_held_out(model, held_out, metric, margins);
    };
    solve_path(solver, training, strengths, {std::ref(latest), visit});
}

// How many folds can run side by side. No code of the caller's may be called from several threads, and each fold's
// share of the memory budget must still hold a copy of the matrix.
int count_teams(const Solver &solver, const Problem &problem, Index folds, int threads) {
    const LinearModel &model = problem.linear.value();
    const bool calls_back = !model.loss->built_in() || problem.prox || problem.has_operator() || solver.progress ||
                            solver.log || solver.accelerator || solver.merit;
    const Policy policy(solver);
    // These choices need a matrix or a table of their own, and fail without room for it.
    const bool insists_on_memory =
        policy.acceleration.force_dense || !problem.rho.empty() || policy.basic.method == BasicMethod::saga;
    if (calls_back || insists_on_memory) return 1;
    const Index standardised_bytes = standardises_by_copy(problem) ? model.matrix.entries * Index{sizeof(double)} : 0;
    const Index copies_that_fit =
        solver.settings().memory_bytes / std::max<Index>(linalg::copy_bytes(model.matrix) + standardised_bytes, 1);
    return static_cast<int>(std::clamp<Index>(copies_that_fit, 1, std::min<Index>(threads, folds)));
}

// The mean of the folds' scores and its standard error. Each fold counts by its share of the weight, in the mean and in
// the variance about it, as in glmnet. A fold with nothing to score has NaN, and is left out.
std::pair<double, double> pool_scores(ConstSpan fold_scores, ConstSpan fold_weights) {
    Vector scores, shares;
    for (std::size_t fold = 0; fold < fold_scores.size(); ++fold) {
        if (std::isnan(fold_scores[fold])) continue;
        scores.push_back(fold_scores[fold]);
        shares.push_back(fold_weights[fold]);
    }
    require(!scores.empty(), "no fold can be scored, since each needs its rows for training or has no comparable pair "
                             "of rows; use fewer folds or more data");
    const double total_weight = linalg::sum(shares);
    for (double &share : shares) share /= total_weight;
    const double mean = linalg::dot(shares, scores);
    if (scores.size() == 1) return {mean, unknown};
    for (std::size_t fold = 0; fold < scores.size(); ++fold)
        scores[fold] = std::sqrt(shares[fold]) * (scores[fold] - mean);
    return {mean, linalg::norm(scores) / std::sqrt(static_cast<double>(scores.size() - 1))};
}

void note_best_at_end(const Solver &solver, std::string_view metric, ConstSpan strengths, ConstSpan means) {
    const bool higher_is_better = metric == "accuracy" || metric == "concordance";
    const auto best = higher_is_better ? std::ranges::max_element(means) : std::ranges::min_element(means);
    if (means.size() > 1 && best + 1 == means.end())
        solver.say("the best strength, ", strengths.back(), ", is the path's last, so a longer path may find a better");
}

} // namespace

void cross_validate(Solver &solver, const Problem &problem, Index folds, Indices fold_of, std::string_view metric,
                    ConstSpan strengths, Span means, Span standard_errors) {
    const ConstSpan weights = problem.linear.value().weights;
    std::vector<Index> held_out_in(fold_of.begin(), fold_of.end()); // -1 for a row that is never held out
    const auto held_out_of = [&](Index fold) {
        Vector held_out(fold_of.size());
        for (std::size_t i = 0; i < held_out.size(); ++i)
            if (held_out_in[i] == fold) held_out[i] = weights.empty() ? 1 : weights[i];
        return held_out;
    };
    Vector scores(strengths.size() * folds, unknown), shares(folds);
    for (Index fold = 0; fold < folds; ++fold) {
        require(linalg::sum(held_out_of(fold)) > 0, "fold ", fold, " has no row of positive weight");
        for (const Index row : indispensable_rows(problem.linear.value(), fold_of, fold)) {
            held_out_in[row] = -1;
            solver.say("fold ", fold, " has every row of a class, or every event, so row ", row,
                       " stays among its training rows and is not scored");
        }
        shares[fold] = linalg::sum(held_out_of(fold));
    }

    // Each team of threads takes a run of folds, and a share of the memory.
    Workers workers(solver.settings().threads);
    const int teams = count_teams(solver, problem, folds, workers.count());
    std::vector<Solver> solvers(teams, solver);
    std::atomic<int> first_to_fail = teams;
    const auto run_team = [&](int team) {
        Solver &own = teams > 1 ? solvers[team] : solver;
        if (teams > 1) {
            own.options.set("threads", Index{workers.count() / teams});
            own.options.set("memory_bytes", solver.settings().memory_bytes / teams);
        }
        // Earlier folds go on after a failure, so that the one reported does not depend on timing.
        const Range run = Range{0, folds}.part(team, teams);
        for (Index fold = run.begin; fold < run.end && team < first_to_fail; ++fold) {
            if (shares[fold] == 0) continue;
            try {
                validate_fold(own, problem, held_out_of(fold), metric, strengths, &scores[fold], folds);
            } catch (const Error &error) {
                for (int first = first_to_fail; team < first;) first_to_fail.compare_exchange_weak(first, team);
                fail(error.status(), "fold ", fold, ", strength ", own.results.strength, ": ", error.what());
            }
        }
    };
    const auto hand_over_results = [&] {
        if (teams == 1) return;
        Solver &reporter = solvers[std::min<int>(first_to_fail, teams - 1)];
        solver.results = reporter.results;
        solver.trace = std::move(reporter.trace);
    };
    try {
        workers.run(teams, run_team);
    } catch (...) {
        hand_over_results();
        throw;
    }
    hand_over_results();

    for (std::size_t k = 0; k < strengths.size(); ++k) {
        const auto [mean, error] = pool_scores(ConstSpan(scores).subspan(k * folds, folds), shares);
        means[k] = mean;
        if (!standard_errors.empty()) standard_errors[k] = error;
    }
    note_best_at_end(solver, metric, strengths, means);
}

} // namespace hybvr
