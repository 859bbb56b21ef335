// The finite sum of a linear model: its rows, and the capabilities that are built on them.
#pragma once

#include "problem/cox/cox_capabilities.hpp"
#include "problem/linear/linear_capabilities.hpp"
#include "problem/linear/linear_hessian.hpp"
#include "problem/linear/linear_kinks.hpp"
#include "problem/own_sum.hpp"

namespace hybvr {

// A solve on selected columns holds them, and makes working copies of them.
inline constexpr double copies_of_columns = 4;

class LinearSum final : public OwnSum, private Restriction {
  public:
    // `lipschitz` holds the caller's constants, if any. A sparse matrix that is not canonical CSR is copied
    // to that form if the copy takes at most `copy_budget` bytes.
    LinearSum(const LinearModel &model, ConstSpan lipschitz, Index copy_budget, Monitor &monitor, Workers &workers);

    Index own_components() const override { return rows_.count(); }
    Vector statistics() override;
    void adopt(ConstSpan totals) override;
    bool evaluate(Point &point) override;
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override;

    Components *components() override { return rows_.by_rows && separate_rows() ? &components_ : nullptr; }
    Hessian *hessian() override;
    Dual *dual() override;
    Restriction *restriction() override { return has_entries() ? this : nullptr; }
    LineModel *line_model() override { return separate_rows() ? &line_ : nullptr; }
    Intercepts *intercepts() override { return shape_.intercept ? &intercepts_ : nullptr; }
    LinearKinks *kinks() override { return kinks_.get(); }
    LinearSum *local_linear() override { return this; }

    // The nominal nanoseconds that one stored value takes in one product.
    static double entry_cost(const Matrix &matrix);

    // False for a matrix that is known only by its products, of which no row or column can be had.
    bool has_entries() const { return rows_.matrix().layout != Layout::products; }
    // False for a Cox model, whose risk sets couple the rows. Only separate rows can be sampled, and only their
    // curvatures make up the whole Hessian.
    bool separate_rows() const { return !rows_.model.risk_sets; }
    LinearRows &rows() { return rows_; }
    // The Hessian of separate rows, with its ways of sampling them.
    LinearHessian &sampled_hessian() { return hessian_; }
    // The columns' means, from a sample of all processes' rows.
    ConstSpan rough_means() const { return means_; }
    // The matrix if it is dense, and otherwise canonical CSC, which is copied on first use.
    const Matrix &by_columns();
    // Lets a part that is held by columns give single rows and dense Hessians too.
    void store_by_rows();

    // ---- Parts: other sums that stand in for this one. It owns one at a time, which lasts until the next. ----

    // Of a sparse matrix, the part is held by columns, and so is a copy of the whole, which makes the next part cheap.
    LinearSum *select_columns(Indices columns, double memory_bytes) override;
    // The same, but the part is held by rows, and the whole is scanned and not copied.
    LinearSum *scan_columns(Indices columns, double memory_bytes);
    // Some rows with new weights. It knows only their curvatures, at the point that was visited last.
    LinearSum &part_with_rows(Indices rows, Vector weights);
    LinearSum &part_with_offsets(Vector offsets, Vector weights);
    void release_part() { part_.reset(); }

  private:
    // A part of `whole`, which starts with the same shape and weights.
    LinearSum(const LinearSum &whole, Matrix matrix);
    LinearSum &new_part(Matrix matrix);
    LinearSum &part_with_columns(Indices columns, Matrix selected);

    void centre_strata(Index copy_budget);

    // In statistics.cpp.
    void set_block_cost(double cost);
    double sweep_cost() const;
    double gram_cost() const;
    void find_own_costs();

    ConstSpan lipschitz_;
    std::unique_ptr<LinearKinks> kinks_;
    LinearRows rows_;
    LinearComponents components_{rows_};
    LinearHessian hessian_{*this, rows_};
    LinearDual dual_{*this, rows_};
    LinearLine line_{rows_};
    LinearIntercepts intercepts_{rows_};
    CoxHessian cox_hessian_{*this, rows_};
    CoxDual cox_dual_{*this, rows_, dual_};

    Vector means_;
    std::optional<Matrix> by_columns_;
    std::unique_ptr<LinearSum> part_;
};

} // namespace hybvr
