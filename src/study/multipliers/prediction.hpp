// A way to predict x and its multipliers together. It needs no proof of convergence, since the method of multipliers
// takes over from one that stops cutting the error.
#pragma once

#include "accel/accelerator.hpp"
#include "study/multipliers/iterate.hpp"

namespace hybvr {

class Prediction {
  public:
    virtual ~Prediction() = default;

    enum class Outcome {
        moved,
        unsolved,  // there may be no feasible point; `next` is as far as it got, and may still be the better start
        unbounded, // P falls without end along a ray, if any point is feasible
        failed,    // it does not suit the problem, or finds no step that lowers P
    };
    // `guessed` says whether the iterate has multipliers to start from. `tightening` is a factor on the error and the
    // violation that the promise allows. If a limit interrupts it, `next.point.x` is as far as it has got, or empty.
    virtual Outcome take(const Iterate &current, bool guessed, double tightening, Iterate &next) = 0;

    // For the result `curvature`.
    virtual const char *name() const = 0;
    virtual void transfer(Archive &archive) = 0;
};

// What a prediction works with. All of it must outlive the prediction.
struct PredictionSetup {
    const AcceleratorSetup &setup;
    const Terms &terms;
    const Promise &promise;
};

// Each is null if the problem does not suit it.
std::unique_ptr<Prediction> make_newton_prediction(const PredictionSetup &parts); // for a smooth F
std::unique_ptr<Prediction> make_kink_prediction(const PredictionSetup &parts);   // for a loss with kinks

} // namespace hybvr
