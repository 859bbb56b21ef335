// A finite sum whose components come from the caller's gradient callback.
#pragma once

#include "problem/callbacks/curvature_callback.hpp"
#include "problem/callbacks/gradient_calls.hpp"
#include "problem/callbacks/secant_sum.hpp"
#include "problem/own_sum.hpp"
#include "problem/regulariser.hpp"

namespace hybvr {

class CallbackSum final : public OwnSum, private Components, private Secants, private KeptGradients {
  public:
    CallbackSum(const Problem &problem, Monitor &monitor, Workers &workers);

    Index own_components() const override { return problem_.components; }
    Vector statistics() override;
    void adopt(ConstSpan totals) override;
    bool evaluate(Point &point) override { return run_pass(point, {}); }
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override;

    Components *components() override { return this; }
    Secants *secants() override { return this; }
    KeptGradients *kept_gradients() override { return this; }
    CurvatureOperator *hessian_products() override { return products_.if_given(); }
    CurvatureOperator *preconditioner() override { return preconditioner_.if_given(); }

  private:
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool measure(ConstSpan x, Curvature &request) override;
    bool evaluate_and_measure(Point &point, Curvature &request) override;
    bool evaluate_and_keep(Point &point, Index most_entries, GradientTable &table) override;

    // What one worker thread needs for its part of a pass.
    struct Lane {
        GradientCalls base, shifted; // for the gradients at x, and at the end of a probe
        Vector gradient;
        GradientTable kept = {};
        double value = 0;
        bool evaluated = true;
    };
    // What a pass does beside adding up the gradients.
    struct Extras {
        std::span<SecantSum> secants = {}; // one for each lane, or none
        Index kept_entries = 0;            // the most that the lanes may keep, in all
    };
    class Counting;

    bool run_pass(Point &point, const Extras &extras);
    void sweep(int part, ConstSpan x, const Extras &extras);
    // Probes stay inside the domain of this g.
    const Regulariser &domain();

    const Problem &problem_;
    Monitor &monitor_;
    Workers &workers_;
    std::vector<Lane> lanes_;
    CurvatureCallback products_, preconditioner_;
    std::optional<Regulariser> domain_;
};

} // namespace hybvr
