// Minimises a quadratic model of F plus the atoms of a ConicModel, by the primal-dual predictor-corrector method of
// Mehrotra (1992). It touches the data only where they are part of H or B.
//
// Each Newton system is regularised as in the proximal method of multipliers, about the current iterate (Friedlander
// and Orban 2012; Pougkakiotis and Gondzio 2021). So rows may be redundant and H singular.
#pragma once

#include "accel/conic/system_factor.hpp"

namespace hybvr {

class InteriorPoint {
  public:
    // The model is gradient . (x - centre) + (x - centre)' H (x - centre) / 2. All arguments must outlive the method.
    InteriorPoint(const SystemParts &parts, SystemFactor &factor, ConstSpan centre, ConstSpan gradient, Monitor &monitor);

    // One of these comes first. The second starts at the centre, from a guess at the atoms' multipliers.
    void start_cold();
    void start_warm(ConstSpan multipliers);
    // `wanted` is the error that the solve is after. It returns false if the step has broken down.
    bool step(double wanted);

    struct Assessment {
        AtomTally atoms;
        double smooth = 0;     // the quadratic's value
        double imbalance = 0;  // about what the Lagrangian's gradient could still gain
        double gradient = 0;   // the norm of that gradient
        double violation = 0;  // as in Terms::Standing
        double size = 0;       // of what cancels in the objective and in its optimality conditions

        double value() const { return smooth + atoms.value; }
        // An estimate of the distance of that value from the least, on either side.
        double error() const { return atoms.slack + imbalance; }
    };
    // Of the iterate; or of another point with the same multipliers, where the quadratic has this slope. F's own
    // gradient there exceeds that by `miss`, unless that is empty.
    Assessment assess();
    Assessment assess(ConstSpan x, ConstSpan slope, ConstSpan miss = {});
    // Checks what an incomplete factor has made of the imbalance. If it returns false, later assessments are stricter.
    bool confirm();
    // The gradient of the quadratic.
    Vector slope_at(ConstSpan x) const;
    // Goes back to the multipliers of an earlier iterate, to assess points with. No step may follow.
    void adopt_multipliers(ConstSpan y);

    const Vector &x() const { return x_; }
    const Vector &multipliers() const { return y_; }
    // The sum of the pairs' products.
    double complementarity() const { return complementarity_; }
    // A typical ratio of gradients to distances, once both are scaled by the model's sizes.
    double stiffness() const { return force_ / length_; }
    // How far x and y have outgrown the sizes that the model's numbers suggest.
    double growth_of_x() const { return length_ / natural_length_; }
    double growth_of_y() const { return force_ / natural_force_; }

  private:
    void find_natural_sizes();
    void place_atoms(double level);
    void update_sizes();
    void factorise(double proximal_share);
    StepLengths find_direction(double level, bool correcting, double wanted);
    void solve_system(double accuracy, Index most_iterations, bool from_last = false);
    double factors_energy(ConstSpan gradient);
    double sum_products(StepLengths step) const;
    double first_order_gain(ConstSpan x, ConstSpan gradient) const;
    Assessment assess_rows(ConstSpan x, ConstSpan u, ConstSpan slope, ConstSpan pull);

    const ConicModel &model_;
    const Quadratic &quadratic_;
    SystemFactor &factor_;
    ConstSpan centre_, gradient_;
    Monitor &monitor_;
    std::vector<UniqueAtoms> atoms_;
    double degree_ = 0;
    bool linear_; // so the slacks and the multipliers may take steps of different lengths

    Vector x_, u_, y_, slope_; // the last is the quadratic's gradient at x
    Vector pull_;              // slope + B'y
    Vector dx_, du_, dy_, slope_change_, shift_, give_, row_work_, row_image_;
    RowWeights weights_;
    Vector proximal_; // the curvature that is added to each coordinate
    double give_share_; // the regularisation of y, relative to the inverse of the stiffness
    double hidden_energy_ = 1; // the factor by which an incomplete factor has been seen to understate a residual's energy
    bool stepped_ = false;
    int short_steps_ = 0, restarts_ = 0;
    double complementarity_ = 0;
    double natural_length_ = 1, natural_force_ = 1, length_ = 1, force_ = 1;
};

} // namespace hybvr
