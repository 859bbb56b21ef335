#include "loss/callback.hpp"
#include "penalty/built_in.hpp"
#include "problem/checks/checker.hpp"
#include "support/error.hpp"
#include "support/random.hpp"

#include <gtest/gtest.h>

#include <functional>

namespace hybvr {
namespace {

constexpr Index rows = 40;
constexpr Index columns = 7;

// The value, slope and curvature at a margin, as a user might write them.
using Triple = std::array<double, 3>;
using Formula = Triple (*)(double m, double y);

Triple squared(double m, double y) { return {(m - y) * (m - y) / 2, m - y, 1}; }
Triple poisson(double m, double y) { return {std::exp(m) - std::abs(y) * m, std::exp(m) - std::abs(y), std::exp(m)}; }
Triple logistic(double m, double y) {
    const double miss = 1 / (1 + std::exp(y * m));
    return {std::log(1 + std::exp(-y * m)), -y * miss, miss * (1 - miss)};
}
// With targets of -1 and +1, every row starts on a kink.
Triple huber(double m, double y) {
    const double slope = std::clamp(m - y, -1.0, 1.0);
    return {slope * (m - y - slope / 2), slope, std::abs(m - y) < 1 ? 1.0 : 0.0};
}
Triple cancelling(double m, double y) { return {(1e6 + std::cosh(m - y)) - 1e6, std::sinh(m - y), std::cosh(m - y)}; }
Triple single_precision(double m, double y) {
    const float residual = static_cast<float>(m) - static_cast<float>(y);
    return {residual * residual / 2, residual, 1};
}
Triple linear(double m, double y) { return {m * y, y, 0}; }

const std::array formulas{squared, poisson, logistic, huber, cancelling, single_precision, linear};

enum class Form { single, batch, sparse };

// f_i = scale * formula(a_i'x, y_i), with columns from 1 / spread to spread.
struct Model {
    Formula formula = logistic;
    double scale = 1;
    Vector matrix = Vector(rows * columns), targets = Vector(rows), column_scales = Vector(columns);
    // Alters the finished gradient. A NaN is not written out.
    std::function<void(Index i, const double *x, double *gradient)> tamper;
    Index calls = 0;

    explicit Model(std::uint64_t seed = 0, double spread = 1) {
        Random random(seed);
        for (Index j = 0; j < columns; ++j) column_scales[j] = std::pow(spread, static_cast<double>(j - 3) / 3);
        for (Index k = 0; k < rows * columns; ++k) matrix[k] = column_scales[k % columns] * random.symmetric();
        for (double &y : targets) y = random.below(2) == 0 ? -1 : 1;
    }

    Vector point(double size) const {
        Random random(9);
        Vector x(columns);
        for (Index j = 0; j < columns; ++j) x[j] = size * random.symmetric() / column_scales[j];
        return x;
    }

    static std::int32_t single(void *user, std::int32_t, Index i, const double *x, double *gradient, double *value) {
        Model &self = *static_cast<Model *>(user);
        ++self.calls;
        i %= rows;
        double margin = 0;
        for (Index j = 0; j < columns; ++j) margin += self.matrix[i * columns + j] * x[j];
        const Triple at = self.formula(margin, self.targets[i]);
        std::array<double, columns> entries{};
        for (Index j = 0; j < columns; ++j) entries[j] = self.scale * at[1] * self.matrix[i * columns + j];
        if (self.tamper) self.tamper(i, x, entries.data());
        for (Index j = 0; j < columns; ++j)
            if (!std::isnan(entries[j])) gradient[j] = entries[j];
        if (value != nullptr) *value = self.scale * at[0];
        return 0;
    }

    static std::int32_t batch(void *user, std::int32_t, Index count, const Index *members, const double *x,
                              double *gradients, double *values) {
        for (Index k = 0; k < count; ++k)
            single(user, 0, members[k], x, gradients + k * columns, values != nullptr ? values + k : nullptr);
        return 0;
    }

