#include "study/cross_validation.hpp"

#include "linalg/vector.hpp"
#include "problem/linear/prediction.hpp"
#include "scheme/policy.hpp"
#include "study/path.hpp"
#include "support/random.hpp"
#include "support/workers.hpp"

#include <atomic>
#include <cmath>
#include <numeric>

namespace hybvr {

std::vector<Index> deal_folds(const LinearModel &model, Index folds, std::uint64_t seed) {
    std::vector<Index> order(model.matrix.rows), fold_of(order.size());
    std::iota(order.begin(), order.end(), 0);
    Random(seed, 3).shuffle(order);
    // Rows without weight go last, so that every fold gets its share of the others.
    const auto group = [&](Index row) {
        return std::pair(!model.weights.empty() && model.weights[row] == 0,
                         model.loss->classifies() ? model.targets[row] : 0);
    };
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return group(a) < group(b); });
    for (Index k = 0; k < std::ssize(order); ++k) fold_of[order[k]] = k % folds;
    return fold_of;
}

namespace {

// A fold is held out by giving its rows no weight, so the data are never copied, and each solve finds their margins.
// `scores` takes one for each strength, `stride` apart.
void validate_fold(Solver &solver, Problem training, ConstSpan held_out, std::string_view metric, ConstSpan strengths,
                   double *scores, Index stride) {
    LinearModel &model = training.linear.value();
    if (model.weights.empty()) model.weights.assign(held_out.size(), 1);
    linalg::axpy(-1, held_out, model.weights);
    std::array<Vector, 3> latest;
    latest.fill(Vector(training.dimension));
    const auto place = [&](Index k) { return Span(latest.at(k % latest.size())); };
    const auto visit = [&](Index k, ConstSpan margins) {
        if (margins.empty()) fail(HYBVR_NOT_FINITE, "the loss callback failed at the solution");
        scores[k * stride] = score_margins(model, held_out, metric, margins);
    };
    solve_path(solver, training, strengths, {place, visit});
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
    const Index copies_that_fit = solver.settings().memory_bytes / std::max<Index>(linalg::copy_bytes(model.matrix), 1);
    return static_cast<int>(std::clamp<Index>(copies_that_fit, 1, std::min<Index>(threads, folds)));
}

} // namespace

void cross_validate(Solver &solver, const Problem &problem, Index folds, Indices fold_of, std::string_view metric,
                    ConstSpan strengths, Span means, Span standard_errors) {
    const ConstSpan weights = problem.linear.value().weights;
    const auto held_out_of = [&](Index fold) {
        Vector held_out(fold_of.size());
        for (std::size_t i = 0; i < held_out.size(); ++i)
            if (fold_of[i] == fold) held_out[i] = weights.empty() ? 1 : weights[i];
        return held_out;
    };
    Vector scores(strengths.size() * folds), shares(folds);
    for (Index fold = 0; fold < folds; ++fold) {
        shares[fold] = linalg::sum(held_out_of(fold));
        require(shares[fold] > 0, "fold ", fold, " has no row of positive weight");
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

    // Each fold counts by its share of the weight, in the mean and in the variance about it, as in glmnet.
    const double total_weight = linalg::sum(shares);
    for (double &share : shares) share /= total_weight;
    for (std::size_t k = 0; k < strengths.size(); ++k) {
        const Span each = Span(scores).subspan(k * folds, folds);
        means[k] = linalg::dot(shares, each);
        for (Index fold = 0; fold < folds; ++fold) each[fold] = std::sqrt(shares[fold]) * (each[fold] - means[k]);
        if (!standard_errors.empty())
            standard_errors[k] = linalg::norm(each) / std::sqrt(static_cast<double>(folds - 1));
    }
}

} // namespace hybvr
