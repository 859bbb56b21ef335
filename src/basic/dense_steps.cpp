// Stochastic steps on a linear model that update every weight, with SIMD. lazy_steps.cpp has the form for sparse rows.
#include "basic/drawn_rows.hpp"
#include "linalg/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "basic/dense_steps.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hybvr::HWY_NAMESPACE {
namespace {

using namespace linalg::HWY_NAMESPACE;

// Gives each drawn row as contiguous doubles, and prefetches the rows that will be drawn next.
class RowReader {
  public:
    RowReader(const Matrix &matrix, const DrawnRows &rows) : matrix_(matrix), rows_(rows), copy_(matrix.columns) {}

    const double *read(Index draw) {
        if (matrix_.layout == Layout::dense)
            return matrix_.float32 ? read_dense<float>(draw) : read_dense<double>(draw);
        std::fill(copy_.begin(), copy_.end(), 0.0);
        linalg::visit_sparse(matrix_, [&](const auto &lines) HWY_ATTR {
            rows_.prefetch_sparse_row(lines, draw);
            const Range entries = lines.entries(rows_.row(draw));
            for (Index e = entries.begin; e < entries.end; ++e) copy_[lines.position(e)] = lines.values[e];
        });
        return copy_.data();
    }

  private:
    template <class Value>
    const double *read_dense(Index draw) {
        const auto *values = static_cast<const Value *>(matrix_.values);
        const Value *row = values + rows_.row(draw) * matrix_.row_stride;
        // A step on a short row is over before a fetch from memory arrives, so short rows are prefetched further ahead.
        constexpr Index short_row = 100;
        constexpr Index short_rows_ahead = 4;
        const Index ahead = matrix_.columns < short_row ? short_rows_ahead : 1;
        const Value *coming = values + rows_.row(draw + ahead) * matrix_.row_stride;
        const Index stride = matrix_.column_stride;
        if (stride != 1) {
            for (Index j = 0; j < matrix_.columns; ++j) {
                linalg::prefetch(coming + j * stride);
                copy_[j] = row[j * stride];
            }
            return copy_.data();
        }
        constexpr Index most_prefetched = 512; // the processor follows a longer row by itself
        linalg::prefetch_all(coming, std::min(matrix_.columns, most_prefetched));
        if constexpr (std::is_same_v<Value, double>) return row;
        std::copy_n(row, matrix_.columns, copy_.begin());
        return copy_.data();
    }

    const Matrix &matrix_;
    const DrawnRows &rows_;
    Vector copy_;
};

// Each of these three is a prox that acts on one SIMD vector of weights, from weight j on.
struct Unchanged {
    template <class Extent>
    HWY_INLINE Pack operator()(Pack v, Index /*j*/, Extent /*extent*/) const {
        return v;
    }
};

struct Ridge {
    const double *shrinks; // 1 / (1 + step l2)

    template <class Extent>
    HWY_INLINE Pack operator()(Pack v, Index j, Extent extent) const {
        return v * load(extent, shrinks + j);
    }
};

struct BoundedElasticNet {
    Ridge ridge;
    double step;
    const double *l1, *lower, *upper;

    template <class Extent>
    HWY_INLINE Pack operator()(Pack v, Index j, Extent extent) const {
        const Pack threshold = splat(step) * load(extent, l1 + j);
        const Pack shrunk = ridge(v - hn::Clamp(v, hn::Neg(threshold), threshold), j, extent);
        return hn::Clamp(shrunk, load(extent, lower + j), load(extent, upper + j));
    }
};

// Takes a step for each drawn row, and writes the new weights to `moved`, which may be x. It calls finish() after each
// step, where a penalty that is not separable applies its prox to the whole vector.
template <class Prox, class Finish>
bool take_steps(const LinearSteps &steps, DrawnRows &rows, const double *x, double *mean, double *moved, Prox prox,
                Finish finish) {
    const Index columns = steps.matrix.columns;
    const Pack step = splat(steps.step);
    RowReader reader(steps.matrix, rows);
    for (Index draw = 0; draw < rows.count(); ++draw) {
        const double *row = reader.read(draw);
        for (Index k = 0; k < steps.model.outputs; ++k) {
            rows.product(k) = sum_packs(columns, [=](Pack sum, Index j, auto extent) HWY_ATTR {
                return hn::MulAdd(load(extent, row + j), load(extent, x + k * columns + j), sum);
            });
        }
        if (!rows.evaluate(draw)) return false;
        for (Index k = 0; k < steps.model.outputs; ++k) {
            const Pack pull = splat(rows.update(k).pull);
            const Pack change = splat(rows.update(k).change);
            for_each_pack(columns, [=](Index column, auto extent) HWY_ATTR {
                const Index j = k * columns + column;
                const Pack value = load(extent, row + column);
                const Pack old_mean = load(extent, mean + j);
                const Pack v = hn::NegMulAdd(pull, value, hn::NegMulAdd(step, old_mean, load(extent, x + j)));
                store(extent, prox(v, j, extent), moved + j);
                store(extent, hn::MulAdd(change, value, old_mean), mean + j);
            });
        }
        if (!finish()) return false;
    }
    return true;
}

bool take_dense_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean) {
    DrawnRows rows(steps, draws, x, stored, mean, std::ssize(x));
    const Index weights = steps.matrix.columns * steps.model.outputs;
    const Separable *terms = steps.regulariser.separable();
    if (terms == nullptr) {
        Vector moved(x.size());
        return take_steps(steps, rows, x.data(), mean.data(), moved.data(), Unchanged(), [&]() HWY_ATTR {
            std::copy(x.begin() + weights, x.end(), moved.begin() + weights);
            return steps.regulariser.prox(steps.step, moved, x);
        });
    }
    Vector shrinks(weights);
    for (Index j = 0; j < weights; ++j) shrinks[j] = 1 / (1 + steps.step * terms->l2[j]);
    const Ridge ridge{shrinks.data()};
    const auto done = []() HWY_ATTR { return true; };
    if (steps.regulariser.smooth()) return take_steps(steps, rows, x.data(), mean.data(), x.data(), ridge, done);
    const BoundedElasticNet prox{ridge, steps.step, terms->l1.data(), terms->lower.data(), terms->upper.data()};
    return take_steps(steps, rows, x.data(), mean.data(), x.data(), prox, done);
}

} // namespace
} // namespace hybvr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr {

HWY_EXPORT(take_dense_steps);

bool take_dense_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean) {
    return HWY_DYNAMIC_DISPATCH(take_dense_steps)(steps, draws, x, stored, mean);
}

} // namespace hybvr
#endif
