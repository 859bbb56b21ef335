// An accelerator proposes points. It may be anything: the loop's safeguards decide what becomes of them.
#pragma once

#include "problem/splitting.hpp"
#include "support/workers.hpp"

#include <functional>
#include <memory>

namespace hybvr {

// What an accelerator believes P(x) - P* to be.
struct Estimate {
    static constexpr double whole_hessian = 10; // for sampling, and for exponential tails
    static constexpr double partial_hessian = 1e5;

    double remaining = unknown;
    double margin = infinity; // the factor by which that may be too low, given what the model leaves out
};

class Accelerator {
  public:
    virtual ~Accelerator() = default;

    // Fills an evaluated candidate, or returns false. `continued` says that `current` is its last candidate.
    virtual bool propose(const Point &current, bool continued, Point &candidate) = 0;

    // A guess that costs next to nothing, and an estimate worth some passes.
    virtual double guess(const Point & /*current*/) { return unknown; }
    virtual Estimate estimate(const Point & /*current*/) { return {}; }

    // For the result `curvature`.
    virtual const char *curvature() const { return "none"; }
    // Everything that later proposals depend on.
    virtual void transfer(Archive &archive) = 0;
};

// One variance-reduced epoch from a snapshot, with the draws that a seed fixes.
using EpochMap = std::function<bool(const Point &snapshot, std::uint64_t seed, Span out)>;

struct AcceleratorSetup {
    Objective &objective;
    Splitting &splitting;
    Workers &workers;
    EpochMap epoch;
    const double &accuracy; // the P(x) - P* that the solve is after; inner solves need not go far below it
    Index history = 0;      // 0 leaves it to the accelerator
    double memory_bytes = 0;
    double regularisation = 0; // Anderson's
    std::uint64_t seed = 0;
    bool paper = false;

    Index history_or(Index fallback) const { return history > 0 ? history : fallback; }
};

using UniqueAccelerator = std::unique_ptr<Accelerator>;

UniqueAccelerator make_anderson(const AcceleratorSetup &setup);
UniqueAccelerator make_epoch_anderson(const AcceleratorSetup &setup);
UniqueAccelerator make_lbfgs(const AcceleratorSetup &setup);
UniqueAccelerator make_newton(const AcceleratorSetup &setup);

} // namespace hybvr
