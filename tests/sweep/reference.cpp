#include "reference.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace sweep {
namespace {

// Whatever can cancel is Wide: margins, gradients and Hessians. Losses need only a few digits more than a double.
#ifdef __SIZEOF_FLOAT128__
using Wide = __float128;
#else
using Wide = long double;
#endif
using Real = long double;
using WideVector = std::vector<Wide>;
constexpr int most_outputs = 3;
using PerOutput = std::array<Real, most_outputs>;

struct RowLoss {
    Real value = 0;
    PerOutput slopes{};
    std::array<PerOutput, most_outputs> hessian{};
};

RowLoss scalar_loss(Real value, Real slope, Real curvature) { return {value, {slope}, {{{curvature}}}}; }

RowLoss softmax(const PerOutput &m, int label) {
    const Real top = *std::ranges::max_element(m);
    PerOutput p{};
    for (int k = 0; k < most_outputs; ++k) p[k] = std::exp(m[k] - top);
    const Real total = p[0] + p[1] + p[2];
    RowLoss row{std::log(total) + (top - m[label])};
    for (int k = 0; k < most_outputs; ++k)
        for (int l = 0; l < most_outputs; ++l) {
            if (l == k) continue;
            row.hessian[k][l] = -p[k] * p[l] / (total * total);
            row.hessian[k][k] -= row.hessian[k][l];
            row.slopes[k] += k == label ? -p[l] / total : l == label ? p[k] / total : 0;
        }
    // It is flat along the sum of its margins. A little curvature there keeps rounding from making it concave.
    const Real little = 1e-15L * (row.hessian[0][0] + row.hessian[1][1] + row.hessian[2][2]);
    for (PerOutput &line : row.hessian)
        for (Real &entry : line) entry += little;
    return row;
}

RowLoss squared(const PerOutput &m, const double *targets, int outputs) {
    RowLoss row;
    for (int k = 0; k < outputs; ++k) {
        row.slopes[k] = m[k] - targets[k];
        row.value += row.slopes[k] * row.slopes[k] / 2;
        row.hessian[k][k] = 1;
    }
    return row;
}

// The margin is measured from log(theta), and `odds` is the smaller of mean / theta and its inverse.
RowLoss negative_binomial(Real m, Real y, Real theta) {
    const Real z = m - std::log(theta);
    const Real odds = std::exp(-std::abs(z));
    return scalar_loss((y + theta) * std::log1p(odds) + (z > 0 ? theta * z : -y * z),
                       (z > 0 ? theta - y * odds : theta * odds - y) / (1 + odds),
                       (y + theta) * odds / ((1 + odds) * (1 + odds)));
}

// Where a loss is straight, it is given this sliver of curvature, so that Newton's step exists.
constexpr Real sliver = 1e-9L;

RowLoss loss_of(const LinearCase &problem, const PerOutput &margins, int row) {
    const double *targets = &problem.targets[static_cast<std::size_t>(row) * problem.targets_per_row()];
    const Real y = targets[0];
    const Real m = margins[0];
    const Real parameter = problem.parameter;
    const std::string &loss = problem.loss;
    if (loss == "softmax") return softmax(margins, static_cast<int>(y));
    if (loss == "squared" || (loss == "huber" && std::abs(m - y) <= parameter))
        return squared(margins, targets, problem.outputs);
    if (loss == "negative-binomial") return negative_binomial(m, y, parameter);
    if (loss == "huber")
        return scalar_loss(parameter * (std::abs(m - y) - parameter / 2), std::copysign(parameter, m - y), sliver);
    if (loss == "squared-hinge")
        return y * m < 1 ? scalar_loss((m - y) * (m - y), 2 * (m - y), 2) : scalar_loss(0, 0, sliver);
    if (loss == "logistic") {
        const Real odds = std::exp(-std::abs(m));
        const Real wrong = (y * m > 0 ? odds : 1) / (1 + odds);
        return scalar_loss(std::max(-y * m, 0.0L) + std::log1p(odds), -y * wrong, odds / ((1 + odds) * (1 + odds)));
    }
    const Real power = loss == "poisson" ? 1 : loss == "gamma" ? 2 : parameter;
    const Real rising = std::exp((2 - power) * m);
    const Real falling = y == 0 ? 0 : y * std::exp((1 - power) * m);
    return scalar_loss((power == 2 ? m : rising / (2 - power)) + (power == 1 ? -y * m : falling / (power - 1)),
                       rising - falling, (2 - power) * rising + (power - 1) * falling);
}

// Newton's method on P with each kink and bound replaced by a logarithmic barrier of weight mu. The minimiser is within
// 2 mu for each barrier of P* (Boyd and Vandenberghe 2004, section 11.2), however the weights are scaled.
class Barrier {
  public:
    // If `centred`, the first row is subtracted from all, which is exact here and changes only the intercepts.
    Barrier(const LinearCase &problem, bool centred)
        : problem_(problem), centred_(centred && problem.intercept), groups_(problem.groups()),
          size_(problem.dimension()), shares_(problem.rows, 1) {
        std::ranges::copy(problem.weights, shares_.begin());
        const Real total = std::accumulate(shares_.begin(), shares_.end(), 0.0L);
        for (Real &share : shares_) share /= total;
    }

