#include "accel/newton/preconditioner.hpp"

#include "accel/newton/curvature_model.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

constexpr double block_solve_cost = 0.4;    // nominal nanoseconds for each entry of a block
constexpr double least_invertible = 1e-280; // the inverse of a smaller curvature could overflow in use

} // namespace

Preconditioner::Preconditioner(const AcceleratorSetup &setup, Hessian &hessian)
    : hessian_(hessian), workers_(setup.workers), shape_(setup.objective.shape()),
      ridge_(setup.objective.regulariser.ridge()), random_(setup.seed) {
    const Index columns = shape_.columns;
    const auto side = static_cast<double>(columns + 1);
    const auto outputs = static_cast<double>(shape_.outputs);
    const auto rows = static_cast<double>(shape_.components);
    diagonal_.form = Curvature::Form::diagonal;
    blocks_.form = Curvature::Form::blocks;
    blocks_.precision = Precision::single;
    constexpr double rows_per_column = 10; // a preconditioner needs only a rough Hessian
    blocks_.sample = couples_rows(setup.objective.sum) ? rows : std::min(rows, rows_per_column * side);
    // Each output holds a block and its factor, and building them takes two more.
    if ((2 * outputs + 2) * sizeof(double) * side * side <= setup.memory_bytes)
        blocks_cost_ = hessian.traits().block_cost * blocks_.sample / rows +
                       outputs * Factor::cost(columns + 1) / shape_.pass_cost;
    // Blocks that cost more to apply than a Hessian product slow down every iteration, so they are put off.
    constexpr double product_passes = 2;
    constexpr double reluctance = 10;
    if (outputs * side * side * block_solve_cost > product_passes * shape_.pass_cost) blocks_cost_ *= reluctance;
    outputs_alike_ =
        hessian.traits().ignores_common_shift &&
        std::equal(ridge_.begin(), ridge_.begin() + (shape_.outputs - 1) * columns, ridge_.begin() + columns);
}

bool Preconditioner::update(const Point &at, Hessian &sample) {
    if (products_ < blocks_cost_) return !factors_.empty() || update_diagonal(at, sample);
    blocks_.seed = random_.bits();
    if (!hessian_.measure(at.x, blocks_)) return false;
    products_ = 0;
    factorise_blocks();
    return true;
}

// Centring each column by its curvature-weighted mean removes its coupling with the intercept exactly.
bool Preconditioner::update_diagonal(const Point &at, Hessian &sample) {
    if (!sample.measure(at.x, diagonal_)) return false;
    const Index weights = shape_.columns * shape_.outputs;
    const ConstSpan squares = ConstSpan(diagonal_.matrix).first(shape_.dimension);
    const ConstSpan couplings = ConstSpan(diagonal_.matrix).last(shape_.dimension);
    const double mean = linalg::sum(squares) / static_cast<double>(shape_.dimension);
    const double fallback = mean > least_invertible ? 1 / mean : 1;
    constexpr double share_boost = 3;      // conjugate gradients take more of the diagonal than L-BFGS does
    constexpr double cancellation = 1e-15; // the relative rounding error of centring a column
    const double share = std::min(1.0, share_boost * diagonal_share(shape_));
    inverses_.resize(shape_.dimension);
    centres_.resize(weights);
    for (Index k = 0; k < shape_.outputs; ++k) {
        const double own = shape_.intercept ? squares[weights + k] : 0;
        const double inverse = own > least_invertible ? 1 / own : 0;
        if (shape_.intercept) inverses_[weights + k] = inverse > 0 ? inverse / share : 1;
        for (Index j = k * shape_.columns; j < (k + 1) * shape_.columns; ++j) {
            centres_[j] = couplings[j] * inverse;
            const double entry =
                share * std::max(squares[j] - centres_[j] * couplings[j], cancellation * squares[j]) + ridge_[j];
            inverses_[j] = entry > least_invertible ? 1 / entry : fallback;
        }
    }
    return true;
}

