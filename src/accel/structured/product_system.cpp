// Newton's systems on a face, by conjugate gradients with a diagonal preconditioner. It needs only products with the
// Hessian, so it serves any size, any number of outputs, and sums that are spread over processes.
#include "accel/structured/face_system.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

class ProductSystem final : public FaceSystem {
  public:
    ProductSystem(Objective &objective, Hessian &hessian)
        : shape_(objective.shape()), hessian_(hessian), full_(shape_.dimension), image_(shape_.dimension) {}

    bool measure(ConstSpan x) override {
        Curvature request;
        request.form = Curvature::Form::diagonal;
        if (!hessian_.measure(x, request)) return false;
        x_.assign(x.begin(), x.end());
        diagonal_.assign(request.matrix.begin(), request.matrix.begin() + shape_.dimension);
        const ConstSpan couplings = ConstSpan(request.matrix).last(shape_.dimension);
        for (Index j = 0; j < shape_.weight_count() && shape_.intercept; ++j) {
            const double centre = shape_.centre[j % shape_.columns];
            const double of_intercept = diagonal_[shape_.weight_count() + j / shape_.columns];
            diagonal_[j] = std::max(diagonal_[j] + centre * (centre * of_intercept - 2 * couplings[j]), 0.0);
        }
        return true;
    }

    ConstSpan diagonal() const override { return diagonal_; }

    void multiply(ConstSpan v, Span out) override {
        Vector raw(v.begin(), v.end());
        shape_.uncentre_step(raw);
        hessian_.multiply(x_, raw, 1, out);
        shape_.centre_gradient(out);
    }

    // With a small shift, P y is nearly v's part on the face, so that is the start. The residual that is left becomes
    // the next v, divided by the shift, and so it must end well below shift * |y|.
    void solve(const ProxJacobian &jacobian, double shift, ConstSpan v, ConstSpan image, Span y) override {
        const Index width = jacobian.width();
        Vector residual(width), scales(width), direction(width), product(width), preconditioned(width);
        const auto multiply_on_face = [&](ConstSpan on_face) {
            jacobian.from_face(on_face, full_);
            multiply(full_, image_);
            jacobian.to_face(image_, product);
            linalg::axpy(shift, on_face, product);
        };
        jacobian.diagonal_on_face(diagonal_, scales);
        for (double &scale : scales) scale += shift;
        jacobian.nearest_on_face(v, y);
        jacobian.to_face(image, residual);
        multiply_on_face(y);
        linalg::axpy(-1, product, residual);
        constexpr double forcing = 0.1;
        const double enough = forcing * shift * linalg::norm(y);
        constexpr Index most_iterations = 500;
        double size = 1;
        for (Index iteration = 0; iteration < most_iterations && linalg::norm(residual) > enough; ++iteration) {
            linalg::divide_each(residual, scales, preconditioned);
            const double previous = std::exchange(size, linalg::dot(residual, preconditioned));
            linalg::combine(1, preconditioned, iteration > 0 ? size / previous : 0, direction, direction);
            multiply_on_face(direction);
            const double length = size / linalg::dot(direction, product);
            if (!(length > 0 && length < infinity)) break;
            linalg::axpy(length, direction, y);
            linalg::axpy(-length, product, residual);
        }
    }

  private:
    const SumShape &shape_;
    Hessian &hessian_;
    Vector x_, diagonal_, full_, image_;
};

} // namespace

UniqueFaceSystem make_product_system(Objective &objective, Hessian &hessian) {
    return std::make_unique<ProductSystem>(objective, hessian);
}

} // namespace hybvr