    std::vector<PerOutput> margins(const WideVector &x, bool with_offsets = true) const {
        std::vector<PerOutput> all(problem_.rows);
        for (int i = 0; i < problem_.rows; ++i) {
            Wide common = 0; // which a softmax does not see, and which can be huge
            for (int k = 0; k < problem_.outputs; ++k) {
                Wide sum = with_offsets && !problem_.offsets.empty() ? problem_.offsets[i * problem_.outputs + k] : 0;
                for (int j = 0; j < row_length(); ++j) sum += entry(i, j) * x[coordinate(j, k)];
                if (k == 0 && problem_.loss == "softmax") common = sum;
                all[i][k] = static_cast<Real>(sum - common);
            }
        }
        return all;
    }

    Real value(const WideVector &x) const {
        Real total = 0;
        const std::vector<PerOutput> all = margins(x);
        for (int i = 0; i < problem_.rows; ++i)
            if (shares_[i] > 0) total += shares_[i] * loss_of(problem_, all[i], i).value;
        for (const Group &group : groups_) {
            const Real norm = norm_of(group, x);
            total += group.strength * norm + group.ridge * norm * norm / 2;
            if (x[group.first] < group.lower || x[group.first] > group.upper) return HUGE_VALL;
        }
        return total;
    }

    WideVector minimise() {
        WideVector x(size_);
        bool has_barriers = false;
        for (const Group &group : groups_) {
            has_barriers = has_barriers || group.strength > 0 || std::isfinite(group.lower);
            if (group.lower == 0) x[group.first] = 1e-20;
        }
        for (int decade = has_barriers ? 2 : 18; decade <= 18; decade += 2) {
            mu_ = std::pow(10.0L, -decade);
            for (int iteration = 0; iteration < 100 && step(x) > 1e-2L * mu_;) ++iteration;
        }
        return x;
    }

  private:
    int row_length() const { return problem_.columns + (problem_.intercept ? 1 : 0); }
    Wide entry(int i, int j) const {
        if (j == problem_.columns) return 1;
        return Wide{problem_.matrix[i * problem_.columns + j]} - (centred_ ? problem_.matrix[j] : 0);
    }
    int coordinate(int j, int k) const {
        return j < problem_.columns ? k * problem_.columns + j : problem_.weight_count() + k;
    }
    static Real norm_of(const Group &group, const WideVector &x) {
        Wide squares = 0;
        for (int j = group.first; j < group.first + group.size; ++j) squares += x[j] * x[j];
        return std::sqrt(static_cast<Real>(squares));
    }

    // False outside the bounds. The norm s |x| is the least s t with t >= |x|, and t is minimised out of its barrier.
    bool add_penalty(const WideVector &x, WideVector &gradient, WideVector *hessian) const {
        for (const Group &group : groups_) {
            const Real scaled = group.strength * norm_of(group, x);
            const Real root = std::hypot(mu_, scaled);
            const Real stiffness = Real{group.strength} * group.strength / (mu_ + root);
            const Real below = static_cast<Real>(x[group.first] - group.lower);
            const Real above = static_cast<Real>(group.upper - x[group.first]);
            if (!(below > 0 && above > 0)) return false;
            for (int j = group.first; j < group.first + group.size; ++j) {
                gradient[j] += (stiffness + group.ridge) * x[j] + mu_ / above - mu_ / below;
                if (hessian == nullptr) continue;
                (*hessian)[j * size_ + j] += group.ridge + mu_ / (above * above) + mu_ / (below * below);
                for (int l = group.first; l <= j; ++l) {
                    const Wide along = scaled > 0 ? x[j] * x[l] * group.strength * group.strength / scaled / scaled : 0;
                    (*hessian)[j * size_ + l] += stiffness * ((l == j ? 1 : 0) - along + along * mu_ / root);
                }
            }
        }
        return true;
    }

