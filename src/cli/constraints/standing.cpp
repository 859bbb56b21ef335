#include "constraints/standing.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace hybvr::cli {
namespace {

constexpr double not_known = std::numeric_limits<double>::quiet_NaN();

// A'y, and for each entry the sum of the sizes of its parts.
struct RowForces {
    std::vector<double> net;
    std::vector<double> gross;

    RowForces(const ConstraintRows &rows, std::span<const double> y, std::int64_t dimension)
        : net(dimension), gross(dimension) {
        for (std::int64_t i = 0; i < std::ssize(y); ++i) {
            for (std::int64_t k = rows.offsets[i]; k < rows.offsets[i + 1]; ++k) {
                net[rows.indices[k]] += y[i] * rows.values[k];
                gross[rows.indices[k]] += std::abs(y[i] * rows.values[k]);
            }
        }
    }
};

double slack_of(Sense sense, double excess) {
    return sense == Sense::at_least ? excess : 0 - (sense == Sense::equal ? std::abs(excess) : excess);
}

// The force with which the bounds on weight j must hold it, for the objective's slope along it to vanish. At zero the
// lasso leaves a range of such forces, and the least one is what easing the bound would gain.
double holding_force(const Model &model, std::int64_t j, double slope, double scale) {
    const double w = model.x[j], l1 = scale * model.penalty.l1, l2 = scale * scale * model.penalty.l2;
    if (w != 0) return -(slope + l2 * w + std::copysign(l1, w));
    return std::clamp(slope, -l1, l1) - slope;
}

Standing standing_of_row(const Constraints &constraints, const Condition &condition, std::span<const double> x,
                         double scale, double multiplier, double tolerance) {
    const ConstraintRows &rows = constraints.rows;
    double value = 0, size = 0, length = 0;
    for (std::int64_t k = rows.offsets[condition.row]; k < rows.offsets[condition.row + 1]; ++k) {
        value += rows.values[k] * x[rows.indices[k]];
        size += std::abs(rows.values[k] * x[rows.indices[k]]);
        length = std::hypot(length, rows.values[k]);
    }
    const double slack = slack_of(constraints.sense(condition), value - condition.limit);
    const double distance = slack / (length * scale);
    const bool broken = -distance > tolerance + std::numeric_limits<double>::epsilon() * size / (length * scale);
    // The tolerance bounds the objective's error, so x may be short of a constraint that holds it by about its root.
    const bool active = distance <= tolerance || (multiplier != 0 && slack <= std::sqrt(tolerance) * size);
    return {slack, std::max(0.0, -distance), multiplier, active && !broken, broken};
}

} // namespace

std::vector<Standing> assess_constraints(const Constraints &constraints, const Model &model, const Forces &forces,
                                         double tolerance) {
    const std::vector<double> &x = model.x, &y = forces.row_multipliers;
    const double scale = std::max(1.0, std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.0)));
    const RowForces from_rows(constraints.rows, y, model.dimension());
    std::vector<Standing> all;
    for (const Condition &condition : constraints.conditions) {
        if (!condition.is_bound()) {
            const double multiplier = y.empty() ? not_known : y[condition.row];
            all.push_back(standing_of_row(constraints, condition, x, scale, multiplier, tolerance));
            continue;
        }
        const std::int64_t j = condition.weight;
        Standing standing;
        standing.slack = slack_of(constraints.sense(condition), condition.factor * (x[j] - condition.bound()));
        standing.active = standing.slack <= 0;
        if (standing.active) {
            const double slope = forces.gradient.empty() ? not_known : forces.gradient[j] + from_rows.net[j];
            const double force = std::isnan(slope) ? slope : holding_force(model, j, slope, forces.penalty_scales[j]);
            // Of several conditions that give the same bound, the first bears all the force.
            const BoundSide &side = force > 0 ? constraints.upper : constraints.lower;
            if (std::isnan(force) || (side.conditions[j] == std::ssize(all) && force != 0))
                standing.multiplier = force / condition.factor;
        }
        all.push_back(standing);
    }
    return all;
}

std::int64_t count_active(std::span<const Standing> standings) {
    return std::ranges::count(standings, true, &Standing::active);
}

double largest_violation(std::span<const Standing> standings) {
    double largest = 0;
    for (const Standing &standing : standings) largest = std::max(largest, standing.violation);
    return largest;
}

// The multipliers combine the rows into one that cannot hold. Where a weight does not cancel in that combination, it is
// the weight's bound that stands in the way.
std::vector<std::size_t> conflicting_conditions(const Constraints &constraints, const Model &model,
                                                std::span<const double> row_multipliers) {
    constexpr double cancelled = 1e-4; // well above the error of the multipliers
    const RowForces from_rows(constraints.rows, row_multipliers, model.dimension());
    std::vector<std::size_t> conflict;
    for (std::int64_t k = 0; k < std::ssize(constraints.conditions); ++k) {
        const Condition &condition = constraints.conditions[k];
        if (!condition.is_bound()) {
            if (row_multipliers[condition.row] != 0) conflict.push_back(k);
            continue;
        }
        const std::int64_t j = condition.weight;
        const BoundSide &side = from_rows.net[j] > 0 ? constraints.lower : constraints.upper;
        if (side.conditions[j] == k && std::abs(from_rows.net[j]) > cancelled * from_rows.gross[j])
            conflict.push_back(k);
    }
    return conflict;
}

} // namespace hybvr::cli
