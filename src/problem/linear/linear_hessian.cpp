// A Hessian from a sample of the rows serves Newton's method almost as well as the whole one, if each row is drawn in
// proportion to its curvature times its leverage (Xu, Yang, Roosta-Khorasani, Re and Mahoney 2016, "Sub-sampled Newton
// methods with non-uniform sampling").
#include "problem/linear/linear_hessian.hpp"

#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// Scores are estimated from about this many rows, in evenly spread runs that are long enough to vectorise.
constexpr Index scored_rows = 2048;
constexpr Index scored_run = 16;
// The sampling rate is corrected this often for the rows whose chance is capped at 1, by at most this factor a time.
constexpr int rate_corrections = 4;
constexpr double largest_rate_correction = 10;
// A sample of this share of the rows saves nothing, so all are taken.
constexpr double nearly_all_rows = 0.99;
// Room is reserved for this multiple of a sample's expected size.
constexpr double sample_headroom = 1.5;
// A Gram matrix that costs more passes than this is worth threads even where a sweep is not.
constexpr double gram_worth_threads = 4;
// A column that the sample of the rows missed has no mean square to divide by.
constexpr double least_mean_square = 1e-200;
// The intercept has no ridge, so a thinned Hessian keeps about this many rows just to get the total curvature right.
constexpr double rows_for_intercept = 1000;
// A thinned copy is worth making if it has at most this share of the stored values.
constexpr double worthwhile_thinning = 0.75;

// Adds factor * gram to the block of a dense Hessian that couples outputs k and l.
void add_block(const SumShape &shape, Index k, Index l, double factor, ConstSpan gram, Span hessian) {
    const Index columns = shape.columns;
    const Index intercepts = shape.weight_count();
    for (Index j = 0; j < columns + (shape.intercept ? 1 : 0); ++j) {
        const ConstSpan from = gram.subspan(j * (columns + 1), columns + 1);
        const Span to = hessian.subspan((j < columns ? l * columns + j : intercepts + l) * shape.dimension);
        linalg::axpy(factor, from.first(columns), to.subspan(k * columns, columns));
        if (shape.intercept) to[intercepts + k] += factor * from[columns];
    }
}

} // namespace

LinearHessian::LinearHessian(LinearSum &sum, LinearRows &rows) : sum_(sum), rows_(rows), shape_(rows.shape) {
    const Loss &loss = rows.loss();
    const Index outputs = rows.model.outputs;
    traits_.constant = loss.quadratic();
    traits_.has_majorant = loss.majorant() != nullptr;
    traits_.ignores_common_shift = loss.hessian().ignores_common_shift();
    traits_.separate_outputs = &loss.hessian() == &RowHessian::diagonal_one();
    traits_.blocks_per_output =
        std::max(1.0, static_cast<double>(loss.hessian().term_count(outputs)) / static_cast<double>(outputs));
}

void LinearHessian::multiply(ConstSpan x, ConstSpan v, Index every, Span out) {
    rows_.monitor.spend(rows_.pass_share * static_cast<double>(rows_.count()) / static_cast<double>(every));
    if (!rows_.visit(x)) fail(HYBVR_NOT_FINITE, rows_.monitor.failure());
    const bool zero_weights = rows_.weights_are_zero(v);
    const auto add_block_of_rows = [&](LinearRows::Lane &lane, Range rows) {
        if (rows.begin / rows_.block_size() % every != 0) return;
        rows_.margins_of(v, zero_weights, rows, rows_.factors_of(lane));
        rows_.apply_hessians(rows, lane);
        rows_.add_rows(rows, lane);
    };
    rows_.over_blocks(add_block_of_rows, out);
}

