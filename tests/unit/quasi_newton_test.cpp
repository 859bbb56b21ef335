// The quasi-Newton accelerators as a whole: they reach the solution, and go on alike after an archive.
#include "accel/quasi_newton/quasi_newton.hpp"
#include "quadratics.hpp"

namespace hybvr::test::quasi_newton_runs {
namespace {

enum class Method { lbfgs, partitioned, truncated_newton };

struct Descent final : CurvatureOperator {
    SmallProblem plain{Given::callbacks, 12, 8};
    SolveParts parts;
    double accuracy = 0;
    UniqueAccelerator method;
    Point current;

    explicit Descent(Method kind, const SharedPenalty &penalty = nullptr) : parts(problem_with(penalty)) {
        const AcceleratorSetup setup{parts.objective, parts.splitting, parts.workers, {}, accuracy, 0, 1e9};
        current = parts.evaluated(plain.random_point(1));
        parts.splitting.estimate_roughly(current.x);
        method = kind == Method::truncated_newton
                     ? make_truncated_newton(setup, *this)
                     : make_quasi_newton(setup, {.partitioned = kind == Method::partitioned});
    }

    const Problem &problem_with(const SharedPenalty &penalty) {
        if (penalty) plain.problem.penalty = penalty;
        return plain.problem;
    }

    bool apply(ConstSpan x, ConstSpan v, Span out) override {
        std::ranges::copy(plain.hessian_times(x, v), out.begin());
        return true;
    }

    // A round as the loop takes it, whose stopping test asks for a guess.
    bool round() {
        Point next(plain.size());
        if (!method->propose(current, true, next)) return false;
        current = next;
        method->guess(current);
        return true;
    }
};

TEST(QuasiNewton, ReachesAFixedPointOfTheProximalStep) {
    for (const Method kind : {Method::lbfgs, Method::partitioned, Method::truncated_newton}) {
        SCOPED_TRACE(static_cast<int>(kind));
        Descent descent(kind);
        for (int round = 0; round < 40; ++round)
            if (!descent.round()) break;
        const SmallProblem &plain = descent.plain;
        const Vector &x = descent.current.x;
        expect_close(plain.prox_step(x, 1, plain.mean(plain.gradients(x))), x, 1e-10);
    }
}

void expect_resumes_alike(Method kind, const SharedPenalty &penalty = nullptr) {
    for (int saved_at = 1; saved_at <= 5; ++saved_at) {
        Descent original(kind, penalty), restored(kind, penalty);
        for (int round = 0; round < saved_at; ++round) ASSERT_TRUE(original.round());
        copy_by_archive(*original.method, *restored.method);
        restored.current = original.current;
        for (int round = 0; round < 2; ++round) EXPECT_EQ(restored.round(), original.round());
        EXPECT_EQ(squared_distance(restored.current.x, original.current.x), 0) << "saved after round " << saved_at;
    }
}

TEST(QuasiNewton, GoesOnAlikeAfterAnArchive) {
    expect_resumes_alike(Method::lbfgs);
    expect_resumes_alike(Method::partitioned);
}

TEST(QuasiNewton, GoesOnAlikeAfterAnArchiveWithAProxThatCouples) {
    expect_resumes_alike(Method::lbfgs, penalties::make_total_variation(9, 0.02));
}

TEST(TruncatedNewton, GoesOnAlikeAfterAnArchive) { expect_resumes_alike(Method::truncated_newton); }

} // namespace
} // namespace hybvr::test::quasi_newton_runs
