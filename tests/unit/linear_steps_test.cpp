#include "basic/drawn_rows.hpp"
#include "basic/lazy_prox.hpp"
#include "loss/table.hpp"
#include "penalty/built_in.hpp"
#include "sample_matrices.hpp"
#include "simd_targets.hpp"

#include <numeric>

namespace hybvr::test {
namespace {

struct State {
    Vector x, stored, mean;
};

using TakeSteps = decltype(&take_linear_steps);

// Zeros under l1, and bounds, are met exactly.
void expect_same_kinks(const Regulariser &regulariser, const Vector &x, const Vector &expected) {
    const Separable *terms = regulariser.separable();
    for (Index j = 0; terms != nullptr && j < terms->size(); ++j)
        EXPECT_EQ(terms->kinked(j, x[j]), terms->kinked(j, expected[j])) << "weight " << j;
}

// A classifier, a fixed sequence of draws, and the steps of linear_steps.hpp written out plainly.
struct StepsCase {
    Table table;
    LinearModel model;
    Vector weights, importance;
    std::vector<Index> draws;
    State start;
    Monitor monitor;
    double step = 0.1;

    StepsCase(Table data, Index outputs, bool extras, Index draw_count) : table(std::move(data)) {
        Random random(7);
        model.matrix = sparse_view(table);
        model.loss = make_loss(outputs == 1 ? "logistic" : "softmax", outputs);
        model.outputs = outputs;
        model.intercept = extras;
        for (Index i = 0; i < table.rows; ++i) {
            model.targets.push_back(
                static_cast<double>(outputs == 1 ? 2 * random.below(2) - 1 : random.below(outputs)));
            if (!extras) continue;
            weights.push_back(i == 2 ? 0 : 2 * random.uniform());
            importance.push_back(0.5 + random.uniform());
        }
        if (extras) model.offsets = random_vector(table.rows * outputs, random);
        for (Index t = 0; t < draw_count; ++t) draws.push_back(random.below(table.rows));
        start = {random_vector(model.dimension(), random), random_vector(table.rows * outputs, random), {}};
        start.mean = mean_of(start.stored);
    }

    // The coordinate j of output k in x, where column `table.columns` is the intercept's.
    Index place(Index k, Index j) const { return j < table.columns ? k * table.columns + j : model.penalised() + k; }
    double entry(Index i, Index j) const { return j < table.columns ? table.at(i, j) : 1; }
    Index width() const { return table.columns + (model.intercept ? 1 : 0); }
    double weight(Index i) const { return weights.empty() ? 1 : weights[i]; }

    Vector mean_of(const Vector &stored) const {
        Vector mean(model.dimension());
        for (Index k = 0; k < model.outputs; ++k)
            for (Index i = 0; i < table.rows; ++i)
                for (Index j = 0; j < width(); ++j)
                    mean[place(k, j)] +=
                        weight(i) * stored[k * table.rows + i] * entry(i, j) / static_cast<double>(table.rows);
        return mean;
    }

    Vector slopes(Index i, const Vector &x) const {
        Vector odds(model.outputs);
        for (Index k = 0; k < model.outputs; ++k) {
            double margin = model.offsets.empty() ? 0 : model.offsets[i * model.outputs + k];
            for (Index j = 0; j < width(); ++j) margin += entry(i, j) * x[place(k, j)];
            odds[k] = std::exp(margin);
        }
        if (model.outputs == 1) return {odds[0] / (1 + odds[0]) - (model.targets[i] > 0 ? 1 : 0)};
        const double total = std::accumulate(odds.begin(), odds.end(), 0.0);
        for (double &share : odds) share /= total;
        odds[static_cast<Index>(model.targets[i])] -= 1;
        return odds;
    }

    State plain_steps(const Regulariser &regulariser, bool refresh) const {
        State state = start;
        for (const Index i : draws) {
            const Vector fresh = slopes(i, state.x);
            Vector moved = state.x;
            for (Index k = 0; k < model.outputs; ++k) {
                double &stored = state.stored[k * table.rows + i];
                for (Index j = 0; j < width(); ++j) {
                    const double difference = weight(i) * (fresh[k] - stored) * entry(i, j);
                    moved[place(k, j)] -=
                        step * ((importance.empty() ? 1 : importance[i]) * difference + state.mean[place(k, j)]);
                    if (refresh) state.mean[place(k, j)] += difference / static_cast<double>(table.rows);
                }
                if (refresh) stored = fresh[k];
            }
            regulariser.prox(step, moved, state.x);
        }
        state.mean = mean_of(state.stored);
        return state;
    }

    bool run(TakeSteps take, const Matrix &matrix, const Regulariser &regulariser, bool refresh, State &state) const {
        state = start;
        return take({model, matrix, weights, importance, regulariser, monitor, step, refresh}, draws, state.x,
                    state.stored, state.mean);
    }

    void check(TakeSteps take, const std::vector<Matrix> &views, const Regulariser &regulariser) const {
        for (const bool refresh : {false, true}) {
            const State expected = plain_steps(regulariser, refresh);
            for_each_simd_target([&] {
                for (const Matrix &matrix : views) {
                    SCOPED_TRACE(text(describe(matrix), refresh ? ", SAGA" : ", L-SVRG"));
                    State state;
                    ASSERT_TRUE(run(take, matrix, regulariser, refresh, state));
                    EXPECT_LE(distance(state.x, expected.x), 1e-11);
                    EXPECT_LE(distance(state.stored, expected.stored), 1e-11);
                    EXPECT_LE(distance(state.mean, expected.mean), 1e-11);
                    expect_same_kinks(regulariser, state.x, expected.x);
                }
            });
        }
    }