bool LinearHessian::measure(ConstSpan x, Curvature &request) {
    if (!rows_.visit(x)) return false;
    request.least_ratio = 0;
    // With one output and an intercept, that output's block is the dense Hessian.
    const bool one_block = shape_.dimension == shape_.columns + 1 && shape_.intercept;
    if (request.form == Curvature::Form::diagonal) {
        request.matrix.resize(2 * shape_.dimension);
        measure_diagonal(request.matrix);
    } else if (request.majorant) {
        measure_majorant(request);
    } else if (request.form == Curvature::Form::blocks || one_block) {
        measure_blocks(request);
    } else {
        measure_dense(request);
    }
    return linalg::all_finite(request.matrix);
}

LinearHessian::RowWeights LinearHessian::diagonal_weights(Index output) const {
    return [this, output](Range rows, Span out) { rows_.weighted_curvatures(output, rows, out); };
}

void LinearHessian::measure_diagonal(Span out) {
    rows_.monitor.charge(rows_.own_pass());
    const auto add_block_of_rows = [&](LinearRows::Lane &lane, Range rows) {
        double *squares = lane.total.data();
        double *couplings = squares + shape_.dimension;
        for (Index k = 0; k < shape_.outputs; ++k) {
            const Span factors(rows_.factors_of(lane)[k], rows.size());
            rows_.weighted_curvatures(k, rows, factors);
            linalg::add_transposed_squared(rows_.matrix(), rows, factors.data(), squares + k * shape_.columns);
            if (shape_.intercept) squares[shape_.weight_count() + k] += linalg::sum(factors);
        }
        if (shape_.intercept)
            linalg::add_transposed(rows_.matrix(), rows, shape_.outputs, {lane.factors.data(), rows_.block_size()},
                                   {couplings, shape_.columns});
    };
    rows_.over_blocks(add_block_of_rows, out);
}

void LinearHessian::measure_blocks(Curvature &request) {
    const Index block_size = (shape_.columns + 1) * (shape_.columns + 1);
    request.matrix.resize(shape_.outputs * block_size);
    for (Index k = 0; k < shape_.outputs; ++k)
        sampled_gram(diagonal_weights(k), request, k, Span(request.matrix).subspan(k * block_size, block_size));
}

void LinearHessian::measure_dense(Curvature &request) {
    const RowHessian &structure = rows_.loss().hessian();
    request.matrix.assign(shape_.dimension * shape_.dimension, 0);
    Vector gram((shape_.columns + 1) * (shape_.columns + 1));
    for (const RowHessian::Term term : structure.terms(shape_.outputs)) {
        const auto term_weights = [&](Range rows, Span out) {
            structure.term_weights(rows_.hessians_of(rows), term, out);
            rows_.apply_weights(rows, out);
        };
        const auto [k, l] = term;
        const bool pair = l != RowHessian::Term::none;
        sampled_gram(term_weights, request, pair ? k * shape_.outputs + l : k, gram);
        add_block(shape_, k, k, 1, gram, request.matrix);
        if (!pair) continue;
        add_block(shape_, l, l, 1, gram, request.matrix);
        add_block(shape_, k, l, -1, gram, request.matrix);
        add_block(shape_, l, k, -1, gram, request.matrix);
    }
}

void LinearHessian::measure_majorant(Curvature &request) {
    request.matrix.assign(shape_.dimension * shape_.dimension, 0);
    Vector gram((shape_.columns + 1) * (shape_.columns + 1));
    const auto parabolas = [&](Range rows, Span out) {
        rows_.loss().majorant()->parabola_curvatures(rows_.margins().subspan(rows.begin, rows.size()),
                                                     rows_.targets(rows.begin), out);
        rows_.apply_weights(rows, out);
    };
    sampled_gram(parabolas, request, 1, gram);
    add_block(shape_, 0, 0, 1, gram, request.matrix);
}

