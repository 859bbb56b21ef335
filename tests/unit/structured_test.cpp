// The inner solvers of the structured methods, against dense algebra and their defining equations.
#include "accel/structured/block_descent.hpp"
#include "accel/structured/face_system.hpp"
#include "dense_algebra.hpp"

namespace hybvr::test::structured_solvers {
namespace {

// A linear model at one point, with its Hessian M in centred coordinates written out.
struct Expansion {
    SmallProblem small;
    SolveParts parts;
    Vector x, hessian;

    static const Problem &complete(SmallProblem &small, bool squared, const SharedPenalty &penalty) {
        LinearModel &model = small.problem.linear.value();
        if (squared) {
            Random random(5);
            model.loss = make_loss("squared", model.outputs);
            model.targets = random_vector(small.rows() * model.outputs, random);
        }
        small.problem.penalty = penalty;
        return small.problem;
    }

    Expansion(Index rows, Index outputs, bool squared, const SharedPenalty &penalty)
        : small(Given::linear_model, rows, penalty->size() / outputs, outputs),
          parts(complete(small, squared, penalty)), x(plus(Vector(small.size()), 0.3, small.random_point(1))) {
        for (Index j = 0; j < small.size(); ++j) {
            Vector step = unit(small.size(), j);
            parts.objective.shape().uncentre_step(step);
            Vector column =
                squared ? plus(gradient_at(plus(x, 1, step)), -1, gradient_at(x)) : small.hessian_times(x, step);
            parts.objective.shape().centre_gradient(column);
            hessian.insert(hessian.end(), column.begin(), column.end());
        }
    }

    LinearSum &sum() const { return *parts.sum->local_linear(); }

