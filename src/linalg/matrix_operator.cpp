#include "linalg/matrix_operator.hpp"

#include "linalg/vector.hpp"
#include "support/error.hpp"
#include "support/random.hpp"

#include <cmath>

namespace hybvr::linalg {
namespace {

// Methods are chosen by their costs, so a product is taken to cost as much as one with so many stored values in each
// row and column.
constexpr Index nominal_line_entries = 20;

// The estimates of equal sums differ by their noise alone, and would make a bad scaling. So their logarithms are shrunk
// towards the mean by the share of their variance that noise explains (James and Stein 1961).
void shrink_noise(Span squares) {
    constexpr double noise = 2.5 / profile_probes; // a little over the variance of the logarithm of a mean of squares
    double count = 0, mean = 0, mean_square = 0;
    for (const double square : squares) {
        if (!(square > 0)) continue;
        ++count;
        mean += (std::log(square) - mean) / count;
        mean_square += (std::pow(std::log(square), 2) - mean_square) / count;
    }
    const double kept = 1 - noise / std::max(mean_square - mean * mean, noise);
    for (double &square : squares) square = square > 0 ? std::exp(mean + kept * (std::log(square) - mean)) : 0;
}

// The sums of squares of the rows of A, or of A'. For a random z with unit variances, the mean of (a . z)^2 is |a|^2.
// A column's mean may dwarf its spread, which the noise would then hide. So z is centred, and that part is found
// exactly.
Vector estimate_squares(const Matrix &matrix, bool transposed) {
    Vector probe(transposed ? matrix.rows : matrix.columns), image(transposed ? matrix.columns : matrix.rows);
    Vector squares(image.size());
    const bool exact = std::ssize(probe) <= profile_probes; // since the probes can be the unit vectors
    const double amplitude = std::sqrt(3.0 / profile_probes);
    const bool centred = transposed && !exact;
    const auto add_squared_image = [&] {
        apply_operator(matrix, transposed, probe, image);
        multiply_each(image, image, image);
        axpy(1, image, squares);
    };
    Random random;
    for (Index k = 0; k < std::min<Index>(profile_probes, std::ssize(probe)); ++k) {
        for (Index j = 0; j < std::ssize(probe); ++j)
            probe[j] = exact ? (j == k ? 1 : 0) : amplitude * random.symmetric();
        const double mean = centred ? sum(probe) / static_cast<double>(probe.size()) : 0;
        for (double &entry : probe) entry -= mean;
        add_squared_image();
    }
    if (!exact) shrink_noise(squares);
    if (centred) {
        std::ranges::fill(probe, 1 / std::sqrt(static_cast<double>(probe.size())));
        add_squared_image();
    }
    return squares;
}

// The squared entries are taken to form the matrix of rank one that has the profile's sums.
void squared_product(const Product &product) {
    const MatrixOperator &known = *product.matrix.products;
    const ConstSpan near = product.transposed ? known.row_squares : known.column_squares;
    const ConstSpan far = product.transposed ? known.column_squares : known.row_squares;
    if (!product.transposed) product.clear_output();
    if (const double total = sum(near); total > 0)
        axpy(dot(near, {product.in[0], near.size()}) / total, far, {product.out[0], far.size()});
}

} // namespace

Matrix make_operator(Index rows, Index columns, Callback<hybvr_product_fn> callback) {
    Matrix matrix;
    matrix.layout = Layout::products;
    matrix.rows = rows;
    matrix.columns = columns;
    matrix.entries = std::max(rows, columns) * std::min({rows, columns, nominal_line_entries});
    matrix.products = std::make_shared<MatrixOperator>(MatrixOperator{callback});
    return matrix;
}

void apply_operator(const Matrix &matrix, bool transposed, ConstSpan v, Span out) {
    // A trial step may have overflowed, which is no fault of the callback's.
    if (v.empty() || out.empty() || !all_finite(v)) {
        std::ranges::fill(out, v.empty() ? 0 : unknown);
        return;
    }
    const Callback<hybvr_product_fn> &callback = matrix.products->callback;
    const std::int32_t code = callback.function(callback.user, transposed ? 1 : 0, v.data(), out.data());
    if (code != 0) fail(HYBVR_CALLBACK_FAILED, "the product callback aborted with code ", code);
    constexpr double harmless_size = 1e100;
    if (!all_finite(out) && max_abs(v) < harmless_size)
        fail(HYBVR_NOT_FINITE, "the product callback gave a non-finite output for ", transposed ? "A' v" : "A v");
}

void operator_product(const Product &product) {
    if (product.squared) return squared_product(product);
    const auto rows = static_cast<std::size_t>(product.matrix.rows);
    const auto columns = static_cast<std::size_t>(product.matrix.columns);
    Vector image(product.transposed ? columns : 0);
    for (Index k = 0; k < product.outputs; ++k) {
        if (product.transposed) {
            apply_operator(product.matrix, true, {product.in[k], rows}, image);
            axpy(1, image, {product.out[k], columns});
        } else {
            apply_operator(product.matrix, false, {product.in[k], columns}, {product.out[k], rows});
        }
    }
}

Matrix with_profile(const Matrix &matrix) {
    Matrix profiled = matrix;
    profiled.products = std::make_shared<MatrixOperator>(
        MatrixOperator{matrix.products->callback, estimate_squares(matrix, false), estimate_squares(matrix, true)});
    return profiled;
}

} // namespace hybvr::linalg
