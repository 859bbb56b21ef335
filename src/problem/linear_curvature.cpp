// The Hessian of a linear model, (1/N) sum_i a_i H_i a_i', from all rows or from a sample of them.
#include "linalg/random.hpp"
#include "linalg/vector.hpp"
#include "problem/linear_sum.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// Adds factor * gram to the block of a dense Hessian that couples outputs k and l.
void add_block(const SumShape &shape, Index k, Index l, double factor, ConstSpan gram, Span hessian) {
    const Index columns = shape.columns;
    const Index intercepts = shape.outputs * columns;
    for (Index j = 0; j < columns + (shape.intercept ? 1 : 0); ++j) {
        const ConstSpan from = gram.subspan(j * (columns + 1), columns + 1);
        const Span to = hessian.subspan((j < columns ? l * columns + j : intercepts + l) * shape.dimension);
        linalg::axpy(factor, from.first(columns), to.subspan(k * columns, columns));
        if (shape.intercept) to[intercepts + k] += factor * from[columns];
    }
}

// About the r at which the chances min(1, r weight score) add up to `sample`, from some evenly spread rows.
double sampling_rate(ConstSpan weights, ConstSpan scores, double sample) {
    const std::size_t stride = (weights.size() / 4096) | 1U;
    double rate = sample / linalg::dot(weights, scores);
    for (int round = 0; round < 3; ++round) {
        double total = 0;
        for (std::size_t i = 0; i < weights.size(); i += stride) total += std::min(1.0, rate * weights[i] * scores[i]);
        rate *= std::clamp(sample / (total * static_cast<double>(stride)), 1.0, 10.0);
    }
    return rate;
}

} // namespace

void LinearSum::own_curvatures(Index output, Range rows, double *out) const {
    const double *curvatures = &curvatures_[output * own_components_ + rows.begin];
    const double coupled = shape_.outputs > 1 ? 1 : 0;
    for (Index i = 0; i < rows.size(); ++i) out[i] = curvatures[i] * (1 - coupled * curvatures[i]);
    const Span all(out, rows.size());
    if (!weights_.empty()) linalg::multiply_each(all, weights().subspan(rows.begin, rows.size()), all);
}

bool LinearSum::measure(ConstSpan x, Curvature &curvature) {
    if (!visit(x)) return false;
    curvature.least_ratio = 0;
    if (curvature.form == Curvature::Form::diagonal) {
        curvature.matrix.resize(2 * shape_.dimension);
        diagonal_curvature(curvature.matrix);
    } else {
        gram_curvature(curvature);
    }
    return linalg::all_finite(curvature.matrix);
}

void LinearSum::diagonal_curvature(Span out) {
    monitor_.charge(pass_share_ * static_cast<double>(own_components_) / static_cast<double>(shape_.components));
    const Index columns = shape_.columns;
    over_blocks(
        [&](Lane &lane, Range rows) {
            double *squares = lane.total.data();
            double *couplings = squares + shape_.dimension;
            for (Index k = 0; k < shape_.outputs; ++k) {
                double *factors = factors_of(lane)[k];
                own_curvatures(k, rows, factors);
                linalg::add_transposed_squared(matrix_, rows, factors, squares + k * columns);
                if (shape_.intercept)
                    squares[shape_.outputs * columns + k] += linalg::sum(ConstSpan(factors, rows.size()));
            }
            if (shape_.intercept)
                linalg::add_transposed(matrix_, rows, shape_.outputs, {lane.factors.data(), block_},
                                       {couplings, columns});
        },
        out);
}

