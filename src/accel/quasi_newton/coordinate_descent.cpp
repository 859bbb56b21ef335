#include "accel/quasi_newton/coordinate_descent.hpp"

#include <numeric>

namespace hybvr {
namespace {

// The transpose of A. A row may list a column twice, and such entries are added up.
struct FactorColumns {
    FactorColumns(const SparseFactors &factors, Index size) : begins(size + 1) {
        for (const std::int32_t j : factors.indices) ++begins[j + 1];
        std::partial_sum(begins.begin(), begins.end(), begins.begin());
        ends = begins;
        rows.resize(factors.entries.size());
        entries.resize(factors.entries.size());
        for (std::int32_t i = 0; i + 1 < std::ssize(factors.offsets); ++i)
            for (Index k = factors.offsets[i]; k < factors.offsets[i + 1]; ++k) {
                const Index j = factors.indices[k];
                if (ends[j] == begins[j] || rows[ends[j] - 1] != i) rows[ends[j]++] = i;
                entries[ends[j] - 1] += factors.entries[k];
            }
    }

    std::vector<Index> begins, ends;
    std::vector<std::int32_t> rows;
    Vector entries;
};

} // namespace

double descend_by_coordinates(const SparseFactors &factors, ConstSpan addend, ConstSpan gradient,
                              const Separable &terms, const Monitor &monitor, Span z) {
    constexpr int most_sweeps = 100;
    constexpr double least_gain_share = 1e-3; // of the decrease so far, below which a sweep is the last
    const Index size = std::ssize(z);
    const FactorColumns columns(factors, size);
    Vector curvatures(addend.begin(), addend.end());
    for (Index j = 0; j < size; ++j)
        for (Index k = columns.begins[j]; k < columns.ends[j]; ++k)
            curvatures[j] += columns.entries[k] * columns.entries[k];

    const Vector start(z.begin(), z.end());
    Vector image(factors.offsets.size() - 1); // A (z - start)
    double decrease = 0;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
        monitor.poll();
        double gain = 0;
        bool face_changed = false;
        for (Index j = 0; j < size; ++j) {
            double slope = gradient[j] + addend[j] * (z[j] - start[j]);
            for (Index k = columns.begins[j]; k < columns.ends[j]; ++k)
                slope += columns.entries[k] * image[columns.rows[k]];
            const double to = terms.prox(j, 1 / curvatures[j], z[j] - slope / curvatures[j]);
            const double move = to - z[j];
            if (move == 0) continue;
            for (Index k = columns.begins[j]; k < columns.ends[j]; ++k)
                image[columns.rows[k]] += move * columns.entries[k];
            gain -= move * (slope + curvatures[j] * move / 2) + terms.change(j, z[j], to);
            face_changed = face_changed || terms.meets_kink(j, z[j], to);
            z[j] = to;
        }
        decrease += gain;
        if (!face_changed || gain <= least_gain_share * decrease) break;
    }
    return decrease;
}

} // namespace hybvr
