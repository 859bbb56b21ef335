// Checks a caller's matrix. Valid data takes one scan without branches, which the compiler vectorises for each
// instruction set. Only invalid data is scanned again, to find the place that the message names.
#include "linalg/simd.hpp"
#include "linalg/storage.hpp"
#include "support/error.hpp"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/checks.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

// The indices are scanned in pieces of this many, so that a count within one piece fits a 32-bit SIMD lane.
constexpr Index piece = 8192;

template <class Integer>
bool never_falls(const Integer *offsets, Index lines) {
    Integer fell = 0;
    for (Index line = 0; line < lines; ++line) fell |= offsets[line + 1] < offsets[line] ? 1 : 0;
    return fell == 0;
}

// How many indices fail to exceed the one before them in their line, or -1 if one is out of range.
template <class Integer>
Index count_disorder(const Matrix &matrix) {
    using Unsigned = std::make_unsigned_t<Integer>;
    const auto *offsets = static_cast<const Integer *>(matrix.offsets);
    const auto *indices = static_cast<const Integer *>(matrix.indices);
    const auto base = static_cast<Unsigned>(matrix.base);
    const Index limit = std::min(line_length(matrix) - 1, std::numeric_limits<Integer>::max() - matrix.base);
    Unsigned largest = static_cast<Unsigned>(indices[0]) - base; // one below the base wraps around
    Index disorder = 0;
    Index line = 0;
    for (Index begin = 1; begin < matrix.entries; begin += piece) {
        const Index end = std::min(begin + piece, matrix.entries);
        Integer falls = 0;
        for (Index e = begin; e < end; ++e) {
            largest = std::max<Unsigned>(largest, static_cast<Unsigned>(indices[e]) - base);
            falls += indices[e] <= indices[e - 1] ? 1 : 0;
        }
        // An index may fall where a new line starts, so those falls are taken off again. The loop needs no bound on
        // `line`, because the last offset is never below `end`.
        for (; offsets[line + 1] - matrix.base < end; ++line) {
            const Index e = offsets[line + 1] - matrix.base;
            if (e > 0)
                falls -= static_cast<int>(offsets[line + 1] != offsets[line]) &
                         static_cast<int>(indices[e] <= indices[e - 1]);
        }
        disorder += falls;
    }
    return limit >= 0 && largest <= static_cast<Unsigned>(limit) ? disorder : -1;
}

template <class Value>
bool finite_run(const Value *values, Index count) {
    std::conditional_t<sizeof(Value) == 4, std::int32_t, std::int64_t> bad = 0;
    for (Index e = 0; e < count; ++e) bad |= std::abs(values[e]) <= std::numeric_limits<Value>::max() ? 0 : 1;
    return bad == 0;
}

bool offsets_rise(const Matrix &matrix) {
    if (matrix.index32) return never_falls(static_cast<const std::int32_t *>(matrix.offsets), line_count(matrix));
    return never_falls(static_cast<const std::int64_t *>(matrix.offsets), line_count(matrix));
}

Index index_disorder(const Matrix &matrix) {
    return matrix.index32 ? count_disorder<std::int32_t>(matrix) : count_disorder<std::int64_t>(matrix);
}

