#include "accel/quasi_newton/compact_form.hpp"

#include "linalg/vector.hpp"

#include <cmath>

namespace hybvr {

CompactForm::CompactForm(const SecantPairs &pairs, Vector initial, double stiffness)
    : pairs_(pairs), count_(pairs.size()), stiffness_(stiffness), initial_(std::move(initial)), diagonal_(initial_),
      inverse_(initial_.size()), work_(initial_.size()), correction_(initial_.size()) {
    linalg::scale(stiffness, diagonal_);
    for (std::size_t j = 0; j < initial_.size(); ++j) {
        work_[j] = std::sqrt(initial_[j]);
        correction_[j] = 1 / work_[j];
    }
    // This product holds S'Y and S'D S. The rest of its lower triangle is overwritten.
    middle_ = gram(correction_, work_);
    const Index size = 2 * count_;
    for (Index column = 0; column < count_; ++column)
        for (Index row = column; row <= count_ + column; ++row) middle_[column * size + row] = row == column ? -1 : 0;
    linalg::mirror_lower(size, middle_);
    middle_factors_.compute(size, middle_);
}

Vector CompactForm::gram(ConstSpan on_changes, ConstSpan on_steps) const {
    constexpr Index panel_rows = 128; // of V, which are gathered so that one product of high rank serves them all
    const Index first_step = on_changes.empty() ? 0 : count_;
    const Index size = first_step + count_;
    Vector product(size * size), panel(size * panel_rows);
    std::vector<Index> rows;
    const auto add_panel = [&] {
        for (Index k = 0; k < count_; ++k) {
            const auto &[step, change] = pairs_[k];
            for (Index r = 0; r < std::ssize(rows); ++r) {
                const Index j = rows[r];
                if (first_step > 0) panel[r * size + k] = on_changes[j] * change[j];
                panel[r * size + first_step + k] = on_steps[j] * step[j];
            }
        }
        linalg::add_outer_products(size, std::ssize(rows), panel.data(), product.data());
        rows.clear();
    };
    for (Index j = 0; j < std::ssize(on_steps) && count_ > 0; ++j) {
        if (on_steps[j] != 0) rows.push_back(j);
        if (std::ssize(rows) == panel_rows) add_panel();
    }
    if (!rows.empty()) add_panel();
    return product;
}

void CompactForm::apply_correction(const linalg::Lu &middle, ConstSpan v, Span out) {
    Vector weights(2 * count_);
    linalg::multiply_each(v, initial_, out);
    for (Index k = 0; k < count_; ++k) {
        weights[k] = linalg::dot(pairs_[k].second, v);
        weights[count_ + k] = linalg::dot(pairs_[k].first, out);
    }
    middle.solve(weights);
    std::ranges::fill(out, 0);
    for (Index k = 0; k < count_; ++k) linalg::axpy(weights[count_ + k], pairs_[k].first, out);
    linalg::multiply_each(out, initial_, out);
    for (Index k = 0; k < count_; ++k) linalg::axpy(weights[k], pairs_[k].second, out);
}

void CompactForm::multiply(ConstSpan v, Span out) {
    apply_correction(middle_factors_, v, correction_);
    linalg::multiply_each(v, diagonal_, out);
    linalg::axpy(-stiffness_, correction_, out);
}

void CompactForm::prepare(ConstSpan addend) {
    Vector on_changes(initial_.size()), on_steps(initial_.size()), on_shifted_steps(initial_.size());
    for (std::size_t j = 0; j < initial_.size(); ++j) {
        const double shift = addend[j] / stiffness_;
        inverse_[j] = 1 / (initial_[j] + shift);
        on_changes[j] = std::sqrt(inverse_[j]);
        on_steps[j] = initial_[j] * on_changes[j];
        on_shifted_steps[j] = std::sqrt(initial_[j] * (shift < infinity ? shift * inverse_[j] : 1));
    }
    Vector shifted = gram(on_changes, on_steps);
    linalg::subtract(middle_, shifted, shifted);
    // The last block is S'(D - D E D) S. Its two terms cancel wherever the addend is small, so it is computed directly.
    const Vector last_block = gram({}, on_shifted_steps);
    const Index size = 2 * count_;
    for (Index column = 0; column < count_; ++column)
        std::copy_n(&last_block[column * count_], count_, &shifted[(count_ + column) * size + count_]);
    linalg::mirror_lower(size, shifted);
    shifted_factors_.compute(size, std::move(shifted));
}

void CompactForm::solve(Span v) {
    linalg::multiply_each(v, inverse_, work_);
    apply_correction(shifted_factors_, work_, correction_);
    linalg::combine(1 / stiffness_, v, 1 / stiffness_, correction_, v);
    linalg::multiply_each(v, inverse_, v);
}

void CompactForm::solve_unshifted(Span v) {
    pairs_.apply_inverse([&](Span middle) { linalg::divide_each(middle, initial_, middle); }, v);
    linalg::scale(1 / stiffness_, v);
}

} // namespace hybvr
