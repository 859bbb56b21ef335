#include "study/inference/callback_loss.hpp"

#include "linalg/compensated.hpp"
#include "study/inference/row_gram.hpp"
#include "support/error.hpp"

#include <numeric>

namespace hybvr::inference {
namespace {

// The first step of a difference, as a share of max(1, |x_j|). Each later one is shorter by the ratio.
constexpr double first_difference_step = 1e-3;
constexpr double difference_step_ratio = 4;
constexpr int most_difference_steps = 24;
// Once the curvatures from two steps agree this well, their extrapolation is good to about the square of it.
constexpr double close_agreement = 1e-5;
// Once they have agreed this well, worse agreement at a shorter step is the callback's rounding.
constexpr double rough_agreement = 1e-2;
// A direction is flat if the root of its curvature is this share of its coordinate's.
constexpr double callback_resolution = 1e-6;

const Problem &with_gradient(const Problem &problem) {
    require(static_cast<bool>(problem.gradient),
            "the problem has no gradient callback; call hybvr_problem_set_gradient");
    require(problem.components > 0, "the problem has no components");
    return problem;
}

} // namespace

CallbackLoss::CallbackLoss(const Problem &problem)
    : problem_(with_gradient(problem)), calls_(problem, monitor_),
      products_(problem.hessian_product, "Hessian product", problem.components, monitor_),
      everyone_(problem.components) {
    std::iota(everyone_.begin(), everyone_.end(), 0);
}

bool CallbackLoss::visit_gradients(Indices components, ConstSpan x,
                                   const std::function<void(const ComponentGradient &)> &visit) {
    for (Index first = 0; first < std::ssize(components); first += calls_.batch_size()) {
        const Index count = std::min(calls_.batch_size(), std::ssize(components) - first);
        if (!calls_.evaluate(components.subspan(first, count), x, false)) return false;
        for (Index k = 0; k < count; ++k) visit(calls_[k]);
    }
    return true;
}

Vector CallbackLoss::gradient_at(ConstSpan x) {
    std::vector<CompensatedSum> sums(x.size());
    const bool evaluated = visit_gradients(everyone_, x, [&](const ComponentGradient &gradient) {
        for (Index e = 0; e < std::ssize(gradient.entries); ++e) sums[gradient.coordinate(e)].add(gradient.entries[e]);
    });
    Vector total(evaluated ? x.size() : 0);
    for (std::size_t j = 0; j < total.size(); ++j) total[j] = sums[j].value();
    return total;
}

SummedLoss::Evaluation CallbackLoss::move_to(ConstSpan x) {
    x_.assign(x.begin(), x.end());
    columns_.assign(x.size(), {});
    Evaluation at{unknown, unknown, gradient_at(x)};
    if (at.gradient.empty()) fail(HYBVR_NOT_FINITE, monitor_.failure());
    return at;
}

Vector CallbackLoss::central_difference(const Direction &direction, double step) {
    const auto gradient_after = [&](double distance) {
        Vector moved = x_;
        direction.add_to(distance, moved);
        return gradient_at(moved);
    };
    Vector ahead = gradient_after(step);
    const Vector behind = ahead.empty() ? Vector() : gradient_after(-step);
    if (behind.empty()) return {};
    for (std::size_t j = 0; j < ahead.size(); ++j) ahead[j] = (ahead[j] - behind[j]) / (2 * step);
    return ahead;
}

// Nothing says in what units x is, so the step shrinks until two in a row agree (Ridders 1982). The error of a central
// difference falls with the square of the step, and Richardson's extrapolation removes that term.
Vector CallbackLoss::extrapolated_difference(const Direction &direction) {
    const Index j = direction.coordinate;
    const double flat = direction.is_unit() ? 0 : callback_resolution * callback_resolution * std::abs(columns_[j][j]);
    Vector best, longer;
    double best_mismatch = infinity;
    double step = first_difference_step * std::max(1.0, std::abs(x_[j]));
    for (int k = 0; k < most_difference_steps; ++k, step /= difference_step_ratio) {
        Vector shorter = central_difference(direction, step);
        if (!shorter.empty() && !longer.empty()) {
            const double before = direction.dot(longer);
            const double after = direction.dot(shorter);
            const double size = std::max(std::abs(before), std::abs(after));
            // A step that is lost in rounding also shows no curvature, so only the first two can show a flat direction.
            if (size <= flat) return best.empty() ? longer : best;
            const double mismatch = std::abs(after - before) / size;
            if (mismatch < best_mismatch) {
                constexpr double share = 1 / (difference_step_ratio * difference_step_ratio - 1);
                best.resize(x_.size());
                linalg::combine(1 + share, shorter, -share, longer, best);
                best_mismatch = mismatch;
                if (mismatch <= close_agreement) break;
            } else if (best_mismatch <= rough_agreement) {
                break;
            }
        }
        longer = std::move(shorter);
    }
    if (best.empty())
        fail(HYBVR_NOT_FINITE, "the Hessian needs gradients on both sides of x, but ", monitor_.failure());
    return best;
}

Vector CallbackLoss::product_with(const Direction &direction) {
    if (products_.if_given() == nullptr) return extrapolated_difference(direction);
    Vector product(x_.size());
    if (!products_.apply(x_, direction.written_out(std::ssize(x_)), product))
        fail(HYBVR_NOT_FINITE, "the Hessian product callback could not be evaluated, or gave a non-finite output");
    linalg::scale(total_weight(), product);
    return product;
}

Vector CallbackLoss::hessian(const Basis &basis) {
    const Index size = basis.size();
    Vector matrix(size * size);
    for (Index k = 0; k < size; ++k) {
        Vector &column = columns_[basis[k].coordinate];
        if (column.empty()) column = product_with({basis[k].coordinate});
        const Vector product = basis[k].is_unit() ? column : product_with(basis[k]);
        // Of the two ways to an entry, the product with a direction that has cancelled is the more accurate.
        for (Index s = 0; s < size; ++s)
            if (basis[k].is_unit() == basis[s].is_unit() ? s <= k : basis[s].is_unit())
                matrix[k * size + s] = matrix[s * size + k] = basis[s].dot(product);
    }
    return matrix;
}

double CallbackLoss::resolution() const { return callback_resolution; }

Vector CallbackLoss::score_products(const Basis &basis, const Clusters &clusters) {
    RowGram gram(basis);
    RowSum score(basis.dimension);
    SparseRow row;
    const auto add_to_score = [&](const ComponentGradient &gradient) {
        row.clear();
        for (Index e = 0; e < std::ssize(gradient.entries); ++e) row.add(gradient.coordinate(e), gradient.entries[e]);
        score.add(row);
    };
    for (Index cluster = 0; cluster < clusters.count(); ++cluster) {
        score.clear();
        if (!visit_gradients(clusters[cluster], x_, add_to_score)) fail(HYBVR_NOT_FINITE, monitor_.failure());
        gram.add(1, score.row());
    }
    return gram.finish();
}

} // namespace hybvr::inference
