// Screening for the path of a wide linear model. Its solves work on the few columns that are likely to be used, and the
// others are checked afterwards, for several strengths in one product with the matrix (compare Tibshirani et al. 2012).
//
// The check is a proof. A solve on some columns ends with a dual point and its duality gap. If that point is feasible
// for all other columns too, then the same gap holds for the whole problem.
#pragma once

#include "scheme/session.hpp"
#include "support/scratch.hpp"

namespace hybvr {

class Screen {
  public:
    // Whether the problem is wide enough, and nothing that the caller has asked for needs to see all of it.
    static bool suits(const Solver &solver, const Problem &problem);
    Screen(const Solver &solver, const Problem &problem);

    // The problem on some columns, with all other weights held at zero.
    struct Part {
        Problem problem;
        std::vector<Index> columns;
        std::vector<Index> coordinates; // of its x in the whole one
        double share;                   // of the matrix's entries
    };
    // The columns that x uses, and those that the last check found closest to being used. It is empty if they do not
    // fit the memory budget, and lasts until the next call.
    std::optional<Part> choose(ConstSpan x);

    // What the check needs of a solve.
    struct Dual {
        Vector numbers; // one for each row and output, times the row's weight, and divided by N and the strength
        double doubt;   // how far its product with a column of unit root mean square may be from the true one
        Vector margins; // of the solution, for whoever scores it
    };
    // Empty if the session's last solve was not proved by a plain dual point.
    static std::optional<Dual> dual_of(Session &session, double strength);

    // How many checks to make at a time, at most.
    Index largest_batch() const;
    // Returns how many of the solves, from the first on, hold for the whole problem.
    Index check(const Part &part, std::span<const Dual> duals);
    // Whether the last check left the other columns so far from being used that the part should serve for a while yet.
    bool leaves_room() const { return leaves_room_; }

  private:
    void mark(Indices columns);
    void complete_blocks(std::vector<Index> &columns);
    Matrix copy_columns(Indices columns);
    void multiply(std::span<const Dual> duals);
    double largest_pull_outside(const Part &part, ConstSpan products, double doubt);

    const Problem &problem_;
    const LinearModel &model_;
    double memory_bytes_;
    Workers workers_;
    Matrix columns_; // dense or canonical CSC
    Vector sizes_;   // the columns' root mean squares
    Vector scores_;  // each column's largest pull in the last check
    bool leaves_room_ = false;
    Scratch copied_; // the values of a dense part
    Vector marks_;   // a point whose non-zeros are the weights of some columns
    Vector slopes_, pulls_, products_;
};

} // namespace hybvr
