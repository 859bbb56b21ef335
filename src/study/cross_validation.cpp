#include "study/cross_validation.hpp"

#include "linalg/vector.hpp"
#include "problem/linear/prediction.hpp"
#include "study/path.hpp"
#include "support/random.hpp"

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

// A fold is held out by giving its rows no weight, so the data are never copied.
void cross_validate(Solver &solver, const Problem &problem, Index folds, Indices fold_of, std::string_view metric,
                    ConstSpan strengths, Span means, Span standard_errors) {
    Problem training = problem;
    LinearModel &model = *training.linear; // NOLINT(bugprone-unchecked-optional-access): the caller has checked
    const Vector weights = model.weights.empty() ? Vector(fold_of.size(), 1) : model.weights;
    Vector held_out(weights.size()), scores(strengths.size() * folds), shares(folds);
    model.weights = weights;
    for (Index fold = 0; fold < folds; ++fold) {
        for (std::size_t i = 0; i < weights.size(); ++i) held_out[i] = fold_of[i] == fold ? weights[i] : 0;
        shares[fold] = linalg::sum(held_out);
        require(shares[fold] > 0, "fold ", fold, " has no row of positive weight");
        linalg::subtract(weights, held_out, model.weights);
        Vector x(problem.dimension);
        try {
            solve_path(
                solver, training, strengths, [&](Index) { return Span(x); },
                [&](Index k, ConstSpan solution) {
                    scores[k * folds + fold] = score(model, held_out, metric, solution);
                });
        } catch (const Error &error) {
            fail(error.status(), "fold ", fold, ", strength ", solver.results.strength, ": ", error.what());
        }
    }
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