    void add_rows(const std::vector<PerOutput> &all, WideVector &gradient, WideVector &hessian) const {
        for (int i = 0; i < problem_.rows; ++i) {
            if (shares_[i] == 0) continue;
            const RowLoss row = loss_of(problem_, all[i], i);
            for (int k = 0; k < problem_.outputs; ++k)
                for (int j = 0; j < row_length(); ++j) {
                    const int a = coordinate(j, k);
                    gradient[a] += entry(i, j) * (shares_[i] * row.slopes[k]);
                    for (int l = 0; l < problem_.outputs; ++l) {
                        const Wide factor = entry(i, j) * (shares_[i] * row.hessian[k][l]);
                        for (int n = 0; n < row_length(); ++n)
                            if (coordinate(n, l) <= a) hessian[a * size_ + coordinate(n, l)] += factor * entry(i, n);
                    }
                }
        }
    }

    // Solves by LDL' from the lower triangle. A direction without curvature stays where it is.
    void solve(WideVector &matrix, WideVector &v) const {
        const auto at = [&](int i, int j) -> Wide & { return matrix[i * size_ + j]; };
        WideVector floors(size_), inverses(size_);
        for (int j = 0; j < size_; ++j) floors[j] = 1e-31 * at(j, j);
        for (int j = 0; j < size_; ++j) {
            inverses[j] = at(j, j) > floors[j] ? 1 / at(j, j) : 0;
            for (int i = j + 1; i < size_; ++i) {
                const Wide factor = at(i, j) * inverses[j];
                v[i] -= factor * v[j];
                for (int l = j + 1; l <= i; ++l) at(i, l) -= factor * at(l, j);
            }
        }
        for (int j = size_ - 1; j >= 0; --j) {
            for (int i = j + 1; i < size_; ++i) v[j] -= at(i, j) * v[i];
            v[j] *= inverses[j];
        }
    }

    // One Newton step, as long as the slope along it says. It returns the Newton decrement.
    Real step(WideVector &x) const {
        const std::vector<PerOutput> here = margins(x);
        WideVector gradient(size_), hessian(static_cast<std::size_t>(size_) * size_);
        add_rows(here, gradient, hessian);
        add_penalty(x, gradient, &hessian);
        WideVector direction = gradient;
        solve(hessian, direction);
        const auto decrement =
            static_cast<Real>(std::inner_product(gradient.begin(), gradient.end(), direction.begin(), Wide{0}));
        const std::vector<PerOutput> moves = margins(direction, false);
        const auto moved = [&](Real length) {
            WideVector trial = x;
            for (int j = 0; j < size_; ++j) trial[j] -= length * direction[j];
            return trial;
        };
        const auto descent_at = [&](Real length) {
            WideVector pull(size_);
            if (!add_penalty(moved(length), pull, nullptr)) return -HUGE_VALL;
            auto descent = static_cast<Real>(std::inner_product(pull.begin(), pull.end(), direction.begin(), Wide{0}));
            for (int i = 0; i < problem_.rows; ++i) {
                PerOutput m{};
                for (int k = 0; k < problem_.outputs; ++k) m[k] = here[i][k] - length * moves[i][k];
                const RowLoss row = shares_[i] > 0 ? loss_of(problem_, m, i) : RowLoss();
                for (int k = 0; k < problem_.outputs; ++k) descent += shares_[i] * row.slopes[k] * moves[i][k];
            }
            return descent;
        };
        Real low = 0;
        Real high = HUGE_VALL;
        Real length = 1;
        for (int trial = 0; trial < 80 && decrement > 0; ++trial) {
            const Real descent = descent_at(length);
            (descent >= -0.01L * decrement ? low : high) = length;
            if (low == length && descent <= 0.2L * decrement) break;
            length = high == HUGE_VALL ? 2 * length : low == 0 ? length / 4 : (low + high) / 2;
        }
        x = moved(low);
        return decrement;
    }

    const LinearCase &problem_;
    bool centred_;
    std::vector<Group> groups_;
    int size_;
    std::vector<Real> shares_;
    Real mu_ = 0;
};

} // namespace

long double objective(const LinearCase &problem, const Vector &x) {
    return Barrier(problem, false).value({x.begin(), x.end()});
}

Truth find_truth(const LinearCase &problem) {
    LinearCase intercepts_alone = problem;
    intercepts_alone.columns = 0;
    Barrier null_model(intercepts_alone, false);
    Barrier whole(problem, true);
    const WideVector solution = whole.minimise();
    Real largest = 0;
    for (const PerOutput &row : whole.margins(solution))
        for (const Real margin : row) largest = std::max(largest, std::abs(margin));
    const Real at_zero = null_model.value(null_model.minimise());
    return {std::min(whole.value(solution), at_zero), at_zero, largest};
}

} // namespace sweep
