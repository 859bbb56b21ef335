// The sum of the caller's components. Its Hessian comes from the caller's products, or else from differences of the
// gradient.
#pragma once

#include "problem/callbacks/curvature_callback.hpp"
#include "problem/callbacks/gradient_calls.hpp"
#include "study/inference/summed_loss.hpp"

#include <functional>

namespace hybvr::inference {

class CallbackLoss final : public SummedLoss {
  public:
    explicit CallbackLoss(const Problem &problem);

    // It asks for no values.
    Evaluation move_to(ConstSpan x) override;
    double total_weight() const override { return static_cast<double>(problem_.components); }
    Vector hessian(const Basis &basis) override;
    double resolution() const override;
    Vector score_products(const Basis &basis, const Clusters &clusters) override;

  private:
    bool visit_gradients(Indices components, ConstSpan x, const std::function<void(const ComponentGradient &)> &visit);
    // These two are empty where the callback cannot be evaluated.
    Vector gradient_at(ConstSpan x);
    Vector central_difference(const Direction &direction, double step);
    Vector extrapolated_difference(const Direction &direction);
    Vector product_with(const Direction &direction);

    const Problem &problem_;
    Monitor monitor_;
    GradientCalls calls_;
    CurvatureCallback products_;
    std::vector<Index> everyone_;
    Vector x_;
    std::vector<Vector> columns_; // of the Hessian at x, each once it has been needed
};

} // namespace hybvr::inference
