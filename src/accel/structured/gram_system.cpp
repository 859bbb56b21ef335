// Newton's systems on a face, from the whole Hessian as a dense matrix. This suits more rows than columns.
#include "accel/structured/face_system.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class GramSystem final : public FaceSystem {
  public:
    GramSystem(Index size, Vector &matrix, Hessian *hessian)
        : size_(size), matrix_(matrix), hessian_(hessian), diagonal_(size) {}

    bool measure(ConstSpan x) override {
        if (hessian_ != nullptr && (matrix_.empty() || !hessian_->traits().constant)) {
            Curvature request;
            if (!hessian_->measure(x, request)) return false;
            matrix_ = std::move(request.matrix);
        }
        for (Index j = 0; j < size_; ++j) diagonal_[j] = std::max(column(j)[j], 0.0);
        return true;
    }

    ConstSpan diagonal() const override { return diagonal_; }

    void multiply(ConstSpan v, Span out) override { linalg::symmetric_multiply(size_, matrix_, v, out); }

    void solve(const ProxJacobian &jacobian, double shift, ConstSpan /*v*/, ConstSpan image, Span y) override {
        const Index width = jacobian.width();
        half_.resize(size_ * width);
        reduced_.resize(width * width);
        jacobian.multiply_columns(
            size_, [&](Index j, Span out) { std::ranges::copy(column(j), out.begin()); }, half_);
        for (Index k = 0; k < width; ++k)
            jacobian.to_face(ConstSpan(half_).subspan(k * size_, size_), Span(reduced_).subspan(k * width, width));
        factor_.compute(width, reduced_, Vector(width, shift));
        jacobian.to_face(image, y);
        factor_.solve(y);
    }

  private:
    ConstSpan column(Index j) const { return ConstSpan(matrix_).subspan(j * size_, size_); }

    Index size_;
    Vector &matrix_;
    Hessian *hessian_;
    Vector diagonal_;
    Vector half_, reduced_; // M P and P'MP
    Factor factor_;
};

} // namespace

UniqueFaceSystem make_gram_system(Index size, Vector &matrix, Hessian *hessian) {
    return std::make_unique<GramSystem>(size, matrix, hessian);
}

} // namespace hybvr
