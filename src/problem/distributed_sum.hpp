// A sum whose components are spread over processes. Rank 0 runs the loop, and each operation on the sum is a
// request that it broadcasts and that all ranks answer with their share. So every decision is made once, and
// ranks whose BLAS rounds differently cannot drift apart.
#pragma once

#include "problem/finite_sum.hpp"
#include "problem/monitor.hpp"
#include "problem/team.hpp"

namespace hybvr {

class DistributedSum final : public FiniteSum {
  public:
    // `own` is this rank's share, which counts its work in `own_monitor`; `monitor` gets the total.
    DistributedSum(FiniteSum &own, Monitor &own_monitor, Monitor &monitor, Team &team);

    bool evaluate(Point &point, Curvature *curvature) override;
    bool measure(ConstSpan x, Curvature &curvature) override;
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool smoothness(ConstSpan x, bool rough, Smoothness &out) override;
    bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) override;
    void hessian_product(ConstSpan x, ConstSpan v, Index every, Span out) override;
    bool intercept_model(ConstSpan x, Span out) override;
    double dual_slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;

    // Messages from the loop to the other ranks: a point, and some bytes.
    void send(ConstSpan x, Bytes &note);
    // On those ranks: answers requests until the next such message.
    void serve_until_message(Span x, Bytes &note);

  private:
    enum class Operation { evaluate, measure, smoothness, difference, product, intercepts, slack, message };
    // The numbers at the head of a request. A vector follows: v if there is one, and otherwise x.
    enum Slot { operation, number, seed, x_follows, form, precision, sample, calibrate, probe_count, slot_count };

    Span payload() { return Span(request_).subspan(slot_count); }
    Operation requested() const { return static_cast<Operation>(request_[operation]); }
    bool ask(Operation wanted, ConstSpan x, ConstSpan v = {}, double argument = 0, std::uint64_t random_seed = 0,
             Curvature *curvature = nullptr);
    void receive_rest(Curvature &curvature);
    bool answer(Curvature &curvature);
    bool answer_own(Curvature &curvature, Span out);
    Index answer_size() const;
    bool gather_curvature(Curvature &curvature);

    FiniteSum &own_;
    Monitor &own_monitor_;
    Monitor &monitor_;
    Team &team_;
    Vector request_, answer_;
    Point point_; // its x is the same on every rank
    double largest_lipschitz_ = 0;
};

} // namespace hybvr