void LinearSum::gram_curvature(Curvature &curvature) {
    const Index outputs = shape_.outputs;
    const Index block_size = (shape_.columns + 1) * (shape_.columns + 1);
    const Range rows{0, own_components_};
    const double sample =
        curvature.sample * static_cast<double>(own_components_) / static_cast<double>(shape_.components);
    Vector &row_weights = row_weights_;
    row_weights.resize(own_components_);
    // With one output and an intercept, the one block is the dense Hessian.
    if (curvature.form == Curvature::Form::blocks || (outputs == 1 && shape_.intercept)) {
        curvature.matrix.resize(outputs * block_size);
        for (Index k = 0; k < outputs; ++k) {
            if (own_components_ > 0) own_curvatures(k, rows, row_weights.data());
            sampled_gram(row_weights, curvature, sample, k, Span(curvature.matrix).subspan(k * block_size, block_size));
        }
        return;
    }
    curvature.matrix.assign(shape_.dimension * shape_.dimension, 0);
    Vector gram(block_size);
    const auto probabilities = [&](Index k) { return curvatures().subspan(k * own_components_, own_components_); };
    if (outputs == 1) {
        if (own_components_ > 0) own_curvatures(0, rows, row_weights.data());
        sampled_gram(row_weights, curvature, sample, 0, gram);
        add_block(shape_, 0, 0, 1, gram, curvature.matrix);
    }
    // diag(p) - p p' is the sum over pairs of p_k p_l (e_k - e_l)(e_k - e_l)', which has no cancellation.
    for (Index k = 0; k < outputs; ++k)
        for (Index l = 0; l < k; ++l) {
            linalg::multiply_each(probabilities(k), probabilities(l), row_weights);
            if (!weights_.empty()) linalg::multiply_each(row_weights, weights_, row_weights);
            sampled_gram(row_weights, curvature, sample, k * outputs + l, gram);
            add_block(shape_, k, k, 1, gram, curvature.matrix);
            add_block(shape_, l, l, 1, gram, curvature.matrix);
            add_block(shape_, k, l, -1, gram, curvature.matrix);
            add_block(shape_, l, k, -1, gram, curvature.matrix);
        }
}

// 1 + sum_j a_ij^2 / mean a_j^2: large for a row that holds a rare feature, which a sample must not miss.
const Vector &LinearSum::leverages() {
    if (!leverages_.empty()) return leverages_;
    Vector inverses(shape_.columns);
    for (Index j = 0; j < shape_.columns; ++j) inverses[j] = 1 / std::max(mean_squares_[j], 1e-200);
    Vector scores(own_components_);
    const auto most = static_cast<double>(shape_.components);
    over_blocks(
        [&](Lane & /*lane*/, Range rows) {
            linalg::multiply_squared(matrix_, rows, inverses.data(), &scores[rows.begin]);
            for (Index i = rows.begin; i < rows.end; ++i) scores[i] = 1 + std::min(scores[i], most);
        },
        {});
    return leverages_ = std::move(scores);
}

// Takes row i with a chance in proportion to its weight times its leverage, and divides by that chance.
// Systematic sampling: one running sum, and a row is taken whenever it passes an integer.
void LinearSum::sampled_gram(Span row_weights, const Curvature &request, double sample, std::uint64_t stream,
                             Span out) {
    monitor_.poll();
    const bool all = sample >= static_cast<double>(own_components_);
    const double *scores = all ? nullptr : leverages().data();
    const double rate = all ? 0 : sampling_rate(row_weights, leverages_, sample);
    const double share = 1 / static_cast<double>(shape_.components);
    std::vector<Index> &rows = sampled_rows_;
    rows.clear();
    rows.reserve(all ? own_components_ : 0);
    constexpr double unit = 0x1p40; // the running sum is in fixed point, whose additions are quick
    std::uint64_t running = Random(request.seed, stream).bits();
    for (Index i = 0; i < own_components_; ++i) {
        const double chance = all ? 1 : std::min(1.0, rate * row_weights[i] * scores[i]);
        const std::uint64_t before = running;
        running += static_cast<Index>(unit * chance);
        if ((running ^ before) >> 40U == 0 || !(row_weights[i] > 0)) continue;
        row_weights[std::ssize(rows)] = share * row_weights[i] / chance;
        rows.push_back(i);
    }
    monitor_.charge(pass_share_ * shape_.gram_cost * static_cast<double>(rows.size()) * share /
                    static_cast<double>(shape_.outputs));
    const Vector no_centre(shape_.intercept ? 0 : shape_.columns);
    linalg::gram(matrix_, rows, row_weights.first(rows.size()), shape_.intercept ? shape_.centre : no_centre, spread_,
                 request.precision, workers_, out);
}

} // namespace hybvr