// 1 + sum_j a_ij^2 / mean a_j^2 is a row's leverage if the columns are uncorrelated. It is large for a row that holds a
// rare feature, which a sample must not miss.
void LinearHessian::find_leverages() {
    Vector inverses(shape_.columns);
    for (Index j = 0; j < shape_.columns; ++j) inverses[j] = 1 / std::max(rows_.mean_squares[j], least_mean_square);
    Scratch scores(rows_.count());
    const auto most = static_cast<double>(shape_.components);
    const auto score_block = [&](LinearRows::Lane & /*lane*/, Range rows) {
        linalg::multiply_squared(rows_.matrix(), rows, inverses.data(), &scores[rows.begin]);
        for (Index i = rows.begin; i < rows.end; ++i) scores[i] = 1 + std::min(scores[i], most);
    };
    rows_.over_blocks(score_block, {});
    leverages_ = std::move(scores);
}

// A row's score is its weight times its leverage.
Vector LinearHessian::some_scores(const RowWeights &row_weights) {
    if (leverages_.empty()) find_leverages();
    const Index stride = scored_run * std::max<Index>(1, rows_.count() / scored_rows);
    Vector scores;
    for (Index begin = 0; begin < rows_.count(); begin += stride) {
        const Range rows{begin, std::min(begin + scored_run, rows_.count())};
        scores.resize(scores.size() + rows.size());
        const Span latest = Span(scores).last(rows.size());
        row_weights(rows, latest);
        linalg::multiply_each(latest, ConstSpan(leverages_).subspan(begin, rows.size()), latest);
    }
    return scores;
}

double LinearHessian::total_score(ConstSpan x) {
    if (!rows_.visit(x)) return 0;
    double total = 0;
    for (Index k = 0; k < shape_.outputs && rows_.count() > 0; ++k) {
        const Vector scores = some_scores(diagonal_weights(k));
        total += linalg::sum(scores) / static_cast<double>(scores.size());
    }
    return total * static_cast<double>(rows_.count());
}

// About the rate r at which the rows' chances min(1, r * score) add up to the sample's size.
double LinearHessian::sampling_rate(const RowWeights &row_weights, double size) {
    const Vector scores = some_scores(row_weights);
    const double wanted = size * static_cast<double>(scores.size()) / static_cast<double>(rows_.count());
    double rate = wanted / linalg::sum(scores);
    for (int round = 0; round < rate_corrections && rate < infinity; ++round) {
        double total = 0;
        for (const double score : scores) total += std::min(1.0, rate * score);
        rate *= std::clamp(wanted / total, 1.0, largest_rate_correction);
    }
    return rate;
}

// Systematic sampling (Madow 1949): a row is taken whenever the running sum of the chances passes an integer. Its
// weight is then divided by its chance, so that the sample is unbiased.
void LinearHessian::draw_sample(const RowWeights &row_weights, double size, std::uint64_t seed) {
    const double share = 1 / static_cast<double>(shape_.components);
    const auto own = static_cast<double>(rows_.count());
    const double rate = size >= nearly_all_rows * own ? infinity : sampling_rate(row_weights, size);
    samples_.resize(rows_.lane_count());
    for (Sample &sample : samples_) {
        const auto expected = static_cast<Index>(std::min(sample_headroom * size, own));
        sample.rows.clear();
        sample.weights.clear();
        sample.rows.reserve(expected);
        sample.weights.reserve(expected);
    }
    const auto draw_from_block = [&](LinearRows::Lane &lane, Range rows) {
        const Span weights(lane.values.data(), rows.size());
        const Span chances(lane.factors.data(), rows.size());
        row_weights(rows, weights);
        if (rate < infinity)
            for (Index k = 0; k < rows.size(); ++k)
                chances[k] = std::min(1.0, rate * weights[k] * leverages_[rows.begin + k]);
        else
            std::ranges::fill(chances, 1);
        // The running sum is kept in fixed point, whose additions are quick.
        constexpr unsigned fraction_bits = 40;
        constexpr auto one = static_cast<double>(std::uint64_t{1} << fraction_bits);
        std::uint64_t running = Random(seed, rows.begin).bits();
        Sample &sample = samples_[lane.worker];
        for (Index k = 0; k < rows.size(); ++k) {
            const std::uint64_t before = running;
            running += static_cast<Index>(one * chances[k]);
            if ((running ^ before) >> fraction_bits == 0 || !(weights[k] > 0)) continue;
            sample.rows.push_back(rows.begin + k);
            sample.weights.push_back(share * weights[k] / chances[k]);
        }
    };
    rows_.over_blocks(draw_from_block, {});
    Sample &all = samples_[0];
    for (const Sample &sample : std::span(samples_).subspan(1)) {
        all.rows.insert(all.rows.end(), sample.rows.begin(), sample.rows.end());
        all.weights.insert(all.weights.end(), sample.weights.begin(), sample.weights.end());
    }
}

