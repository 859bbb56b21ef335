// The merit V, and the tests that a candidate z+ must pass (Sadeghi and Giselsson 2021, equations 8 to 10):
//     V(z+) <= E = C V(z0) / (accepted + 1)^(1 + delta),     |z+ - z|_Gamma <= D min(V(z), E).
// We call E the envelope. The paper has D V(z) alone on the right, but its proof needs a summable bound, which V(z) is
// not when z comes from basic steps. The policy may also require progress. Each test is written so that NaN fails it.
#pragma once

#include "basic/basic.hpp"
#include "scheme/policy.hpp"

namespace hybvr {

class Safeguards {
  public:
    // The cause of a refusal, as the result that counts it. Null means that the candidate is accepted.
    using Refusal = Index Results::*;

    Safeguards(Splitting &splitting, Basic &basic, const Solver &solver, const Policy &policy);

    void start(Point &first);
    // The merit of the point that may come next, or NaN. If that point needs a subgradient of g and has none, it is
    // given the one from the end of its proximal gradient step.
    double measure_candidate(const Point &current, Point &candidate);
    // Tests the point just measured. `change` is P(candidate) - P(current), and `accepted` counts earlier acceptances.
    Refusal judge(const Point &current, const Point &candidate, double change, Index accepted);
    // Makes the point just measured the current one.
    void advance();
    // Measures any point and makes it the current one, without a test.
    void jump(Point &point);

    // The residual |x - prox(x - step grad F(x))| and the merit of the current point, both as if y_i = grad f_i(x).
    double residual() const { return current_.residual; }
    double merit() const { return current_.merit; }

    void transfer(Archive &archive);

  private:
    struct Measure {
        double residual = infinity;
        double merit = infinity;
    };

    double residual_of(Point &point);
    Measure measure(Point &point);
    void follow_step(const Point &current);

    Splitting &splitting_;
    Basic &basic_;
    const Solver &solver_;
    const Settings &settings_;
    const Policy &policy_;

    Point first_;
    double step_ = 0; // the basic step with which the measures below were taken
    double first_merit_ = 0;
    Measure current_, candidate_;
    double least_residual_ = infinity;
    Vector window_; // the latest residual norms, for the sum and the maximum
    Vector input_, difference_;
};

} // namespace hybvr