    // The point may lie outside a constraint.
    Vector gradient_at(const Vector &at) const {
        Point point(std::ssize(at));
        point.x = at;
        EXPECT_TRUE(sum().evaluate(point));
        return point.gradient;
    }
};

constexpr Index columns = 9;

// Each group has `width` neighbouring columns, with their weights for all outputs.
SharedPenalty groups_of(Index width, Index outputs, double l1, double strength) {
    std::vector<Index> group_of(columns * outputs);
    for (Index j = 0; j < columns * outputs; ++j) group_of[j] = j % columns / width;
    return penalties::make_group_lasso(l1, strength, group_of);
}

std::vector<SharedPenalty> face_penalties(Index outputs) {
    const Index size = columns * outputs;
    return {groups_of(1, outputs, 0, 0.5),      groups_of(3, outputs, 0, 0.5),
            groups_of(3, outputs, 0.2, 0.2),    penalties::make_total_variation(size, 0.3),
            penalties::make_l2_ball(size, 0.5), penalties::make_elastic_net(size, 100, 0)};
}

// An iterative system may leave a residual of `forcing` times the shift times the length of its start.
void expect_solves_on_faces(const Expansion &model, FaceSystem &system, double forcing = 0) {
    const Index size = model.small.size();
    ASSERT_TRUE(system.measure(model.x));
    EXPECT_EQ(std::ssize(system.diagonal()), size);
    EXPECT_GE(std::ranges::min(system.diagonal()), 0);
    for (const double shift : {1.0, 1e-3}) {
        const Vector input = model.small.random_point(shift == 1 ? 2 : 3), v = model.small.random_point(4);
        Vector landed(size), image(size, unknown);
        ASSERT_TRUE(model.parts.regulariser.prox(1, input, landed));
        ProxJacobian jacobian;
        model.parts.regulariser.semismooth()->differentiate_prox(1, input, landed, jacobian);
        const Index width = jacobian.width();
        Rows root(width, Vector(size));
        for (Index k = 0; k < width; ++k) jacobian.from_face(unit(width, k), root[k]);
        Vector reduced, right, y(width, unknown), start(width);
        for (const Vector &column : root) {
            const Vector bent = times(model.hessian, column);
            right.push_back(inner(bent, v));
            for (const Vector &other : root) reduced.push_back(inner(bent, other));
        }

        system.multiply(v, image);
        expect_close(image, times(model.hessian, v), 1e-10);
        system.solve(jacobian, shift, v, image, y);
        jacobian.nearest_on_face(v, start);
        const double allowed = forcing * std::sqrt(inner(start, start)) + 1e-8;
        EXPECT_LE(std::sqrt(squared_distance(y, solve_shifted(reduced, Vector(width, shift), right))), allowed)
            << "shift " << shift << ", width " << width;
    }
}

// With four rows, most faces have more coordinates than there are rows.
template <class Check>
void for_each_expansion(Index outputs, bool squared, Check check) {
    int number = 0;
    for (const SharedPenalty &penalty : face_penalties(outputs)) {
        for (const Index rows : {4, 15}) {
            SCOPED_TRACE(text("penalty ", number, ", ", rows, " rows, ", outputs, " outputs"));
            Expansion model(rows, outputs, squared, penalty);
            check(model);
        }
        ++number;
    }
}

TEST(FaceSystems, FromAGramMatrix) {
    for_each_expansion(1, false, [](Expansion &model) {
        Vector given = model.hessian, measured;
        expect_solves_on_faces(model, *make_gram_system(model.small.size(), given));
        expect_solves_on_faces(model, *make_gram_system(model.small.size(), measured, model.sum().hessian()));
    });
}

TEST(FaceSystems, FromTheRows) {
    for (const bool squared : {false, true})
        for_each_expansion(1, squared,
                           [](Expansion &model) { expect_solves_on_faces(model, *make_row_system(model.sum())); });
}

TEST(FaceSystems, FromProducts) {
    for (const Index outputs : {1, 3})
        for_each_expansion(outputs, false, [](Expansion &model) {
            expect_solves_on_faces(model, *make_product_system(model.parts.objective, *model.sum().hessian()), 0.1);
        });
}

TEST(FaceSystems, ForSeveralTasks) {
    for_each_expansion(3, true, [](Expansion &model) {
        expect_solves_on_faces(
            model, *make_multi_task_system(model.sum(), make_gram_system(model.small.size(), model.hessian)));
    });
    // Groups across the outputs must not need the other system, which is given a wrong matrix here.
    for (const Index width : {1, 3}) {
        const Expansion model(6, 3, true, groups_of(width, 3, 0, 0.5));
        Vector zeros(model.hessian.size());
        expect_solves_on_faces(model,
                               *make_multi_task_system(model.sum(), make_gram_system(model.small.size(), zeros)));
    }
}

// The model's minimum is the one fixed point of a proximal gradient step.
TEST(GroupDescent, FindsTheMinimumOfTheQuadraticModel) {
    for (int variant = 0; variant < 6; ++variant) {
        SCOPED_TRACE(variant);
        const Expansion model(30, 1, variant % 2 == 0,
                              groups_of(variant < 2 ? 1 : 3, 1, variant < 4 ? 0 : 0.01, 0.025));
        const Regulariser &g = model.parts.regulariser;
        const Point at = model.parts.evaluated(model.x);
        Vector gradient = at.gradient, next(gradient.size());
        model.parts.objective.shape().centre_gradient(gradient);
        BlockDescent descent(model.sum(), g.blocks()->groups());
        ASSERT_TRUE(descent.measure(model.x));
        Point out(model.small.size());
        EXPECT_FALSE(descent.minimise(model.parts.objective, gradient, at, 1e-11, 1, out));
        ASSERT_TRUE(descent.minimise(model.parts.objective, gradient, at, 1e-11, 500, out));
        const Vector slopes = plus(gradient, 1, times(model.hessian, plus(out.x, -1, at.x)));
        ASSERT_TRUE(g.prox(1, plus(out.x, -1, slopes), next));
        expect_close(next, out.x, 1e-5);
        EXPECT_GT(out.penalty, 0);
        EXPECT_NEAR(out.penalty, g.value(out.x), 1e-15);
    }
}

// Each call moves the margins as dual ascent does, so the equation stays the same and its error must vanish.
TEST(SoftmaxRowProx, EndsWithTheSlopesOfTheMovedMargins) {
    constexpr Index classes = 5;
    const SharedLoss loss = make_loss("softmax", classes);
    Random random(1);
    for (int trial = 0; trial < 48; ++trial) {
        const double step = std::pow(10.0, trial % 6 - 2), spread = trial % 4 < 2 ? 1 : 30;
        const Index label = trial % classes;
        const auto target = static_cast<double>(label);
        SCOPED_TRACE(text("trial ", trial, ", step ", step));
        Vector margins = plus(Vector(classes), spread, random_vector(classes, random)), scratch(3 * classes);
        Vector slopes = trial < 24 ? Vector(classes) : plus(Vector(classes, 1.0 / classes), -1, unit(classes, label));
        Vector p;
        double trace = unknown;
        for (int call = 0; call < 6; ++call) {
            const Vector before = slopes;
            trace = loss->row_prox()->relax_slopes(step, &target, margins, slopes, scratch);
            margins = plus(margins, -step, plus(slopes, -1, before));
            p = plus(slopes, 1, unit(classes, label));
            EXPECT_GE(std::ranges::min(p), -1e-15);
            EXPECT_NEAR(inner(p, Vector(classes, 1)), 1, 1e-15);
        }
        Vector odds = margins;
        for (double &entry : odds) entry = std::exp(entry - std::ranges::max(margins));
        expect_close(p, plus(Vector(classes), 1 / inner(odds, Vector(classes, 1)), odds), 1e-9);
        EXPECT_NEAR(trace, 1 - inner(p, p), 1e-14);
    }
}

} // namespace
} // namespace hybvr::test::structured_solvers
