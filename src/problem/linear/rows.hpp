// This process's rows of a linear model, and sweeps over them. A sweep leaves each row's margins, slopes and curvatures
// behind, and the capabilities of a LinearSum build on those.
#pragma once

#include "problem/finite_sum.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"
#include "support/scratch.hpp"
#include "support/workers.hpp"

#include <functional>

namespace hybvr {

class PartialLikelihood;

// A column is far from zero if its mean exceeds its spread by this factor. Nearer ones cost a gradient at most four
// digits, which is not worth a copy of the matrix.
inline constexpr double far_from_zero = 0x1p12;

class LinearRows {
  public:
    // The matrix may be a part or a copy of the model's. The shape is the owning sum's, and may be filled later.
    LinearRows(const LinearModel &linear_model, Matrix matrix, const SumShape &sum_shape, Monitor &solve_monitor,
               Workers &solve_workers);

    const Matrix &matrix() const { return matrix_; }
    // The same entries in another layout.
    void replace_matrix(Matrix matrix);
    Index count() const { return matrix_.rows; }
    const Loss &loss() const { return *model.loss; }
    const double *targets(Index row) const { return model.targets.data() + row * targets_per_row_; }
    double weight(Index row) const { return weights.empty() ? 1 : weights[row]; }
    ConstSpan weights_of(Range rows) const;
    // A sweep over these rows and columns, in passes over the whole sum.
    double own_pass() const;

    // ---- The rows' numbers at one point ----

    // Computes them, with F's value, and its gradient unless that is empty.
    bool sweep(ConstSpan x, Span gradient, double &value);
    // Makes them those at x, with a sweep only if they are not already.
    bool visit(ConstSpan x);
    // For when the model's loss or offsets have changed.
    void forget_point() { visited_.clear(); }
    // Adds a multiple of `moves` to the margins, after which they belong to no known point.
    void move_margins(double factor, ConstSpan moves);
    // Takes over the curvatures of some rows of another sum, at the point that it has visited.
    void copy_curvatures(const LinearRows &whole, Indices rows);

    // Each holds count() numbers for one output after another, without the rows' weights.
    ConstSpan margins() const { return margins_; }
    ConstSpan slopes() const { return slopes_; }
    ConstSpan curvatures() const { return curvatures_; }
    RowHessian::Rows hessians_of(Range rows) const;
    // Each row's weight times the diagonal entry of its Hessian for one output.
    void weighted_curvatures(Index output, Range rows, Span out) const;
    // With one output, the D of F's Hessian A'DA. A model needs a minimiser even where the loss is flat, so each entry
    // has a floor, which is far too low to matter elsewhere.
    Vector model_curvatures() const;
    // The slopes minus the rows' Hessians times the margins of `correction`. `every` is as in Hessian::multiply.
    Vector corrected_slopes(ConstSpan correction, Index every);
    // |a_i|^2, plus 1 if there is an intercept.
    Vector squared_norms() const;

    // ---- Products with the matrix alone, without intercepts. They count as no pass. ----

    // For each of some vectors, which lie one after another: out = A v, and out = A' u.
    void multiply(ConstSpan v, Span out);
    void multiply_transposed(ConstSpan u, Span out);

    // ---- Work on blocks of rows, which are small enough to stay in the cache ----

    // One worker's scratch space and partial sums.
    struct Lane {
        int worker = 0;
        Vector values;  // one number for each row of a block
        Vector factors; // the same for each output
        Vector total;
        double value = 0;
        bool evaluated = true;
    };
    Index block_size() const { return block_; }
    Index lane_count() const { return std::ssize(lanes_); }
    Strided<double> factors_of(Lane &lane) const { return {lane.factors.data(), block_}; }

    // Runs the task on every block, then sums the lanes' totals in order, divided by N, into out. It returns the sum
    // of their values, likewise divided, or NaN if one was not evaluated.
    double over_blocks(const std::function<void(Lane &, Range)> &task, Span out);
    bool weights_are_zero(ConstSpan x) const;
    // a_i . w + b, without the offsets.
    void margins_of(ConstSpan x, bool zero_weights, Range rows, Strided<double> out) const;
    // The block's stored numbers, for the loss to read or fill.
    LossBatch batch_of(Range rows, Lane &lane);
    // Multiplies each row's factors by that row's Hessian.
    void apply_hessians(Range rows, Lane &lane) const;
    // Adds the rows, each times its weight and its factors, to the lane's total.
    void add_rows(Range rows, Lane &lane) const;
    // Multiplies one number for each of these rows by the row's weight.
    void apply_weights(Range rows, Span numbers) const;

    const LinearModel &model;
    const SumShape &shape;
    Monitor &monitor;
    Workers &workers;

    Vector weights;        // with mean 1 over all processes, or empty for ones
    Vector own_offsets;    // which replace the model's, unless empty
    Vector mean_squares;   // of the columns, from a sample of all processes' rows
    double pass_share = 1; // of a pass over the model's matrix, that one over this matrix counts as
    bool by_rows = false;  // every process's matrix is dense or canonical CSR, so single rows can be had
    // Of a Cox model, or null. A sweep evaluates it in place of the loss. The rows' curvatures then give only a bound
    // on the Hessian, which it has the rest of.
    std::shared_ptr<PartialLikelihood> likelihood;

  private:
    void allocate();
    double sweep_separately(ConstSpan x, Span gradient);
    double sweep_with_likelihood(ConstSpan x, Span gradient);

    Matrix matrix_;
    Index targets_per_row_;
    Index block_ = 0;
    std::vector<Lane> lanes_;
    Vector ones_;    // the weights of a block without any
    Vector visited_; // the x that the next three belong to, or empty
    Scratch margins_, slopes_, curvatures_;
};

} // namespace hybvr
