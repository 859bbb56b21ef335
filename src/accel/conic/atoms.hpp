// What the interior-point method needs of one kind of atom. An atom has slacks and multipliers, which stay strictly
// inside their cones and come in pairs whose products are driven to zero together. Linearising those conditions and
// eliminating the slacks leaves, for a change du of the rows, the change of the multipliers
//     dy = D (du + shift).
// All spans below have only the rows of the kind in question.
#pragma once

#include "accel/conic/scales.hpp"

namespace hybvr {

// D. It is diagonal, except that the rows of a cone also have `bend` * v v', for a unit vector v.
struct RowWeights {
    Vector diagonal;      // for all the rows of B
    Vector bends;         // for each cone
    Vector directions;    // v, for the cones' rows
    double stiffness = 1; // a typical curvature, in the scale of the model's sizes

    void multiply(const ConicModel &model, ConstSpan u, Span out) const;
};

// The multiples of a direction that slacks and multipliers move by.
struct StepLengths {
    double primal = 0, dual = 0;
};

// How near to optimal a u is for the multipliers.
struct AtomTally {
    double value = 0;     // of the atoms, with their constraints left out
    double slack = 0;     // the sum of the sizes of their differences from the linear functions that y puts below them
    double violation = 0; // the largest distance of x from a row's constraint
    double size = 0;      // of what cancels in the slack
};

class Atoms {
  public:
    virtual ~Atoms() = default;

    Range rows;
    // The owner keeps these, for all rows. It moves y itself.
    Span y;
    ConstSpan dy;

    // The number of pairs.
    virtual Index degree() const = 0;
    // For a cold start: each row's spring, and how far it is stretched. Once those have moved x, the sum of the
    // products that the pairs should begin with.
    virtual void set_springs(ConstSpan u, const Scales &scales, Span springs, Span stretches) const = 0;
    virtual double cold_products(ConstSpan u, const Scales &scales) const = 0;
    // Turns y, which is a guess, into multipliers whose pairs have products of about `level` or more.
    virtual void start(ConstSpan u, double level, const Scales &scales) = 0;
    // Sets these rows of D, where `give` is added to the inverse of each.
    virtual void weigh(ConstSpan give, RowWeights &weights) = 0;
    // The shift that aims every product at `level`. If `correcting`, it allows for the products of the last direction's
    // own entries (Mehrotra 1992).
    virtual void aim(ConstSpan u, double level, bool correcting, Span shift) = 0;
    // Finds the slacks' direction from dy, and returns the inverses of the longest steps that stay inside.
    virtual StepLengths follow() = 0;
    // The sum of the products after a step.
    virtual double products(StepLengths step) const = 0;
    virtual void move(StepLengths step) = 0;

    virtual void judge(ConstSpan u, ConstSpan lengths, AtomTally &tally) const = 0;
};

using UniqueAtoms = std::unique_ptr<Atoms>;
UniqueAtoms make_kink_atoms(const ConicModel &model);
UniqueAtoms make_bound_atoms(const ConicModel &model);
UniqueAtoms make_equality_atoms(const ConicModel &model);
UniqueAtoms make_cone_atoms(const ConicModel &model);

// Raises a slack and its multiplier until their product is at least `level`. The one that is larger, given their
// typical ratio, stays as it is if it can.
inline void lift_pair(double &slack, double &multiplier, double level, double stiffness) {
    if (multiplier > stiffness * slack) {
        multiplier = std::max(multiplier, std::sqrt(level * stiffness));
        slack = std::max(slack, level / multiplier);
    } else {
        slack = std::max(slack, std::sqrt(level / stiffness));
        multiplier = std::max(multiplier, level / slack);
    }
}

} // namespace hybvr
