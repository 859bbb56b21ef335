// The finite sum of a linear model. A sweep leaves each row's margins, slopes and curvatures behind, and
// Hessians and dual points are built from those.
#pragma once

#include "problem/own_sum.hpp"
#include "support/scratch.hpp"

#include <functional>

namespace hybvr {

class LinearSum final : public OwnSum {
  public:
    // `lipschitz` holds the caller's constants, if any. A sparse matrix that is not canonical CSR is copied
    // to that form if the copy takes at most `copy_budget` bytes.
    LinearSum(const LinearModel &model, ConstSpan lipschitz, Index copy_budget, Monitor &monitor, Workers &workers);

    Vector statistics() override;
    void adopt(ConstSpan totals) override;
    bool evaluate(Point &point, Curvature *curvature) override;
    bool measure(ConstSpan x, Curvature &curvature) override;
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool smoothness(ConstSpan x, bool rough, Smoothness &out) override;
    void hessian_product(ConstSpan x, ConstSpan v, Index every, Span out) override;
    bool intercept_model(ConstSpan x, Span out) override;
    double dual_slack(ConstSpan x, ConstSpan correction, Index every, double scale) override;
    void mean_squares(ConstSpan x, Span out) override;
    bool enter_line(ConstSpan x, ConstSpan step) override;
    bool line_derivatives(double t, Span out) override;
    // Of a sparse matrix, the part is held by columns, and so is a copy of the whole, which makes the next part cheap.
    LinearSum *select_columns(Indices columns, double memory_bytes) override;
    LinearSum *thin_rows(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) override;
    LinearSum *drop_spent_rows(ConstSpan x, double remainder) override;
    LinearSum *local_linear() override { return this; }

    // As select_columns, but the part is held by rows, and the whole is scanned and not copied.
    LinearSum *scan_columns(Indices columns, double memory_bytes);
    // Lets a part that is held by columns give single rows and Hessians too.
    void store_by_rows();

    const LinearModel &model() const { return model_; }
    const Matrix &matrix() const { return matrix_; }
    // The matrix if it is dense, and otherwise canonical CSC, which is copied on first use.
    const Matrix &by_columns();
    double pass_share() const { return pass_share_; }
    ConstSpan weights() const { return weights_; } // with mean 1, or empty

    // Of each column, from a sample of all ranks' rows.
    ConstSpan rough_means() const { return means_; }
    ConstSpan rough_mean_squares() const { return mean_squares_; }

    // Makes the rows' numbers below those at x, with a sweep only if they are not already.
    bool visit(ConstSpan x);
    // N numbers for each output in turn, without the rows' weights.
    ConstSpan slopes() const { return slopes_; }
    ConstSpan curvatures() const { return curvatures_; }
    // |a_i|^2, plus 1 if there is an intercept.
    Vector squared_row_norms() const;
    // About the sum of the scores by which rows are sampled for a Hessian.
    double total_score();
    // Each row's weight times the diagonal entry of its Hessian for one output.
    void own_curvatures(Index output, Range rows, double *out) const;

  private:
    // One worker's scratch space and partial sums.
    struct Lane {
        int worker = 0;
        Vector values, factors, total;
        double value = 0;
        bool evaluated = true;
        std::vector<Index> sampled_rows;
        Vector sampled_weights;
    };
    using BlockTask = std::function<void(Lane &, Range)>;

    // Of `whole`, with another matrix: the same rows with these columns, or these rows with factors on their weights.
    LinearSum(const LinearSum &whole, Indices columns, Matrix selected);
    LinearSum(const LinearSum &whole, Indices rows, ConstSpan factors);

    LinearSum(const LinearSum &whole, Vector offsets);

    void allocate();
    // Runs the task on every block of rows, then sums the lanes' totals in order, divided by N, into out.
    // Returns the sum of their values, likewise divided, or NaN if one was not evaluated.
    double over_blocks(const BlockTask &task, Span out);
    void margins_of(ConstSpan x, bool zero_weights, Range rows, Strided<double> out) const;
    void add_rows(Range rows, Lane &lane) const;
    bool sweep(ConstSpan x, Span gradient, double &value);
    LossBatch batch_of(Range rows, Lane &lane);
    void apply_row_hessians(Range rows, Lane &lane) const;
    bool weights_are_zero(ConstSpan x) const;
    Strided<double> factors_of(Lane &lane) const { return {lane.factors.data(), block_}; }
    // A sweep over these rows and columns, in passes over the whole sum.
    double own_pass() const {
        return pass_share_ * static_cast<double>(own_components_) / static_cast<double>(shape_.components);
    }
    double weight(Index row) const { return weights_.empty() ? 1 : weights_[row]; }

    // In linear_statistics.cpp.
    void find_own_costs();
    double own_sweep_cost() const;
    void guess_intercepts(ConstSpan target_sums, double total_weight);

    // In linear_curvature.cpp.
    void diagonal_curvature(Span out);
    void gram_curvature(Curvature &curvature);
    void majorant_curvature(Curvature &curvature);
    using RowWeights = std::function<void(Range, double *)>;
    void sampled_gram(const RowWeights &row_weights, const Curvature &request, std::uint64_t stream, Span out);
    Vector spread_scores(const RowWeights &row_weights);
    double sampling_rate(const RowWeights &row_weights, double sample);
    void find_leverages();

    const LinearModel &model_;
    ConstSpan lipschitz_;
    Matrix matrix_;
    std::optional<Matrix> by_columns_;
    Monitor &monitor_;
    Workers &workers_;
    double pass_share_ = 1; // of a pass over the whole matrix, for one over these columns
    Index block_ = 0;
    std::vector<Lane> lanes_;

    Vector weights_;
    Vector own_offsets_;          // in place of the model's, if there are any
    Vector means_, mean_squares_; // rough, of the columns
    Vector exact_squares_;        // this rank's share of the columns' mean squares, once they are needed
    Scratch leverages_;

    Vector visited_; // the x that the next three belong to, or empty
    Scratch margins_, slopes_, curvatures_;
    Scratch moves_;         // of the margins, for each unit of t on a line
    double margins_at_ = 0; // that t

    std::unique_ptr<LinearSum> part_;
    Vector inverse_ridge_, reaches_; // sum_j a_ij^2 / (N l2_j), for the ridge that rows were last thinned by
};

} // namespace hybvr
