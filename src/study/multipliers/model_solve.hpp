// One run of the interior-point method on a model of P: when it ends, and what point it gives.
#pragma once

#include "accel/conic/interior_point.hpp"
#include "study/multipliers/prediction.hpp"

namespace hybvr {

// Terms with few rows leave the subproblems about as easy as F alone. The loop's own methods then beat a factor that
// lacks H, or that takes long on a linear model, whose working sets and products avoid one.
bool has_few_rows(const Terms &terms);
bool subproblems_are_quicker(const PredictionSetup &parts, const SystemFactor &factor);

class ModelSolve {
  public:
    struct Goal {
        double rise;                         // P - P0 at the centre of the model
        double value_at_centre;              // of the model there
        double tightening;                   // the factor on the error that the promise allows
        double violation;                    // and that on the violation
        double share_of_change;              // an error of this share of the change that the model predicts will do too
        std::function<bool()> too_dear = {}; // ends the solve early
    };
    // The method has been started. `progress` follows its iterate.
    ModelSolve(const PredictionSetup &parts, const ConicModel &model, InteriorPoint &method, const Goal &goal,
               Vector &progress);

    // A model that has missed its goal by a little still gives a good step, and the estimate of the error will tell.
    bool solved() const;
    // Whether x has grown as it does if the model has no minimum.
    bool ran_off() const;
    // The best iterate, or empty if none was finite.
    const Vector &x() const { return best_.x; }
    const Vector &multipliers() const { return best_.y; }
    const InteriorPoint::Assessment &assessment() const { return best_.assessment; }

    // Gives an evaluated iterate the model's multipliers, and this assessment of its accuracy.
    void describe(const InteriorPoint::Assessment &assessment, Iterate &iterate) const;

  private:
    struct Candidate {
        Vector x, y;
        InteriorPoint::Assessment assessment;
        double shortfall = infinity; // the factor by which it misses the goal
    };
    void run(Vector &progress);
    double wanted_error(const InteriorPoint::Assessment &found) const;
    double wanted_violation() const;
    double shortfall(const InteriorPoint::Assessment &found) const;
    Vector snapped() const;

    const PredictionSetup &parts_;
    const ConicModel &model_;
    InteriorPoint &method_;
    Goal goal_;
    Candidate best_;
};

} // namespace hybvr