// Runs a task for each output, in parallel if tasks that take `cost` nominal nanoseconds are worth the threads.
void Preconditioner::for_each_output(double cost, const std::function<void(Index)> &task) const {
    const auto outputs = static_cast<double>(shape_.outputs);
    const int parts = linalg::blas_has_threads()
                          ? 1
                          : static_cast<int>(std::min<Index>(workers_.parts_for(outputs * cost), shape_.outputs));
    workers_.run(parts, [&](int part) {
        const Range own = Range{0, shape_.outputs}.part(part, parts);
        for (Index k = own.begin; k < own.end; ++k) task(k);
    });
}

void Preconditioner::factorise_blocks() {
    const Index side = shape_.columns + 1;
    if (blocks_.matrix.empty()) return;
    factors_.resize(shape_.outputs);
    for_each_output(Factor::cost(side), [&](Index k) {
        const Span block = Span(blocks_.matrix).subspan(k * side * side, side * side);
        Vector addend(side);
        for (Index j = 0; j < shape_.columns; ++j) {
            addend[j] = ridge_[k * shape_.columns + j] + shape_.centring_noise(j, block[j * side + j], block.back());
            if (!shape_.intercept) block[j * side + side - 1] = 0;
        }
        constexpr double least_shift = 1e-7; // the rounding of single precision, in which the blocks were built
        factors_[k].compute(side, block, addend, least_shift);
    });
}

void Preconditioner::apply(ConstSpan residual, Span out) const {
    std::copy(residual.begin(), residual.end(), out.begin());
    if (factors_.empty())
        apply_diagonal(out);
    else
        apply_blocks(out);
    if (outputs_alike_) remove_common_part(out);
}

void Preconditioner::apply_diagonal(Span v) const {
    const auto centres = [&](Index k) { return ConstSpan(centres_).subspan(k * shape_.columns, shape_.columns); };
    const auto weights = [&](Index k) { return v.subspan(k * shape_.columns, shape_.columns); };
    const Span intercepts = v.subspan(shape_.columns * shape_.outputs);
    for (Index k = 0; k < std::ssize(intercepts); ++k) linalg::axpy(-intercepts[k], centres(k), weights(k));
    linalg::multiply_each(v, inverses_, v);
    for (Index k = 0; k < std::ssize(intercepts); ++k) intercepts[k] -= linalg::dot(centres(k), weights(k));
}

void Preconditioner::apply_blocks(Span v) const {
    const Index columns = shape_.columns;
    shape_.centre_gradient(v);
    for_each_output(block_solve_cost * static_cast<double>(columns * columns), [&](Index k) {
        Vector part(columns + 1);
        std::copy_n(v.begin() + k * columns, columns, part.begin());
        part.back() = shape_.intercept ? v[shape_.outputs * columns + k] : 0;
        factors_[k].solve(part);
        std::copy_n(part.begin(), columns, v.begin() + k * columns);
        if (shape_.intercept) v[shape_.outputs * columns + k] = part.back();
    });
    shape_.uncentre_step(v);
}

// Subtracts the mean over the outputs. The loss does not change when one vector is added to every output, so only the
// ridge has curvature in those directions. That part of Newton's step has a closed form, and the iterations are kept
// orthogonal to it.
void Preconditioner::remove_common_part(Span v) const {
    const Index columns = shape_.columns;
    const double share = 1 / static_cast<double>(shape_.outputs);
    Vector mean(columns);
    for (Index k = 0; k < shape_.outputs; ++k) linalg::axpy(share, v.subspan(k * columns, columns), mean);
    for (Index k = 0; k < shape_.outputs; ++k) linalg::axpy(-1, mean, v.subspan(k * columns, columns));
    const Span intercepts = v.subspan(shape_.outputs * columns);
    const double common = share * linalg::sum(intercepts);
    for (double &intercept : intercepts) intercept -= common;
}

void Preconditioner::settle_common_part(ConstSpan x, Span residual, Span step) const {
    std::fill(step.begin(), step.end(), 0);
    if (!outputs_alike_) return;
    std::copy(x.begin(), x.end(), step.begin());
    remove_common_part(step);
    linalg::axpy(-1, x, step);
    remove_common_part(residual);
}

void Preconditioner::transfer(Archive &archive) {
    archive.section("preconditioner", 1);
    archive(random_, products_);
    archive.optional(shape_.outputs * (shape_.columns + 1) * (shape_.columns + 1), blocks_.matrix);
    if (archive.reading()) factorise_blocks();
}

} // namespace hybvr
