// The Hessian of a linear model, (1/N) sum_i a_i H_i a_i', from all rows or from a sample of them.
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/random.hpp"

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
    } else if (curvature.majorant) {
        majorant_curvature(curvature);
    } else {
        gram_curvature(curvature);
    }
    return linalg::all_finite(curvature.matrix);
}

void LinearSum::diagonal_curvature(Span out) {
    monitor_.charge(own_pass());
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
    const auto own_block = [&](Index k, Span out) {
        sampled_gram([&](Range rows, double *weights) { own_curvatures(k, rows, weights); }, curvature, k, out);
    };
    // With one output and an intercept, the one block is the dense Hessian.
    if (curvature.form == Curvature::Form::blocks || (outputs == 1 && shape_.intercept)) {
        curvature.matrix.resize(outputs * block_size);
        for (Index k = 0; k < outputs; ++k) own_block(k, Span(curvature.matrix).subspan(k * block_size, block_size));
        return;
    }
    curvature.matrix.assign(shape_.dimension * shape_.dimension, 0);
    Vector gram(block_size);
    if (outputs == 1) {
        own_block(0, gram);
        add_block(shape_, 0, 0, 1, gram, curvature.matrix);
    }
    // diag(p) - p p' is the sum over pairs of p_k p_l (e_k - e_l)(e_k - e_l)', which has no cancellation.
    for (Index k = 0; k < outputs; ++k)
        for (Index l = 0; l < k; ++l) {
            const auto pair_weights = [&](Range rows, double *weights) {
                for (Index i = rows.begin; i < rows.end; ++i)
                    *weights++ =
                        weight(i) * curvatures_[k * own_components_ + i] * curvatures_[l * own_components_ + i];
            };
            sampled_gram(pair_weights, curvature, k * outputs + l, gram);
            add_block(shape_, k, k, 1, gram, curvature.matrix);
            add_block(shape_, l, l, 1, gram, curvature.matrix);
            add_block(shape_, k, l, -1, gram, curvature.matrix);
            add_block(shape_, l, k, -1, gram, curvature.matrix);
        }
}

void LinearSum::majorant_curvature(Curvature &curvature) {
    const double threshold = model_.loss->straight_beyond();
    const auto parabolas = [&](Range rows, double *out) {
        for (Index i = rows.begin; i < rows.end; ++i)
            out[i - rows.begin] =
                weight(i) * threshold / std::max(std::abs(margins_[i] - model_.targets[i]), threshold);
    };
    Vector gram((shape_.columns + 1) * (shape_.columns + 1));
    sampled_gram(parabolas, curvature, 1, gram);
    curvature.matrix.assign(shape_.dimension * shape_.dimension, 0);
    add_block(shape_, 0, 0, 1, gram, curvature.matrix);
}

// 1 + sum_j a_ij^2 / mean a_j^2: large for a row that holds a rare feature, which a sample must not miss.
void LinearSum::find_leverages() {
    Vector inverses(shape_.columns);
    for (Index j = 0; j < shape_.columns; ++j) inverses[j] = 1 / std::max(mean_squares_[j], 1e-200);
    Scratch scores(own_components_);
    const auto most = static_cast<double>(shape_.components);
    over_blocks(
        [&](Lane & /*lane*/, Range rows) {
            linalg::multiply_squared(matrix_, rows, inverses.data(), &scores[rows.begin]);
            for (Index i = rows.begin; i < rows.end; ++i) scores[i] = 1 + std::min(scores[i], most);
        },
        {});
    leverages_ = std::move(scores);
}

// Weight times leverage, for evenly spread runs of rows.
Vector LinearSum::spread_scores(const RowWeights &row_weights) {
    if (leverages_.empty()) find_leverages();
    constexpr Index run = 16;
    const Index stride = run * std::max<Index>(1, own_components_ / 2048);
    Vector scores;
    for (Index begin = 0; begin < own_components_; begin += stride) {
        const Range rows{begin, std::min(begin + run, own_components_)};
        scores.resize(scores.size() + rows.size());
        const Span latest = Span(scores).last(rows.size());
        row_weights(rows, latest.data());
        linalg::multiply_each(latest, ConstSpan(leverages_).subspan(begin, rows.size()), latest);
    }
    return scores;
}

