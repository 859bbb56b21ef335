#include "callback_case.hpp"

#include <algorithm>
#include <cfloat>
#include <numeric>

namespace sweep {
namespace {

// The allowance for rounding, in units of the last place of P's terms.
constexpr double allowed_roundings = 4;

template <class Real>
Real scalar_loss(Loss loss, Real margin, Real &slope) {
    switch (loss) {
    case Loss::logistic: {
        const Real tail = std::exp(-std::abs(margin));
        slope = (margin > 0 ? 1 : tail) / (1 + tail);
        return std::max<Real>(margin, 0) + std::log1p(tail);
    }
    case Loss::poisson:
        return slope = std::exp(margin);
    case Loss::squared_hinge:
        slope = std::max<Real>(margin, 0);
        return slope * slope / 2;
    case Loss::huber:
        slope = std::clamp<Real>(margin, -1, 1);
        return slope * (margin - slope / 2);
    case Loss::log_barrier:
        slope = margin > 0 ? -1 / margin : NAN;
        return -std::log(margin);
    case Loss::entropy:
        slope = std::log(margin);
        return margin * (slope - 1);
    default:
        slope = margin;
        return margin * margin / 2;
    }
}

// One more class has a margin of zero.
template <class Real>
Real log_sum_exp(std::span<const Real> margins, Real *slopes) {
    const Real largest = std::max<Real>(0, *std::ranges::max_element(margins));
    Real sum = std::expm1(-largest);
    for (std::size_t k = 0; k < margins.size(); ++k) sum += slopes[k] = std::exp(margins[k] - largest);
    for (std::size_t k = 0; k < margins.size(); ++k) slopes[k] /= 1 + sum;
    return largest + std::log1p(sum);
}

// The mean of the f_i, whose gradient goes to `gradient`.
long double evaluate_mean(const CallbackCase &problem, const Vector &x, Vector &gradient) {
    gradient.assign(x.size(), 0);
    long double sum = 0;
    for (int i = 0; i < problem.shape.components; ++i) sum += problem.evaluate(i, x.data(), gradient.data());
    for (double &entry : gradient) entry /= problem.shape.components;
    return sum / problem.shape.components;
}

bool values_match_errors(const CallbackCase &problem, const Vector &x) {
    Vector gradient;
    const auto objective = [&](const Vector &at) {
        return evaluate_mean(problem, at, gradient) + problem.penalty.value(at);
    };
    const double error = problem.error<long double>(x);
    const long double difference = objective(x) - objective(problem.optimum);
    return error >= -problem.allowance &&
           std::abs(difference - error) <= 1e-7 * (error + problem.fall) + 1e3 * problem.allowance;
}

// For a convex f, a difference quotient lies between the slopes at its two ends, however short the step.
bool gradients_match_values(const CallbackCase &problem) {
    constexpr double step = 1e-3;
    Vector near(problem.optimum), far(problem.optimum), move(near.size()), near_gradient, far_gradient;
    for (std::size_t j = 0; j < near.size(); ++j) {
        near[j] += 0.5 * (problem.probe[j] - near[j]);
        far[j] += (0.5 + step) * (problem.probe[j] - far[j]);
        move[j] = far[j] - near[j];
    }
    const long double rise = evaluate_mean(problem, far, far_gradient) - evaluate_mean(problem, near, near_gradient);
    const auto along = [&](const Vector &slope) {
        return std::inner_product(move.begin(), move.end(), slope.begin(), 0.0L);
    };
    const double slack = 1e-9 * (problem.fall + problem.error<double>(problem.probe)) + 1e3 * problem.allowance;
    return along(near_gradient) - slack <= rise && rise <= along(far_gradient) + slack;
}

// s is a subgradient of g at x if and only if the prox takes x + step * s back to x.
bool subgradient_is_right(const CallbackCase &problem) {
    const auto largest = [](const Vector &v) {
        return std::abs(std::ranges::max(v, {}, [](double a) { return std::abs(a); }));
    };
    const Vector &subgradient = problem.penalty.subgradient();
    const double size = largest(problem.optimum);
    const double step = largest(subgradient) > 0 ? size / largest(subgradient) : 1;
    Vector x = problem.optimum;
    for (std::size_t j = 0; j < x.size(); ++j) x[j] += step * subgradient[j];
    check(hybvr_penalty_prox(problem.penalty.make_handle().get(), step, x.data(), x.data(), std::ssize(x)));
    for (std::size_t j = 0; j < x.size(); ++j) x[j] -= problem.optimum[j];
    return largest(x) <= 1e-11 * size;
}

} // namespace

template <class Real>
Real tilted_loss(Loss loss, std::span<const Real> margins, const double *targets, Real *slopes) {
    long double value = loss == Loss::log_sum_exp ? log_sum_exp(margins, slopes) : 0;
    for (std::size_t k = 0; k < margins.size(); ++k) {
        if (loss != Loss::log_sum_exp) value += scalar_loss(loss, margins[k], slopes[k]);
        value -= targets[k] * margins[k];
        slopes[k] -= targets[k];
    }
    return static_cast<Real>(value);
}
template double tilted_loss(Loss, std::span<const double>, const double *, double *);

double CallbackCase::evaluate(int i, const double *x, double *gradient) const {
    static thread_local Vector margins, slopes;
    margins.resize(shape.rank);
    slopes.resize(shape.rank);
    const int first = i * shape.rank;
    for (int k = 0; k < shape.rank; ++k) {
        double margin = offsets[first + k];
        for (const auto &[column, entry] : rows[first + k]) margin += entry * x[column];
        margins[k] = margin;
    }
    const Component &component = components[i];
    long double value = component.weight * tilted_loss<double>(loss, margins, &targets[first], slopes.data());
    for (int k = 0; k < shape.rank; ++k) {
        const double slope = component.weight * slopes[k];
        for (const auto &[column, entry] : rows[first + k]) gradient[column] += slope * entry;
    }
    for (const int j : component.columns) {
        gradient[j] += shares[j] * (ridge[j] * x[j] + linear[j]);
        value += shares[j] * (ridge[j] * x[j] / 2 + linear[j]) * x[j];
    }
    return static_cast<double>(value + constant);
}

template <class Real>
double CallbackCase::error(Point x) const {
    std::vector<Real> move(x.size()), margins(shape.rank), slopes(shape.rank);
    long double sum = penalty.value(x) - penalty.value(optimum);
    for (std::size_t j = 0; j < x.size(); ++j) {
        move[j] = static_cast<Real>(x[j]) - optimum[j];
        sum += (ridge[j] * move[j] / 2 - penalty.subgradient()[j]) * move[j];
    }
    for (int i = 0; i < shape.components; ++i) {
        const Component &component = components[i];
        long double tangent = component.least;
        for (int k = 0; k < shape.rank; ++k) {
            Real change = 0;
            for (const auto &[column, entry] : rows[i * shape.rank + k]) change += entry * move[column];
            margins[k] = static_cast<Real>(component.margins[k] + change);
            tangent += component.slopes[k] * change;
        }
        const Real value = tilted_loss<Real>(loss, margins, &targets[i * shape.rank], slopes.data());
        sum += component.weight * (value - tangent) / shape.components;
    }
    return static_cast<double>(sum);
}
template double CallbackCase::error<double>(Point) const;
template double CallbackCase::error<long double>(Point) const;

void CallbackCase::measure_optimum() {
    for (int i = 0; i < shape.components; ++i) {
        Component &component = components[i];
        const int first = i * shape.rank;
        component.margins.assign(offsets.begin() + first, offsets.begin() + first + shape.rank);
        component.slopes.resize(shape.rank);
        for (int k = 0; k < shape.rank; ++k)
            for (const auto &[column, entry] : rows[first + k])
                component.margins[k] += static_cast<long double>(entry) * optimum[column];
        component.least = tilted_loss<long double>(loss, component.margins, &targets[first], component.slopes.data());
    }
}

// Each term of P is rounded, and so is each margin, which moves the loss.
double CallbackCase::rounding_of_objective() const {
    constexpr double unit = allowed_roundings * DBL_EPSILON;
    long double sum = unit * (std::abs(constant) + penalty.value(optimum));
    for (int j = 0; j < shape.dimension; ++j) {
        const double size = std::abs(optimum[j]);
        sum += unit * size * (ridge[j] * size / 2 + std::abs(linear[j]) + std::abs(penalty.subgradient()[j]));
    }
    std::vector<long double> margins(shape.rank), slopes(shape.rank);
    for (int i = 0; i < shape.components; ++i) {
        const Component &component = components[i];
        const int first = i * shape.rank;
        long double terms = std::abs(component.least);
        for (int k = 0; k < shape.rank; ++k) {
            double squares = offsets[first + k] * offsets[first + k];
            for (const auto &[column, entry] : rows[first + k]) squares += std::pow(entry * optimum[column], 2);
            margins[k] = component.margins[k] + std::copysign(unit * std::sqrt(squares), component.slopes[k]);
            terms += std::abs(targets[first + k] * component.margins[k]);
        }
        const long double moved = tilted_loss<long double>(loss, margins, &targets[first], slopes.data());
        sum += component.weight * (unit * terms + std::abs(moved - component.least)) / shape.components;
    }
    return static_cast<double>(sum);
}

const char *find_flaw(const CallbackCase &problem) {
    if (!problem.penalty.contains(problem.optimum) || !subgradient_is_right(problem)) return "BAD SUBGRADIENT";
    if (!values_match_errors(problem, problem.probe) || !values_match_errors(problem, problem.penalty.prox_of_zero()))
        return "BAD OPTIMUM";
    return gradients_match_values(problem) ? nullptr : "BAD GRADIENT";
}

} // namespace sweep
