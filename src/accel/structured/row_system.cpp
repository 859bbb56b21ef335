// Newton's systems on a face, from the data themselves. With M = B'B as in weighted_rows.hpp, and C = B P, the solution
// is
//     y = (shift I + C'C)^-1 C' B v = C' (shift I + C C')^-1 B v.
// The second form is N x N, and serves a face with more coordinates than there are rows.
#include "accel/structured/face_system.hpp"
#include "accel/structured/weighted_rows.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class RowSystem final : public FaceSystem {
  public:
    explicit RowSystem(LinearSum &sum) : rows_(sum) {}

    bool measure(ConstSpan x) override { return rows_.measure(x); }
    ConstSpan diagonal() const override { return rows_.diagonal(); }
    void multiply(ConstSpan v, Span out) override { rows_.multiply(v, out); }

    void solve(const ProxJacobian &jacobian, double shift, ConstSpan /*v*/, ConstSpan image, Span y) override {
        const Index height = rows_.height();
        const Index width = jacobian.width();
        const Index side = std::min(width, height);
        face_.resize(height * width);
        jacobian.multiply_columns(
            height, [&](Index j, Span out) { rows_.read_column(j, out); }, face_);
        square_.assign(side * side, 0);
        if (width <= height)
            linalg::cross_product(height, width, face_, square_);
        else
            linalg::add_outer_products(height, width, face_.data(), square_.data());
        factor_.compute(side, square_, Vector(side, shift));
        rows_.charge(row_system_cost(height, width));
        if (width <= height) {
            jacobian.to_face(image, y);
            return factor_.solve(y);
        }
        factor_.solve(rows_.margins());
        for (Index k = 0; k < width; ++k)
            y[k] = linalg::dot(ConstSpan(face_).subspan(k * height, height), rows_.margins());
    }

  private:
    WeightedRows rows_;
    Scratch face_; // C
    Vector square_;
    Factor factor_;
};

} // namespace

double row_system_cost(Index rows, Index width) {
    constexpr double entry_cost = 0.015; // for each entry of C and each column of its square
    const Index side = std::min(rows, width);
    return entry_cost * static_cast<double>(rows) * static_cast<double>(width * side) + Factor::cost(side);
}

UniqueFaceSystem make_row_system(LinearSum &sum) { return std::make_unique<RowSystem>(sum); }

} // namespace hybvr
