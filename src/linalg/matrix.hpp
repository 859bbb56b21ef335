// A read-only view of a data matrix in any storage, and the products with it. Sums are in double.
#pragma once

#include "support/types.hpp"

#include <memory>

namespace hybvr {

class Workers;

// A matrix in the last layout has no stored values, and is known only by its products.
enum class Layout { dense, csr, csc, products };
struct MatrixOperator;

struct Matrix {
    Layout layout = Layout::dense;
    Index rows = 0;
    Index columns = 0;
    Index entries = 0; // stored values; rows * columns when dense
    const void *values = nullptr;
    bool float32 = false;

    Index row_stride = 0; // dense only, in elements, of any sign
    Index column_stride = 0;

    const void *offsets = nullptr; // sparse only
    const void *indices = nullptr;
    bool index32 = false;
    Index base = 0; // of offsets and indices: 0 or 1

    std::shared_ptr<const MatrixOperator> products; // for that layout only

    std::shared_ptr<const void> storage; // keeps the arrays of one of our own copies alive
};

// One vector for each output of a model: the k-th starts at data + k * stride.
template <class Number>
struct Strided {
    Number *data = nullptr;
    Index stride = 0;
    Number *operator[](Index k) const { return data + k * stride; }
};

enum class Precision { single, full };

namespace linalg {

// Both throw HYBVR_INVALID_ARGUMENT and name the first bad place. The structure is checked first, and the
// result says whether it is canonical: dense, or with strictly increasing indices in every line.
bool check_structure(const Matrix &matrix);
void check_values(const Matrix &matrix);

// How many rows to pass to multiply at a time, so that they are still in cache for add_transposed. It is all the rows
// unless the matrix's products can be limited to a range, which those of CSC and of an operator cannot.
inline bool has_row_ranges(const Matrix &matrix) {
    return matrix.layout == Layout::dense || matrix.layout == Layout::csr;
}
Index block_rows(const Matrix &matrix, Index outputs = 1);

// For each output k and row i of the range: out[k][i - rows.begin] = a_i . w[k].
void multiply(const Matrix &matrix, Range rows, Index outputs, Strided<const double> w, Strided<double> out);
// For each output k: out[k] += sum_i factors[k][i - rows.begin] a_i. It prefetches the rows that follow.
void add_transposed(const Matrix &matrix, Range rows, Index outputs, Strided<const double> factors,
                    Strided<double> out);
// The same for one output, with every stored value squared. Of an operator, they are estimates.
void multiply_squared(const Matrix &matrix, Range rows, const double *w, double *out);
void add_transposed_squared(const Matrix &matrix, Range rows, const double *factors, double *out);

// The weighted Gram matrix of the chosen rows, centred and with a 1 appended for the intercept:
//     out = sum_r weights[r] b_r b_r',  where b_r = (a_rows[r] - centre, 1).
// It has columns + 1 rows and columns, and both triangles are filled. The matrix must be dense or canonical CSR, the
// rows increasing and the weights >= 0. `spread` holds positive, rough sizes of the centred columns, by which they are
// scaled into the range of single precision. A request for single precision may be answered in double.
void gram(const Matrix &matrix, Indices rows, ConstSpan weights, ConstSpan centre, ConstSpan spread,
          Precision precision, Workers &workers, Span out);
// The time that gram takes for one row, as a multiple of the time that multiply takes for one stored value.
double gram_cost_per_row(const Matrix &matrix, Precision precision);

// Views of the same arrays: with rows and columns exchanged, and of some columns of a dense matrix.
Matrix transposed(const Matrix &matrix);
Matrix column_range(const Matrix &dense, Range columns);
// Writes one column of a dense or canonical CSC matrix, zeros included.
void read_column(const Matrix &matrix, Index column, Span out);

// The share of the stored values that lie in these columns.
double share_in_columns(const Matrix &matrix, Indices columns);

// Copies that own their arrays. Sparse ones count from 0, with 32-bit indices where those suffice.
Index copy_bytes(const Matrix &matrix);                       // at most what a whole copy takes
Matrix to_csr(const Matrix &sparse);                          // canonical, from any sparse matrix
Matrix to_csc(const Matrix &sparse);                          // likewise
Matrix select_rows(const Matrix &matrix, Indices rows);       // of dense (to row-major) or CSR
Matrix select_columns(const Matrix &matrix, Indices columns); // increasing; dense or sparse as before

} // namespace linalg
} // namespace hybvr
