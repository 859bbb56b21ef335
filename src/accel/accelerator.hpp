// An accelerator proposes points. It may be anything: the loop's safeguards decide what becomes of them.
#pragma once

#include "problem/splitting.hpp"
#include "support/workers.hpp"

#include <any>
#include <functional>
#include <memory>

namespace hybvr {

// An accelerator's estimate of P(x) - P*, such as the fall that its quadratic model predicts.
struct Estimate {
    // The margin of a model with the whole Hessian. It errs only by its sampling, and where curvature decays along the
    // step, as in a logistic loss's tails.
    static constexpr double whole_hessian = 10;

    double remaining = unknown;
    double margin = infinity; // the factor by which that may be too low, given what the model leaves out
};

class Accelerator {
  public:
    virtual ~Accelerator() = default;

    // Evaluates the start of a solve, so that what is measured there can share the pass. If it declines or fails, it
    // returns false, and the loop evaluates the start itself.
    virtual bool evaluate_start(Point & /*start*/) { return false; }

    // Fills an evaluated candidate, or returns false. `continued` says that `current` is its last candidate.
    virtual bool propose(const Point &current, bool continued, Point &candidate) = 0;

    // Both estimate P(current) - P*, or give NaN. A guess must cost next to nothing; an estimate may spend some passes.
    virtual double guess(const Point & /*current*/) { return unknown; }
    virtual Estimate estimate(const Point & /*current*/) { return {}; }

    struct Traits {
        bool second_order = false;    // it converges in few rounds, so a few without progress already mean a stall
        bool finds_own_scale = false; // it needs no Lipschitz constant to begin with
        // Its steps find flat directions by themselves, so a long run of them without gain is a sign of accuracy.
        bool explores = false;
    };
    virtual Traits traits() const { return {}; }

    // The name of its curvature model, which the result `curvature` reports.
    virtual const char *curvature() const { return "none"; }
    // Saves or restores everything that later proposals depend on.
    virtual void transfer(Archive &archive) = 0;
};

// One variance-reduced epoch from a snapshot, with the draws that a seed fixes.
using EpochMap = std::function<bool(const Point &snapshot, std::uint64_t seed, Span out)>;

// Additions to the accelerators of Sadeghi and Giselsson (2021, Appendix B), which preset = paper turns off.
struct AcceleratorPolicy {
    bool monotone_anderson = true; // Anderson goes on extrapolating until it has a point that lowers P
    bool refine_lbfgs = true;      // L-BFGS conjugates its pairs, and learns a diagonal scaling
    bool force_dense = false;      // newton holds a dense model, whatever that costs
};

// What the accelerator of one solve of a path leaves to that of the next, which has the same rows and another strength
// of g. Paths have no checkpoints, so it need not be saved.
struct Heirlooms {
    bool screened = false; // the sum already has only the columns that are likely to be used
    std::any state;
    // If the columns have changed since the state was left, this has the new place of each old one, or -1.
    std::vector<Index> renumbering = {};
};

struct AcceleratorSetup {
    Objective &objective;
    Splitting &splitting;
    Workers &workers;
    EpochMap epoch;
    const double &accuracy; // the P(x) - P* that the solve is after; inner solves need not go far below it
    Index history = 0;      // 0 leaves it to the accelerator
    double memory_bytes = 0;
    double regularisation = 0; // the relative ridge on Anderson's least-squares problem
    std::uint64_t seed = 0;
    AcceleratorPolicy policy = {};
    Heirlooms *heirlooms = nullptr; // null unless the solve is one of a path

    Index history_or(Index fallback) const { return history > 0 ? history : fallback; }
    // The state that the last solve of a path left, or a new one. It is told if the columns have changed.
    template <class State>
    std::shared_ptr<State> inherit() const {
        using Shared = std::shared_ptr<State>;
        if (heirlooms == nullptr) return std::make_shared<State>();
        if (heirlooms->state.type() != typeid(Shared)) heirlooms->state = std::make_shared<State>();
        Shared state = std::any_cast<Shared>(heirlooms->state);
        if (!heirlooms->renumbering.empty()) state->renumber(heirlooms->renumbering);
        heirlooms->renumbering.clear();
        return state;
    }
    // The same setup for another objective of the same dimension.
    AcceleratorSetup with(Objective &other) const {
        return {other, splitting, workers, epoch, accuracy, history, memory_bytes, regularisation, seed, policy};
    }
};

using UniqueAccelerator = std::unique_ptr<Accelerator>;

UniqueAccelerator make_anderson(const AcceleratorSetup &setup);
UniqueAccelerator make_epoch_anderson(const AcceleratorSetup &setup);
UniqueAccelerator make_lbfgs(const AcceleratorSetup &setup);
UniqueAccelerator make_newton(const AcceleratorSetup &setup);

} // namespace hybvr