void LinearHessian::sampled_gram(const RowWeights &row_weights, const Curvature &request, std::uint64_t stream,
                                 Span out) {
    draw_sample(row_weights, std::min(static_cast<double>(rows_.count()), request.sample * request.portion),
                request.seed + stream);
    const Sample &sample = samples_[0];
    const double taken = static_cast<double>(sample.rows.size()) * (1 / static_cast<double>(shape_.components));
    rows_.monitor.charge(rows_.pass_share * traits_.block_cost * taken / static_cast<double>(shape_.outputs));
    const Vector no_centre(shape_.intercept ? 0 : shape_.columns);
    Workers alone(1);
    const bool shared = rows_.lane_count() > 1 || traits_.block_cost > gram_worth_threads;
    linalg::gram(rows_.matrix(), sample.rows, sample.weights, shape_.intercept ? shape_.centre : no_centre,
                 shape_.spread, request.precision, shared ? rows_.workers : alone, out);
}

Hessian *LinearHessian::thinned(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) {
    LinearSum *part = thinned_sum(x, inverse_ridge, seed, memory_bytes);
    return part != nullptr ? part->hessian() : nullptr;
}

// Near the solution most rows curve far less than the ridge does. Those are sampled, in proportion to their
// curvature, if that leaves much less to multiply by.
LinearSum *LinearHessian::thinned_sum(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) {
    sum_.release_part();
    const Matrix &matrix = rows_.matrix();
    // The thinned copy is seldom more than half of the whole.
    if (!rows_.by_rows || static_cast<double>(linalg::copy_bytes(matrix)) > 2 * memory_bytes || !rows_.visit(x))
        return nullptr;
    const Range all{0, rows_.count()};
    const double share = 1 / static_cast<double>(shape_.components);
    if (!std::ranges::equal(inverse_ridge, inverse_ridge_)) {
        reaches_.resize(all.size());
        inverse_ridge_.assign(inverse_ridge.begin(), inverse_ridge.end());
        linalg::multiply_squared(matrix, all, inverse_ridge.data(), reaches_.data());
        linalg::scale(share, reaches_);
    }
    Vector curvatures(all.size()), of_output(all.size());
    for (Index k = 0; k < shape_.outputs && all.size() > 0; ++k) {
        rows_.weighted_curvatures(k, all, of_output);
        linalg::axpy(1, of_output, curvatures);
    }
    const double least_reach = rows_for_intercept * share * static_cast<double>(all.size()) / linalg::sum(curvatures);
    Random random(seed);
    Sample sample;
    double kept = 0;
    for (Index i = 0; i < all.size(); ++i) {
        const double chance = std::min(1.0, curvatures[i] * std::max(reaches_[i], least_reach));
        if (!(random.uniform() < chance)) continue;
        sample.rows.push_back(i);
        sample.weights.push_back(1 / chance * rows_.weight(i));
        kept += static_cast<double>(linalg::row_entries(matrix, i));
    }
    if (sample.rows.empty() || kept > worthwhile_thinning * static_cast<double>(matrix.entries)) return nullptr;
    return &sum_.part_with_rows(sample.rows, std::move(sample.weights));
}

} // namespace hybvr
