// The multipliers of the rows of a loss with a kink. It holds the model that those rows are evaluated with, and smooths
// them by changing that model's loss and offsets.
#pragma once

#include "problem/linear/rows.hpp"

namespace hybvr {

class LinearKinks final : public Kinks {
  public:
    // The rows are used only after they have been built on model().
    LinearKinks(const LinearModel &given, LinearRows &rows);

    const LinearModel &model() const { return model_; }
    // Of one row's own loss, as a function of a_i . w + b.
    Kink kink(Index row) const;
    // The subgradient of F that the multipliers give.
    void find_gradient(Span out);

    void smooth(double smoothing) override;
    void update_multipliers(ConstSpan x, Span out) override;

    Vector multipliers;

  private:
    const LinearModel &given_;
    LinearModel model_;
    LinearRows &rows_;
};

} // namespace hybvr
