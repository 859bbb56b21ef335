// strength * the sum of the singular values of a column-major matrix.
#include "linalg/factor/low_rank.hpp"
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"

namespace hybvr::penalties {
namespace {

class NuclearNorm final : public Penalty, public DualNorm {
  public:
    NuclearNorm(Index rows, Index columns, double strength)
        : Penalty(rows * columns), rows_(rows), columns_(columns), strength_(strength) {}

    double value(ConstSpan x) const override {
        if (!linalg::all_finite(x)) return infinity;
        return strength_ * linalg::sum(linalg::significant_singular_values(rows_, columns_, x));
    }

    // Singular value thresholding (Cai, Candes and Shen 2010). Only the values that stay positive are multiplied out.
    void prox(double step, ConstSpan v, Span x) const override {
        const double threshold = step * strength_;
        const linalg::Svd svd = linalg::leading_svd(rows_, columns_, v, threshold);
        const Index rank = std::ranges::count_if(svd.values, [threshold](double value) { return value > threshold; });
        if (rank == 0) {
            std::ranges::fill(x, 0.0);
            return;
        }
        Vector right(rank * columns_);
        for (Index j = 0; j < columns_; ++j)
            for (Index k = 0; k < rank; ++k)
                right[j * rank + k] = (svd.values[k] - threshold) * svd.right_transposed[j * svd.values.size() + k];
        linalg::multiply_matrices(rows_, rank, columns_, ConstSpan(svd.left).first(rows_ * rank), right, x);
    }

    const DualNorm *dual_norm() const override { return this; }

    double dual_scale(ConstSpan v) const override {
        if (!linalg::all_finite(v)) return 0;
        return std::min(1.0, strength_ / linalg::spectral_norm(rows_, columns_, v));
    }

  private:
    Index rows_, columns_;
    double strength_;
};

} // namespace

SharedPenalty make_nuclear_norm(Index rows, Index columns, double strength) {
    if (strength == 0) return make_elastic_net(rows * columns, 0, 0);
    return std::make_shared<NuclearNorm>(rows, columns, strength);
}

} // namespace hybvr::penalties