    static std::int32_t sparse(void *user, std::int32_t, Index i, const double *x, Index *count, Index *indices,
                               double *entries, double *value) {
        *count = columns;
        for (Index j = 0; j < columns; ++j) indices[j] = j + 1;
        return single(user, 0, i, x, entries, value);
    }

    Problem problem(bool values = true, Form form = Form::single) {
        Problem result;
        result.components = rows;
        result.dimension = columns;
        result.gradient = {form == Form::single ? single : nullptr,
                           form == Form::batch ? batch : nullptr,
                           form == Form::sparse ? sparse : nullptr,
                           columns,
                           this,
                           static_cast<std::uint32_t>((values ? HYBVR_GIVES_VALUE : 0) |
                                                      (form == Form::sparse ? HYBVR_ONE_BASED : 0))};
        return result;
    }
};

// "sound", or the component, the coordinate and the message.
std::string verdict(const Problem &problem, const Vector &x) {
    const auto fault = check_callbacks(problem, x);
    return fault ? text("(", fault->component, ", ", fault->coordinate, ") ", fault->message) : "sound";
}

#define EXPECT_VERDICT(problem, x, part) EXPECT_PRED_FORMAT2(testing::IsSubstring, part, verdict(problem, x))

TEST(Checker, PassesCorrectGradientsAtAnyScale) {
    std::uint64_t seed = 0;
    for (std::size_t k = 0; k < formulas.size(); ++k)
        for (const double spread : {1.0, 1e6})
            for (const double scale : {1e-6, 1e6})
                for (const double size : {0.0, 1.0})
                    for (const bool values : {true, false}) {
                        Model model(++seed, spread);
                        model.formula = formulas[k];
                        model.scale = scale;
                        EXPECT_EQ(verdict(model.problem(values, static_cast<Form>(seed % 3)), model.point(size)),
                                  "sound")
                            << "formula " << k << ", seed " << seed;
                    }
}

TEST(Checker, CallsEachComponentOnlyAFewTimes) {
    for (const bool values : {true, false}) {
        Model model;
        Problem problem = model.problem(values);
        problem.components = 50 * rows;
        EXPECT_EQ(verdict(problem, model.point(1)), "sound");
        EXPECT_LT(model.calls, 25 * problem.components);
    }
}

TEST(Checker, PassesAtAPointThatFitsEveryRow) {
    Model model(1, 1e6);
    model.formula = squared;
    for (const double size : {0.0, 1.0}) {
        const Vector x = model.point(size);
        for (Index i = 0; i < rows; ++i) {
            model.targets[i] = 0;
            for (Index j = columns - 1; j >= 0; --j) model.targets[i] += model.matrix[i * columns + j] * x[j];
        }
        EXPECT_EQ(verdict(model.problem(true), x), "sound");
        EXPECT_EQ(verdict(model.problem(false), x), "sound");
    }
}

TEST(Checker, LocatesOneWrongEntry) {
    std::uint64_t seed = 0;
    for (const Formula formula : {squared, logistic, poisson})
        for (const double spread : {1.0, 1e6})
            for (const double factor : {1.01, -1.0, 0.0})
                for (const bool values : {true, false}) {
                    Model model(++seed, spread);
                    model.formula = formula;
                    const auto component = static_cast<Index>(seed * 7 % rows);
                    const auto coordinate = static_cast<Index>(seed % columns);
                    model.matrix[component * columns + coordinate] = 0.7 * model.column_scales[coordinate];
                    model.tamper = [=](Index i, const double *, double *gradient) {
                        if (i == component) gradient[coordinate] *= factor;
                    };
                    EXPECT_VERDICT(model.problem(values, static_cast<Form>(seed % 3)), model.point(0),
                                   text("(", component, ", ", coordinate, ")"))
                        << "seed " << seed;
                }
}

TEST(Checker, FindsFaultsThatEveryComponentShares) {
    Model model(2, 1e6);
    model.tamper = [](Index, const double *, double *gradient) { gradient[0] = 0; };
    EXPECT_VERDICT(model.problem(), model.point(0), "(0, 0)");

    model = Model(3);
    model.tamper = [](Index, const double *, double *gradient) { gradient[5] = 0; };
    EXPECT_VERDICT(model.problem(false), model.point(0), "(0, 5)");
    // A ridge that the values lack has no gradient at x = 0.
    model.tamper = [](Index, const double *x, double *gradient) { gradient[2] += 0.01 * x[2]; };
    EXPECT_VERDICT(model.problem(), model.point(0), "(0, 2)");
    model.tamper = [](Index, const double *, double *gradient) { std::fill_n(gradient, columns, 0.0); };
    EXPECT_VERDICT(model.problem(), model.point(0), "disagrees with its values");
    model.tamper = nullptr;
    model.scale = -1;
    EXPECT_VERDICT(model.problem(false), model.point(0), "not that of a convex function");
}

TEST(Checker, FindsAnUnwrittenEntry) {
    Model model;
    model.tamper = [](Index i, const double *, double *gradient) {
        if (i == 17) gradient[4] = unknown;
    };
    EXPECT_VERDICT(model.problem(false), model.point(0), "(17, 4)");
    EXPECT_VERDICT(model.problem(true, Form::batch), model.point(0), "(17, 4)");
}

TEST(Checker, FindsABatchInTheWrongOrder) {
    Model model;
    Problem problem = model.problem(true, Form::batch);
    problem.gradient.batch = [](void *user, std::int32_t, Index count, const Index *members, const double *x,
                                double *gradients, double *values) {
        Vector by_component(count * columns);
        Model::batch(user, 0, count, members, x, by_component.data(), values);
        for (Index k = 0; k < count * columns; ++k) gradients[k % columns * count + k / columns] = by_component[k];
        return 0;
    };
    EXPECT_VERDICT(problem, model.point(0), "of a batch");
}

TEST(Checker, StaysInsideTheDomainAndPassesOnAnAbort) {
    Model model;
    Problem problem = model.problem();
    problem.gradient.single = [](void *user, std::int32_t, Index i, const double *x, double *gradient, double *value) {
        if (x[0] < -5) return -3;
        return *std::min_element(x, x + columns) < 0 ? 1 : Model::single(user, 0, i, x, gradient, value);
    };
    EXPECT_EQ(verdict(problem, Vector(columns)), "sound");
    EXPECT_VERDICT(problem, Vector(columns, -1), "(0, -1) the gradient callback for component 0 returned 1");
    EXPECT_THROW(verdict(problem, Vector(columns, -9)), Error);
    model.tamper = [](Index i, const double *, double *gradient) { gradient[3] *= i == 8 ? 1.1 : 1; };
    EXPECT_VERDICT(problem, Vector(columns), "(8, 3)");
}

TEST(Checker, FindsALipschitzConstantThatIsTooSmall) {
    for (const double spread : {1.0, 1e6}) {
        Model model(4, spread);
        model.formula = squared;
        Problem problem = model.problem();
        problem.lipschitz.resize(rows);
        for (Index k = 0; k < rows * columns; ++k) problem.lipschitz[k / columns] += model.matrix[k] * model.matrix[k];
        EXPECT_EQ(verdict(problem, model.point(1)), "sound");
        problem.lipschitz[11] *= 0.9;
        EXPECT_VERDICT(problem, model.point(1), "(11, -1) the Lipschitz constant");
    }
}

TEST(Checker, TestsALossCallback) {
    struct Settings {
        Formula formula = logistic;
        Triple factors{1, 1, 1}; // for rows whose target is +1
    } settings;
    const auto callback = [](void *user, std::int32_t, Index count, const double *m, const double *y, double *values,
                             double *slopes, double *curvatures) {
        const Settings &given = *static_cast<Settings *>(user);
        for (Index i = 0; i < count; ++i) {
            const Triple at = given.formula(m[i], y[i]);
            const Triple factors = y[i] > 0 ? given.factors : Triple{1, 1, 1};
            values[i] = at[0] * factors[0];
            slopes[i] = at[1] * factors[1];
            curvatures[i] = at[2] * factors[2];
        }
        return 0;
    };
    Model model(5, 1e6);
    Problem problem;
    problem.components = rows;
    problem.dimension = columns;
    LinearModel &custom = problem.linear.emplace();
    custom.matrix.rows = rows;
    custom.matrix.columns = custom.matrix.row_stride = columns;
    custom.matrix.column_stride = 1;
    custom.matrix.entries = rows * columns;
    custom.matrix.values = model.matrix.data();
    custom.targets = model.targets;
    custom.loss = make_callback_loss({callback, &settings});
    for (const Formula formula : formulas)
        for (const double size : {0.0, 1.0, 5.0}) {
            settings.formula = formula;
            EXPECT_EQ(verdict(problem, model.point(size)), "sound");
        }

    const std::string place = text("(", std::ranges::find(model.targets, 1) - model.targets.begin(), ", -1) ");
    settings = {logistic, {1, 1.01, 1}};
    EXPECT_VERDICT(problem, model.point(0), place + "the loss callback's slope disagrees");
    settings = {logistic, {1, 1, 1.01}};
    EXPECT_VERDICT(problem, model.point(1), place + "the loss callback's curvature disagrees");
    settings = {squared, {1, 1, -1}};
    EXPECT_VERDICT(problem, model.point(0), place + "the loss callback gave the negative curvature");
    settings = {squared, {1, 1, unknown}};
    EXPECT_VERDICT(problem, model.point(0), place + "the loss callback gave no finite curvature");
}

using Prox = std::function<void(double step, ConstSpan v, Span x, double &value)>;

std::string prox_verdict(Prox prox, std::uint32_t flags = HYBVR_GIVES_VALUE) {
    Model model;
    Problem problem = model.problem();
    problem.prox = {
        [](void *user, double step, const double *v, double *x, double *value) {
            double unused = 0;
            (*static_cast<Prox *>(user))(step, {v, columns}, {x, columns}, value != nullptr ? *value : unused);
            return 0;
        },
        &prox, flags};
    return verdict(problem, model.point(0));
}

Prox calling(const SharedPenalty &penalty) {
    return [=](double step, ConstSpan v, Span x, double &value) {
        penalty->prox(step, v, x);
        value = penalty->value(x);
    };
}

TEST(Checker, PassesCorrectProxes) {
    using namespace penalties;
    for (const double s : {1e-6, 1.0, 1e6})
        for (const SharedPenalty &penalty :
             {make_elastic_net(columns, s, s), make_simplex(columns, s), make_l1_ball(columns, s),
              make_l2_ball(columns, s), make_total_variation(columns, s), make_nuclear_norm(columns, 1, s)})
            EXPECT_EQ(prox_verdict(calling(penalty)), "sound");
}

TEST(Checker, FindsFaultyProxes) {
    const Prox lasso = calling(penalties::make_elastic_net(columns, 0.1, 0));
    const auto altered = [&](auto alter) -> Prox {
        return [=](double step, ConstSpan v, Span x, double &value) {
            lasso(step, v, x, value);
            alter(v, x, value);
        };
    };
    const auto expect = [](const Prox &prox, std::uint32_t flags, const char *part) {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, part, prox_verdict(prox, flags));
    };
    expect(altered([](ConstSpan v, Span x, double &) { x[3] = 1.05 * v[3]; }), 0, "(-1, 3)");
    expect(altered([](ConstSpan v, Span x, double &) { x[2] = std::abs(v[2]) > 0.5 ? v[2] : 0; }), 0, "(-1, 2)");
    expect(altered([](ConstSpan, Span x, double &) { x[6] = unknown; }), 0, "(-1, 6)");
    expect(altered([](ConstSpan, Span, double &value) { value *= 2; }), HYBVR_GIVES_VALUE, "values disagree");
    expect([&](double, ConstSpan v, Span x, double &value) { lasso(1, v, x, value); }, 0, "does not follow its step");
}

} // namespace
} // namespace hybvr