double LinearSum::total_score() {
    double total = 0;
    for (Index k = 0; k < shape_.outputs && own_components_ > 0; ++k) {
        const Vector scores = spread_scores([&](Range rows, double *weights) { own_curvatures(k, rows, weights); });
        total += linalg::sum(scores) / static_cast<double>(scores.size());
    }
    return total * static_cast<double>(own_components_);
}

// About the r at which the chances min(1, r weight leverage) add up to `sample`.
double LinearSum::sampling_rate(const RowWeights &row_weights, double sample) {
    const Vector scores = spread_scores(row_weights);
    const double wanted = sample * static_cast<double>(scores.size()) / static_cast<double>(own_components_);
    double rate = wanted / linalg::sum(scores);
    for (int round = 0; round < 4 && rate < infinity; ++round) {
        double total = 0;
        for (const double score : scores) total += std::min(1.0, rate * score);
        rate *= std::clamp(wanted / total, 1.0, 10.0);
    }
    return rate;
}

// Takes row i with a chance in proportion to its weight times its leverage, and divides by that chance.
// Systematic sampling: a row is taken whenever the running sum of the chances passes an integer.
void LinearSum::sampled_gram(const RowWeights &row_weights, const Curvature &request, std::uint64_t stream, Span out) {
    const double share = 1 / static_cast<double>(shape_.components);
    const auto own = static_cast<double>(own_components_);
    const double sample = std::min(own, request.sample * request.portion);
    const double rate = sample >= 0.99 * own ? infinity : sampling_rate(row_weights, sample);
    for (Lane &lane : lanes_) {
        lane.sampled_rows.clear();
        lane.sampled_weights.clear();
        const auto expected = static_cast<Index>(std::min(1.5 * sample, own));
        lane.sampled_rows.reserve(expected);
        lane.sampled_weights.reserve(expected);
    }
    over_blocks(
        [&](Lane &lane, Range rows) {
            const Span weights(lane.values.data(), rows.size());
            const Span chances(lane.factors.data(), rows.size());
            row_weights(rows, weights.data());
            if (rate < infinity)
                for (Index k = 0; k < rows.size(); ++k)
                    chances[k] = std::min(1.0, rate * weights[k] * leverages_[rows.begin + k]);
            else
                std::fill(chances.begin(), chances.end(), 1);
            // In fixed point, whose additions are quick.
            constexpr unsigned fraction_bits = 40;
            std::uint64_t running = Random(request.seed + stream, rows.begin).bits();
            for (Index k = 0; k < rows.size(); ++k) {
                const std::uint64_t before = running;
                running += static_cast<Index>(0x1p40 * chances[k]);
                if ((running ^ before) >> fraction_bits == 0 || !(weights[k] > 0)) continue;
                lane.sampled_rows.push_back(rows.begin + k);
                lane.sampled_weights.push_back(share * weights[k] / chances[k]);
            }
        },
        {});
    Lane &all = lanes_[0];
    for (const Lane &lane : std::span(lanes_).subspan(1)) {
        all.sampled_rows.insert(all.sampled_rows.end(), lane.sampled_rows.begin(), lane.sampled_rows.end());
        all.sampled_weights.insert(all.sampled_weights.end(), lane.sampled_weights.begin(), lane.sampled_weights.end());
    }
    const double taken = static_cast<double>(all.sampled_rows.size()) * share;
    monitor_.charge(pass_share_ * shape_.gram_cost * taken / static_cast<double>(shape_.outputs));
    const Vector no_centre(shape_.intercept ? 0 : shape_.columns);
    Workers alone(1); // where sweeps are not worth a thread, and the Hessian costs only a few of them
    const bool shared = lanes_.size() > 1 || shape_.gram_cost > 4;
    linalg::gram(matrix_, all.sampled_rows, all.sampled_weights, shape_.intercept ? shape_.centre : no_centre,
                 shape_.spread, request.precision, shared ? workers_ : alone, out);
}

} // namespace hybvr