    // With `varied`, each weight has factors of its own, some zero. Bounds may exclude zero and the start.
    Regulariser penalty(double l1, double l2, bool varied = false, bool bounded = false) {
        Random random(3);
        Separable terms(model.dimension());
        for (Index j = 0; j < model.penalised(); ++j) {
            terms.l1[j] = l1 * (varied ? static_cast<double>(random.below(3)) : 1);
            terms.l2[j] = l2 * (varied ? static_cast<double>(random.below(3)) : 1);
            if (bounded && j % 3 != 0) terms.lower[j] = -0.5 + 0.6 * random.uniform();
            if (bounded && j % 2 != 0) terms.upper[j] = 0.1 + 0.4 * random.uniform();
        }
        return {penalties::make_separable(terms), monitor};
    }

    std::vector<Regulariser> penalties() {
        return {penalty(0, 0),
                penalty(0, 0.05),
                penalty(0, 40),
                penalty(0, 0.05, true),
                penalty(0.01, 0),
                penalty(0.01, 0.05),
                penalty(0.01, 0.05, true),
                penalty(0, 0.05, false, true),
                penalty(0.01, 0.05, true, true)};
    }
};

TEST(LinearSteps, LazyAndDenseMatchPlainStepsUnderEveryPenalty) {
    for (const Index outputs : {1, 3}) {
        for (const bool extras : {false, true}) {
            StepsCase sample(Table(25, 37, 0.08), outputs, extras, 200);
            for (const Regulariser &regulariser : sample.penalties())
                for (const TakeSteps take : {take_lazy_steps, take_dense_steps})
                    sample.check(take, {sample.model.matrix}, regulariser);
        }
    }
}

TEST(LinearSteps, MatchPlainStepsInEveryStorage) {
    for (const Table &table : {Table(12, 3, 1), Table(12, 70, 0.02), Table(5, 4, 0)}) {
        StepsCase sample(table, 1, true, 40);
        sample.check(take_linear_steps, row_views(table), sample.penalty(0, 0.05));
        sample.check(take_linear_steps, row_views(table), sample.penalty(0.01, 0.05));
    }
}

TEST(LinearSteps, StayExactOverLongRuns) {
    Table table(6, 5, 0.3);
    for (Index i = 0; i < table.rows; ++i) table.at(i, 4) = 0; // waits longer than any table reaches
    StepsCase sample(table, 1, false, 17000);
    sample.step = 0.01;
    for (const Regulariser &regulariser : {sample.penalty(0, 0.01), sample.penalty(0, 9), sample.penalty(1e-4, 0.01)})
        sample.check(take_lazy_steps, {sample.model.matrix}, regulariser);
}

// Projects onto the unit ball in four dimensions, or gives up if `user` is set.
std::int32_t project(void *user, double /*step*/, const double *v, double *x, double * /*value*/) {
    const double length = std::max(std::sqrt(std::inner_product(v, v + 4, v, 0.0)), 1.0);
    for (Index j = 0; j < 4; ++j) x[j] = v[j] / length;
    return user == nullptr ? 0 : 1;
}

TEST(LinearSteps, TakeAFullProxWhereThePenaltyIsNotSeparable) {
    StepsCase sample(Table(15, 4, 0.5), 1, true, 60);
    Problem problem;
    problem.linear = sample.model;
    problem.prox.function = project;
    sample.check(take_linear_steps, row_views(sample.table), Regulariser(problem, 1, sample.monitor));

    problem.prox.user = &problem;
    State state;
    EXPECT_FALSE(
        sample.run(take_linear_steps, sample.model.matrix, Regulariser(problem, 1, sample.monitor), true, state));
}

TEST(LinearSteps, ReportDivergenceAndHeedCancellation) {
    StepsCase sample(Table(10, 30, 0.2), 1, true, 500);
    sample.model.loss = make_loss("squared", 1);
    sample.step = 1e6;
    State state;
    for (const TakeSteps take : {take_lazy_steps, take_dense_steps})
        for (const double l1 : {0.0, 0.1})
            EXPECT_FALSE(sample.run(take, sample.model.matrix, sample.penalty(l1, 0), true, state));

    Monitor::Limits limits;
    limits.cancel = std::make_shared<CancelFlag>(true);
    sample.monitor.start(limits);
    EXPECT_THROW(sample.run(take_linear_steps, sample.model.matrix, sample.penalty(0, 0), true, state), Error);
}

TEST(LazyProx, RepeatsLikeALoop) {
    Random random(5);
    const ShrinkSums sums(0.02, 100);
    // Multiples of 1/8 land exactly on the borders between cases.
    const auto pick = [&](bool round) {
        return round ? static_cast<double>(random.below(17) - 8) / 8 : random.symmetric();
    };
    for (Index trial = 0; trial < 20000; ++trial) {
        const bool round = trial % 2 == 0;
        Separable terms(1);
        terms.l1[0] = random.below(5) == 0 ? 0 : std::abs(pick(round)) / 8;
        terms.l2[0] = std::array{0.0, 0.02, 1e-13, 3.0}[random.below(4)];
        if (random.below(2) == 0) terms.lower[0] = pick(round);
        if (random.below(2) == 0) terms.upper[0] = std::max(terms.lower[0], pick(round));
        const LazyProx prox{terms.l1[0], terms.l2[0], 1 / (1 + terms.l2[0]), terms.lower[0], terms.upper[0]};
        const double start = 2 * pick(round);
        const double drift = pick(round) / 4;
        const Index rounds = 1 + random.below(round ? 12 : 130);
        double x = start;
        for (Index n = 0; n < rounds; ++n) x = terms.prox(0, 1, x - drift);
        ASSERT_NEAR(prox.repeat(start, drift, rounds, sums), x, 1e-12) << "trial " << trial;
    }
}

} // namespace
} // namespace hybvr::test
