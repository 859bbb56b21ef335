#include "problem/terms/augmented_sum.hpp"

#include "linalg/vector.hpp"
#include "support/random.hpp"

namespace hybvr {

// Centred coordinates would mix a term on the intercepts into every weight, so with one it has the shape of callbacks.
AugmentedSum::AugmentedSum(FiniteSum &sum, const Terms &terms, ConstSpan y, double sigma)
    : sum_(sum), terms_(terms), y_(y), sigma_(sigma),
      hessian_(terms.reach_past(sum.shape().weight_count()) ? nullptr : sum.hessian()) {
    const SumShape &whole = sum.shape();
    if (hessian_ != nullptr) {
        shape_ = whole;
        shape_.trusted = false;
        traits_ = hessian_->traits();
        traits_.constant = traits_.ignores_common_shift = traits_.separate_outputs = false;
    }
    shape_.components = whole.components;
    shape_.dimension = whole.dimension;
    shape_.pass_cost = whole.pass_cost + terms.product_cost();
    shape_.density = whole.density;
    shape_.gives_values = whole.gives_values;
    shape_.distributed = whole.distributed;
}

Envelope &AugmentedSum::envelope_at(ConstSpan x) {
    if (envelope_ && std::ranges::equal(x, enveloped_)) return *envelope_;
    enveloped_.assign(x.begin(), x.end());
    return envelope_.emplace(terms_, y_, sigma_, x);
}

double AugmentedSum::add_envelope(double factor, ConstSpan x, Span out) {
    const Envelope &envelope = envelope_at(x);
    Vector scaled = envelope.multipliers;
    linalg::scale(factor, scaled);
    terms_.add_transposed(scaled, out);
    return envelope.value();
}

bool AugmentedSum::evaluate(Point &point) {
    if (!sum_.evaluate(point)) return false;
    const double value = add_envelope(1, point.x, point.gradient);
    point.smooth += value;
    return std::isfinite(value) && linalg::all_finite(point.gradient);
}

bool AugmentedSum::add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) {
    return std::isfinite(add_envelope(linalg::sum(factors), x, out)) &&
           sum_.components()->add_gradients(which, factors, x, out);
}

bool AugmentedSum::sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) {
    return sum_.batches()->sample_difference(x, snapshot, share, seed, out) &&
           std::isfinite(add_envelope(1, x, out) + add_envelope(-1, snapshot, out));
}

bool AugmentedSum::smoothness(ConstSpan x, bool mean_only, Smoothness &out) {
    if (!sum_.smoothness(x, mean_only, out)) return false;
    const double curvature = largest_curvature();
    for (double &constant : out.each) constant += curvature;
    out.mean += curvature;
    out.largest += curvature;
    return true;
}

// The largest eigenvalue of sigma A' diag(weights) A, by the power method, which approaches it from below.
double AugmentedSum::largest_curvature() const {
    constexpr int iterations = 10;
    constexpr double safety = 1.2;
    Random random;
    Vector v(shape_.dimension);
    for (double &entry : v) entry = random.symmetric();
    double length = linalg::norm(v);
    for (int iteration = 0; iteration < iterations && length > 0; ++iteration) {
        Vector u = terms_.multiply(v);
        linalg::multiply_each(u, terms_.weights(), u);
        linalg::scale(1 / length, u);
        std::ranges::fill(v, 0);
        terms_.add_transposed(u, v);
        length = linalg::norm(v);
    }
    return safety * sigma_ * length;
}

void AugmentedSum::multiply(ConstSpan x, ConstSpan v, Index every, Span out) {
    hessian_->multiply(x, v, every, out);
    envelope_at(x).multiply_hessian(v, out);
}

// The forms other than the dense one serve only as preconditioners, and get the envelope's diagonal.
bool AugmentedSum::measure(ConstSpan x, Curvature &request) {
    if (!hessian_->measure(x, request)) return false;
    Envelope &envelope = envelope_at(x);
    const Index size = shape_.dimension;
    Vector work(size);
    if (request.form == Curvature::Form::dense) {
        for (Index j = 0; j < shape_.weight_count(); ++j) {
            work[j] = 1;
            envelope.multiply_hessian(work, Span(request.matrix).subspan(j * size, size));
            work[j] = 0;
        }
        return true;
    }
    envelope.add_hessian_diagonal(work);
    const Index side = shape_.columns + 1;
    for (Index j = 0; j < shape_.weight_count(); ++j) {
        const Index in_blocks = j / shape_.columns * side * side + j % shape_.columns * (side + 1);
        request.matrix[request.form == Curvature::Form::diagonal ? j : in_blocks] += work[j];
    }
    return true;
}

FiniteSum *AugmentedSum::select_columns(Indices columns, double memory_bytes) {
    part_.reset();
    FiniteSum *part = terms_.entries() != nullptr ? sum_.restriction()->select_columns(columns, memory_bytes) : nullptr;
    if (part == nullptr) return nullptr;
    std::vector<Index> coordinates;
    for (Index k = 0; k < shape_.outputs; ++k)
        for (const Index column : columns) coordinates.push_back(k * shape_.columns + column);
    part_terms_.emplace(terms_.on_coordinates(coordinates, part->shape().dimension));
    part_ = std::make_unique<AugmentedSum>(*part, *part_terms_, y_, sigma_);
    return part_.get();
}

bool AugmentedSum::enter_line(ConstSpan x, ConstSpan step) {
    line_start_.assign(x.begin(), x.end());
    line_step_.assign(step.begin(), step.end());
    return sum_.line_model()->enter_line(x, step);
}

bool AugmentedSum::line_derivatives(double t, Span out) {
    if (!sum_.line_model()->line_derivatives(t, out)) return false;
    Vector x = line_start_, gradient(x.size()), image(x.size());
    linalg::axpy(t, line_step_, x);
    const double value = add_envelope(1, x, gradient);
    envelope_at(x).multiply_hessian(line_step_, image);
    out[0] += linalg::dot(gradient, line_step_);
    out[1] += linalg::dot(image, line_step_);
    return std::isfinite(value);
}

} // namespace hybvr
