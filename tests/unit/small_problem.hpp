// A small logistic or softmax problem, with its derivatives written out plainly, and the parts of a solve on it.
#pragma once

#include "loss/table.hpp"
#include "penalty/built_in.hpp"
#include "problem/own_sum.hpp"
#include "problem/splitting.hpp"
#include "sample_matrices.hpp"
#include "support/workers.hpp"

#include <gtest/gtest.h>

#include <numeric>

namespace hybvr::test {

inline double inner(ConstSpan a, ConstSpan b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

// a + factor b
inline Vector plus(Vector a, double factor, ConstSpan b) {
    for (std::size_t j = 0; j < a.size(); ++j) a[j] += factor * b[j];
    return a;
}

inline double squared_distance(const Vector &a, const Vector &b) {
    const Vector difference = plus(a, -1, b);
    return inner(difference, difference);
}

inline void expect_close(ConstSpan found, ConstSpan expected, double tolerance) {
    ASSERT_EQ(found.size(), expected.size());
    for (std::size_t j = 0; j < found.size(); ++j) ASSERT_NEAR(found[j], expected[j], tolerance) << "entry " << j;
}

enum class Given { callbacks, linear_model };

// Logistic for one output and softmax for more, with an intercept, and an elastic net on the weights.
class SmallProblem {
  public:
    static constexpr double l1 = 0.03;
    static constexpr double l2 = 0.05;

    SmallProblem(Given given, Index rows, Index columns, Index outputs = 1)
        : table_(rows, columns, 0.8), outputs_(outputs) {
        problem.components = rows;
        problem.dimension = (columns + 1) * outputs;
        const Index weights = columns * outputs;
        if (given == Given::callbacks) {
            problem.gradient.single = [](void *user, int32_t, int64_t i, const double *x, double *out, double *) {
                const auto &self = *static_cast<const SmallProblem *>(user);
                std::ranges::copy(self.gradient(i, ConstSpan(x, self.size())), out);
                return 0;
            };
            problem.gradient.user = this;
            for (Index i = 0; i < rows; ++i) problem.lipschitz.push_back(lipschitz(i));
        } else {
            LinearModel &model = problem.linear.emplace();
            model.matrix = sparse_view(table_);
            model.loss = make_loss(outputs == 1 ? "logistic" : "softmax", outputs);
            model.outputs = outputs;
            model.intercept = true;
            for (Index i = 0; i < rows; ++i) model.targets.push_back(static_cast<double>(label(i)));
            model.loss->prepare_targets(model.targets);
        }
        Vector factors(weights, 1);
        factors.resize(problem.penalised());
        problem.penalty = penalties::make_elastic_net(problem.penalised(), l1, l2, factors);
    }
    SmallProblem(const SmallProblem &) = delete;

    Index rows() const { return table_.rows; }
    Index size() const { return problem.dimension; }

    Vector gradient(Index i, ConstSpan x) const {
        Vector result(size());
        for (Index k = 0; k < outputs_; ++k) {
            const bool chosen = label(i) == (outputs_ == 1 ? 1 : k);
            result = plus(result, probability(i, k, x) - (chosen ? 1 : 0), row(i, k));
        }
        return result;
    }

    std::vector<Vector> gradients(ConstSpan x) const {
        std::vector<Vector> all(rows());
        for (Index i = 0; i < rows(); ++i) all[i] = gradient(i, x);
        return all;
    }

    Vector mean(const std::vector<Vector> &each) const {
        Vector total(size());
        for (const Vector &one : each) total = plus(total, 1 / static_cast<double>(rows()), one);
        return total;
    }

    // The mean Hessian times v.
    Vector hessian_times(ConstSpan x, ConstSpan v) const {
        std::vector<Vector> each(rows(), Vector(size()));
        for (Index i = 0; i < rows(); ++i)
            for (Index k = 0; k < outputs_; ++k)
                for (Index l = 0; l < outputs_; ++l) {
                    const double coupling = probability(i, k, x) * ((k == l ? 1 : 0) - probability(i, l, x));
                    each[i] = plus(each[i], coupling * inner(row(i, l), v), row(i, k));
                }
        return mean(each);
    }

    double lipschitz(Index i) const { return inner(row(i, 0), row(i, 0)) / (outputs_ == 1 ? 4 : 2); }

    // prox(x - step direction)
    Vector prox_step(const Vector &x, double step, const Vector &direction) const {
        Vector v = plus(x, -step, direction);
        for (Index j = 0; j < table_.columns * outputs_; ++j)
            v[j] = std::copysign(std::max(std::abs(v[j]) - step * l1, 0.0), v[j]) / (1 + step * l2);
        return v;
    }

    Vector random_point(std::uint64_t seed) const {
        Random random(seed);
        return random_vector(size(), random);
    }

    Problem problem;

  private:
    Index label(Index i) const { return i % std::max<Index>(outputs_, 2); }

    // The vector whose product with x is row i's margin for output k.
    Vector row(Index i, Index k) const {
        Vector result(size());
        for (Index j = 0; j < table_.columns; ++j) result[k * table_.columns + j] = table_.at(i, j);
        result[outputs_ * table_.columns + k] = 1;
        return result;
    }

    double probability(Index i, Index k, ConstSpan x) const {
        double total = outputs_ == 1 ? 1 : 0;
        for (Index l = 0; l < outputs_; ++l) total += std::exp(inner(row(i, l), x));
        return std::exp(inner(row(i, k), x)) / total;
    }

    Table table_;
    Index outputs_;
};

struct SolveParts {
    Monitor monitor;
    Workers workers{1};
    std::unique_ptr<OwnSum> sum;
    Regulariser regulariser;
    Objective objective;
    Splitting splitting;

    explicit SolveParts(const Problem &problem)
        : sum(make_own_sum(problem, 0, monitor, workers)), regulariser(problem, 1, monitor),
          objective(*sum, regulariser, monitor), splitting(objective, false) {
        sum->adopt(sum->statistics());
    }

    Point evaluated(const Vector &x) const {
        Point point(std::ssize(x));
        point.x = x;
        EXPECT_TRUE(objective.settle(point) && objective.evaluate(point));
        return point;
    }
};

} // namespace hybvr::test
