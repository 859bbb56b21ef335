#include "linalg/products.hpp"
#include "linalg/storage.hpp"

namespace hybvr::linalg {
namespace {

template <bool squared>
double term(double value, double factor) {
    return squared ? factor * value * value : factor * value;
}

template <bool squared, class Lines>
void dot_lines(Lines lines, Range range, const double *in, double *out, bool add) {
    for (Index line = range.begin; line < range.end; ++line) {
        const Range entries = lines.entries(line);
        double sum = 0;
        for (Index e = entries.begin; e < entries.end; ++e)
            sum += term<squared>(lines.values[e], in[lines.position(e)]);
        out[line - range.begin] = add ? out[line - range.begin] + sum : sum;
    }
}

template <bool squared, class Lines>
void combine_lines(Lines lines, Range range, const double *in, double *out) {
    for (Index line = range.begin; line < range.end; ++line) {
        const double factor = in[line - range.begin];
        if (factor == 0) continue;
        const Range entries = lines.entries(line);
        for (Index e = entries.begin; e < entries.end; ++e)
            out[lines.position(e)] += term<squared>(lines.values[e], factor);
    }
}

template <bool squared, class Lines>
void typed_product(const Product &product, Lines lines) {
    const bool by_column = product.matrix.layout == Layout::csc;
    const Range range = by_column ? Range{0, product.matrix.columns} : product.rows;
    if (by_column && !product.transposed) product.clear_output();
    for (Index k = 0; k < product.outputs; ++k) {
        if (by_column == product.transposed) {
            dot_lines<squared>(lines, range, product.in[k], product.out[k], product.transposed);
        } else {
            combine_lines<squared>(lines, range, product.in[k], product.out[k]);
        }
    }
}

} // namespace

void sparse_product(const Product &product) {
    visit_sparse(product.matrix, [&](auto lines) {
        product.squared ? typed_product<true>(product, lines) : typed_product<false>(product, lines);
    });
}

} // namespace hybvr::linalg