bool values_finite(const Matrix &matrix, Index first, Index count) {
    if (matrix.float32) return finite_run(static_cast<const float *>(matrix.values) + first, count);
    return finite_run(static_cast<const double *>(matrix.values) + first, count);
}

} // namespace
} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr::linalg {
namespace {

HWY_EXPORT(offsets_rise);
HWY_EXPORT(index_disorder);
HWY_EXPORT(values_finite);

// Messages count rows and columns from the matrix's own base.
std::string line_name(const Matrix &matrix, Index line) {
    return text(matrix.layout == Layout::csc ? "column " : "row ", line + matrix.base);
}

template <class Lines>
void check_offsets(const Matrix &matrix, Lines lines) {
    const Index count = line_count(matrix);
    require(lines.offsets[0] == matrix.base, "the first offset of the matrix must be ", matrix.base, ", not ",
            lines.offsets[0]);
    if (!HWY_DYNAMIC_DISPATCH(offsets_rise)(matrix)) {
        const Index line = std::is_sorted_until(lines.offsets, lines.offsets + count + 1) - lines.offsets - 1;
        fail(HYBVR_INVALID_ARGUMENT, "the offsets of the matrix must not decrease, but ", line_name(matrix, line),
             " runs from ", lines.offsets[line], " to ", lines.offsets[line + 1]);
    }
    require(lines.offsets[count] - matrix.base == matrix.entries, "the last offset of the matrix is ",
            lines.offsets[count], ", which does not match ", matrix.entries, " non-zeros counted from ", matrix.base);
}

template <class Lines>
void name_bad_index(const Matrix &matrix, Lines lines) {
    for (Index line = 0; line < line_count(matrix); ++line) {
        const Range entries = lines.entries(line);
        for (Index e = entries.begin; e < entries.end; ++e) {
            if (lines.indices[e] >= matrix.base && lines.position(e) < line_length(matrix)) continue;
            fail(HYBVR_INVALID_ARGUMENT, line_name(matrix, line), " of the matrix has the ",
                 matrix.layout == Layout::csc ? "row" : "column", " index ", lines.indices[e], ", outside the range ",
                 matrix.base, " to ", line_length(matrix) - 1 + matrix.base);
        }
    }
}

void require_finite(const Matrix &matrix, double value, Index row, Index column) {
    if (std::isfinite(value)) return;
    fail(HYBVR_INVALID_ARGUMENT, "the matrix is not finite at row ", row + matrix.base, ", column ",
         column + matrix.base, ": it holds ", std::isnan(value) ? "NaN" : "an infinity");
}

// Returns false if a value is not finite, and also if the strides allow no quick scan. The caller then looks at each
// value.
bool surely_finite(const Matrix &matrix) {
    const auto scan = HWY_DYNAMIC_DISPATCH(values_finite);
    if (matrix.layout != Layout::dense) return scan(matrix, 0, matrix.entries);
    const bool by_row = row_major(matrix);
    if (!by_row && !column_major(matrix)) return false;
    const Index stride = by_row ? matrix.row_stride : matrix.column_stride;
    const Index length = by_row ? matrix.columns : matrix.rows;
    if (stride == length) return scan(matrix, 0, matrix.entries);
    for (Index line = 0; line < (by_row ? matrix.rows : matrix.columns); ++line)
        if (!scan(matrix, line * stride, length)) return false;
    return true;
}

} // namespace

bool check_structure(const Matrix &matrix) {
    if (matrix.layout == Layout::dense || matrix.layout == Layout::products) return matrix.layout == Layout::dense;
    visit_sparse(matrix, [&](auto lines) { check_offsets(matrix, lines); });
    if (matrix.entries == 0) return true;
    const Index disorder = HWY_DYNAMIC_DISPATCH(index_disorder)(matrix);
    if (disorder < 0) visit_sparse(matrix, [&](auto lines) { name_bad_index(matrix, lines); });
    return disorder == 0;
}

void check_values(const Matrix &matrix) {
    if (matrix.entries == 0 || matrix.layout == Layout::products || surely_finite(matrix)) return;
    if (matrix.layout == Layout::dense) {
        return visit_values(matrix, [&](const auto *values) {
            for (Index i = 0; i < matrix.rows; ++i)
                for (Index j = 0; j < matrix.columns; ++j)
                    require_finite(matrix, values[i * matrix.row_stride + j * matrix.column_stride], i, j);
        });
    }
    check_structure(matrix);
    const bool by_row = matrix.layout == Layout::csr;
    visit_sparse(matrix, [&](auto lines) {
        for (Index line = 0; line < line_count(matrix); ++line) {
            const Range entries = lines.entries(line);
            for (Index e = entries.begin; e < entries.end; ++e)
                require_finite(matrix, lines.values[e], by_row ? line : lines.position(e),
                               by_row ? lines.position(e) : line);
        }
    });
}

} // namespace hybvr::linalg
#endif
