#include "accel/quasi_newton/compact_form.hpp"

#include "linalg/vector.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace hybvr {
namespace {

// Sums the outer products of some rows of V, each times a weight. The rows are gathered into panels, so that one
// product of high rank serves many.
class OuterProducts {
  public:
    // It sets the lower triangle of `sum`, which is complete after `finish`.
    OuterProducts(const SecantPairs &pairs, ConstSpan initial, Vector &sum)
        : pairs_(pairs), initial_(initial), size_(2 * pairs.size()), sum_(sum) {
        sum_.assign(size_ * size_, 0);
    }

    void add(Index row, double weight) {
        if (weight == 0 || size_ == 0) return;
        rows_[count_] = row;
        on_steps_[count_] = std::sqrt(weight * initial_[row]);
        on_changes_[count_] = on_steps_[count_] / initial_[row];
        if (++count_ == panel_rows) add_panel();
    }

    void finish() {
        if (count_ > 0) add_panel();
    }

  private:
    static constexpr Index panel_rows = 128;

    void add_panel() {
        panel_.resize(size_ * count_);
        for (Index k = 0; k < pairs_.size(); ++k) {
            const auto &[step, change] = pairs_[k];
            for (Index r = 0; r < count_; ++r) {
                panel_[r * size_ + k] = on_changes_[r] * change[rows_[r]];
                panel_[r * size_ + size_ / 2 + k] = on_steps_[r] * step[rows_[r]];
            }
        }
        linalg::add_outer_products(size_, std::exchange(count_, 0), panel_.data(), sum_.data());
    }

    const SecantPairs &pairs_;
    ConstSpan initial_;
    Index size_;
    Vector &sum_;
    Vector panel_;
    Index count_ = 0; // of the rows that wait for the next panel
    std::array<Index, panel_rows> rows_{};
    std::array<double, panel_rows> on_changes_{}, on_steps_{};
};

bool describes_face(ConstSpan addend) {
    return std::ranges::all_of(addend, [](double entry) { return entry == 0 || entry == infinity; });
}

} // namespace

void CompactForm::assign(const SecantPairs &pairs, double theta, ConstSpan scaling, double stiffness) {
    pairs_ = &pairs;
    count_ = pairs.size();
    stiffness_ = stiffness;
    for (Vector *vector : {&initial_, &diagonal_, &inverse_, &correction_}) vector->resize(scaling.size());
    linalg::combine(theta, scaling, 0, scaling, initial_);
    linalg::combine(stiffness, initial_, 0, initial_, diagonal_);
    prepared_ = is_face_ = false;
}

// The two parts of V'V are summed separately, since either can be far smaller than the rounding of the other.
void CompactForm::split_gram(ConstSpan addend) {
    OuterProducts kept(*pairs_, initial_, kept_), lost(*pairs_, initial_, lost_);
    for (Index j = 0; j < std::ssize(initial_); ++j) {
        const double shift = addend[j] / stiffness_;
        inverse_[j] = 1 / (initial_[j] + shift);
        kept.add(j, initial_[j] * inverse_[j]);
        lost.add(j, shift < infinity ? shift * inverse_[j] : 1);
    }
    kept.finish();
    lost.finish();
    is_face_ = describes_face(addend);
}

// Successive faces differ in few coordinates, and only their rows of V change sides. Subtracting them leaves their
// rounding behind, but only until the next step, and the products with B that judge each move do not depend on it.
void CompactForm::move_to_face(ConstSpan addend) {
    OuterProducts freed(*pairs_, initial_, freed_), held(*pairs_, initial_, held_);
    for (Index j = 0; j < std::ssize(initial_); ++j) {
        const bool is_free = addend[j] == 0;
        if (is_free == (inverse_[j] > 0)) continue;
        (is_free ? freed : held).add(j, 1);
        inverse_[j] = is_free ? 1 / initial_[j] : 0;
    }
    freed.finish();
    held.finish();
    linalg::axpy(-1, held_, freed_);
    linalg::axpy(1, freed_, kept_);
    linalg::axpy(-1, freed_, lost_);
}

// V'V holds S'Y and S'D S. The rest of its lower triangle is overwritten.
void CompactForm::factor_middle() {
    const Index size = 2 * count_;
    middle_.resize(size * size);
    linalg::combine(1, kept_, 1, lost_, middle_);
    for (Index column = 0; column < count_; ++column)
        for (Index row = column; row <= count_ + column; ++row) middle_[column * size + row] = row == column ? -1 : 0;
    linalg::mirror_lower(size, middle_);
    middle_factors_.compute(size, middle_);
}

void CompactForm::apply_correction(const linalg::Lu &middle, ConstSpan v, Span out) {
    const SecantPairs &pairs = *pairs_;
    Vector weights(2 * count_);
    linalg::multiply_each(v, initial_, out);
    for (Index k = 0; k < count_; ++k) {
        weights[k] = linalg::dot(pairs[k].second, v);
        weights[count_ + k] = linalg::dot(pairs[k].first, out);
    }
    middle.solve(weights);
    std::ranges::fill(out, 0);
    for (Index k = 0; k < count_; ++k) linalg::axpy(weights[count_ + k], pairs[k].first, out);
    linalg::multiply_each(out, initial_, out);
    for (Index k = 0; k < count_; ++k) linalg::axpy(weights[k], pairs[k].second, out);
}

void CompactForm::multiply(ConstSpan v, Span out) {
    if (!prepared_) prepare(Vector(v.size()));
    apply_correction(middle_factors_, v, correction_);
    linalg::multiply_each(v, diagonal_, out);
    linalg::axpy(-stiffness_, correction_, out);
}

void CompactForm::prepare(ConstSpan addend) {
    if (is_face_ && describes_face(addend))
        move_to_face(addend);
    else
        split_gram(addend);
    if (!std::exchange(prepared_, true)) factor_middle();
    const Index size = 2 * count_;
    Vector shifted(size * size);
    linalg::subtract(middle_, kept_, shifted);
    // The last block is S'(D - D E D) S. Its two terms cancel wherever the addend is small, so it is taken directly.
    for (Index column = count_; column < size; ++column)
        std::copy_n(&lost_[column * size + count_], count_, &shifted[column * size + count_]);
    linalg::mirror_lower(size, shifted);
    shifted_factors_.compute(size, std::move(shifted));
}

void CompactForm::solve(Span v) {
    linalg::multiply_each(v, inverse_, v);
    apply_correction(shifted_factors_, v, correction_);
    linalg::multiply_each(correction_, inverse_, correction_);
    linalg::combine(1 / stiffness_, v, 1 / stiffness_, correction_, v);
}

void CompactForm::solve_unshifted(Span v) {
    pairs_->apply_inverse([&](Span middle) { linalg::divide_each(middle, initial_, middle); }, v);
    linalg::scale(1 / stiffness_, v);
}

} // namespace hybvr
