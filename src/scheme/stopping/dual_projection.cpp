#include "scheme/stopping/dual_projection.hpp"

#include "linalg/compensated.hpp"
#include "linalg/vector.hpp"

#include <numeric>

namespace hybvr {
namespace {

// A smaller pivot may be the rounding of the Hessian, so its coordinate is not projected on.
constexpr double least_trusted_pivot = 1e-11;
// Curvature counts only if it exceeds the noise of centring by this factor.
constexpr double noise_clearance = 32;
// With such pivots, each step gains about four digits or more.
constexpr int most_refinements = 5;
// The curvatures between flat directions are good to only a few digits.
constexpr double least_flat_pivot = 1e-2;
// The share of the slopes by which the rest of a projection may change them.
constexpr double small_step = 1e-2;
// A long or ill-conditioned step amplifies the gradient's rounding. Beyond this factor, it could hide a real slope.
constexpr double most_amplification = 8;

} // namespace

Magnitudes::Magnitudes(Dual &dual, const SumShape &shape, ConstSpan x)
    : rows(static_cast<double>(shape.components)), columns(shape.dimension, 1) {
    Vector squares(Dual::first_column_square + shape.columns, unknown);
    dual.mean_squares(x, squares);
    slope = std::sqrt(squares[Dual::slope_square]);
    curvature = squares[Dual::largest_curvature];
    margin = curvature > 0 ? std::sqrt(squares[Dual::margin_square] / curvature) : 0;
    for (Index j = 0; j < shape.columns; ++j) columns[j] = std::sqrt(squares[Dual::first_column_square + j]);
    for (Index k = 1; k < shape.outputs; ++k) std::copy_n(columns.begin(), shape.columns, &columns[k * shape.columns]);
}

// By Minkowski's inequality.
double Magnitudes::terms(ConstSpan x) const {
    double total = 0;
    for (std::size_t j = 0; j < x.size(); ++j) total += std::abs(x[j]) * columns[j];
    return total;
}

// Each addition errs by at most half a unit of the terms so far. The last one, which adds the offset, errs by half a
// unit of the margin.
double Magnitudes::margin_error(ConstSpan x) const {
    const auto nonzeros = std::ranges::count_if(x, [](double weight) { return weight != 0; });
    return epsilon * (std::sqrt(static_cast<double>(nonzeros)) * terms(x) + margin);
}

// A row far out on a tail is the danger, if a huge entry gives it all of a column's curvature. No entry exceeds the
// column's root mean square by more than the root of N.
bool Magnitudes::is_small_step(Index j, double step) const {
    return step * columns[j] * std::sqrt(rows) * curvature <= slope;
}

DualProjection::DualProjection(Objective &objective, Hessian &hessian, const Point &at, const ActiveFace &face,
                               const Magnitudes &sizes, Index every, bool dense_pays)
    : objective_(objective), hessian_(hessian), shape_(objective.shape()), at_(at), face_(face.coordinates),
      subgradient_(face.subgradient), sizes_(sizes), every_(every), block_(face_.size() * face_.size()),
      factor_(std::ssize(face_), block_) {
    const Index count = std::ssize(face_);
    const bool products_are_cheaper =
        count <= most_products && static_cast<double>(count) < 2 + 2 * hessian.traits().block_cost;
    if (count > 1 && face_.front() == shape_.weight_count() && hessian.traits().separate_outputs)
        measure_separate_intercepts();
    else if (!dense_pays || count <= shape_.outputs || products_are_cheaper)
        measure_by_products();
    else
        measure_densely();
    factorise();
}

void DualProjection::to_raw_step(Span step) const {
    objective_.regulariser.step_from_levels(step);
    shape_.uncentre_step(step);
}

void DualProjection::from_raw_gradient(Span gradient) const {
    shape_.centre_gradient(gradient);
    objective_.regulariser.gradient_to_levels(gradient);
}

// The weights that a step in coordinate j of the face changes.
Range DualProjection::moved_by(Index j) const {
    const std::span<const Range> runs = objective_.regulariser.level_runs();
    const auto run = std::ranges::lower_bound(runs, j, {}, &Range::begin);
    return run != runs.end() && run->begin == j ? *run : Range{j, j + 1};
}

bool DualProjection::runs_cover_weights() const {
    Index covered = 0;
    for (const Range run : objective_.regulariser.level_runs()) covered += run.size();
    return covered > 0 && covered == shape_.weight_count();
}

void DualProjection::measure_by_products() {
    const Index count = std::ssize(face_);
    const Index size = shape_.dimension;
    images_.resize(count * size);
    Vector step(size), image(size);
    for (Index a = 0; a < count; ++a) {
        std::ranges::fill(step, 0);
        step[face_[a]] = 1;
        to_raw_step(step);
        hessian_.multiply(at_.x, step, every_, image);
        std::ranges::copy(image, images_.begin() + a * size);
        from_raw_gradient(image);
        for (Index b = 0; b < count; ++b) block_[a * count + b] = image[face_[b]];
    }
}

// The block is diagonal, so one product gives all of it.
void DualProjection::measure_separate_intercepts() {
    Vector step(shape_.dimension), image(shape_.dimension);
    for (const Index j : face_) step[j] = 1;
    hessian_.multiply(at_.x, step, every_, image);
    for (std::size_t a = 0; a < face_.size(); ++a) block_[a * (face_.size() + 1)] = image[face_[a]];
}

// If it cannot be measured, the block stays zero, and nothing is projected on.
void DualProjection::measure_densely() {
    Curvature hessian;
    if (!hessian_.measure(at_.x, hessian)) return;
    const Index count = std::ssize(face_);
    const Index size = shape_.dimension;
    Vector image(size);
    for (Index a = 0; a < count; ++a) {
        std::ranges::fill(image, 0);
        const Range moved = moved_by(face_[a]);
        for (Index j = moved.begin; j < moved.end; ++j)
            linalg::axpy(1, ConstSpan(hessian.matrix).subspan(j * size, size), image);
        objective_.regulariser.gradient_to_levels(image);
        for (Index b = 0; b < count; ++b) block_[a * count + b] = image[face_[b]];
    }
}

// Of two coordinates that repeat each other, the later is left out. So those that most need projecting come first:
// the intercepts, and then the weights from the least penalised on.
void DualProjection::factorise() {
    const Index count = std::ssize(face_);
    const Index weights = count - (shape_.intercept ? shape_.outputs : 0);
    const auto diagonal = [&](Index a) -> double & { return block_[a * count + a]; };
    for (Index a = weights; a < count; ++a) factor_.admit(a, least_trusted_pivot);

    const Separable *terms = objective_.regulariser.separable();
    std::vector<Index> order(weights);
    std::iota(order.begin(), order.end(), 0);
    if (terms != nullptr) std::ranges::stable_partition(order, [&](Index a) { return terms->unpenalised(face_[a]); });
    for (const Index a : order) {
        const Index j = face_[a];
        double noise =
            shape_.intercept ? shape_.centring_noise(j, diagonal(a), diagonal(weights + j / shape_.columns)) : 0;
        // The columns of a run may cancel, as they do if each row adds up to the same number. So may coupled rows.
        if (const Range run = moved_by(j); run.size() > 1 || couples_rows(objective_.sum))
            noise += summation_error(shape_.components) * sizes_.curvature *
                     std::pow(linalg::sum(ConstSpan(sizes_.columns).subspan(j, run.size())), 2);
        if (terms != nullptr) diagonal(a) += terms->ridge(j);
        factor_.admit(a, std::max(least_trusted_pivot, noise_clearance * noise / diagonal(a)));
    }
}

// Minus g's derivative after the Newton step.
double DualProjection::target(Index j, ConstSpan correction) const {
    const Separable *terms = objective_.regulariser.separable();
    return (terms != nullptr ? terms->ridge(j) * correction[j] : 0) - subgradient_[j];
}

// Bounds on the rounding in each centred entry of v, by the Cauchy-Schwarz inequality.
Vector DualProjection::gradient_errors(ConstSpan correction) const {
    const double for_unit_column =
        summation_error(shape_.components) * (sizes_.slope + sizes_.curvature * sizes_.terms(correction));
    Vector errors = sizes_.columns;
    for (Index k = 0; k < shape_.outputs && shape_.intercept; ++k)
        for (Index j = 0; j < shape_.columns; ++j) errors[k * shape_.columns + j] += std::abs(shape_.centre[j]);
    linalg::scale(for_unit_column, errors);
    objective_.regulariser.gradient_to_levels(errors);
    return errors;
}

void DualProjection::take_step(ConstSpan on_face, Span correction, Span gradient) {
    const Index size = shape_.dimension;
    Vector step(size);
    for (std::size_t a = 0; a < face_.size(); ++a) step[face_[a]] = on_face[a];
    to_raw_step(step);
    linalg::axpy(1, step, correction);
    if (images_.empty()) {
        Vector image(size);
        hessian_.multiply(at_.x, step, every_, image);
        linalg::axpy(-1, image, gradient);
    } else {
        for (Index a = 0; a < std::ssize(face_); ++a)
            linalg::axpy(-on_face[a], ConstSpan(images_).subspan(a * size, size), gradient);
    }
}

// The coordinates that were left out of the factor, except for those that follow from the other outputs' by a zero sum.
std::vector<Index> DualProjection::flat_coordinates() const {
    const auto column_of = [&](Index a) {
        return face_[a] < shape_.weight_count() ? face_[a] % shape_.columns : shape_.columns;
    };
    std::vector<bool> is_member(face_.size());
    std::vector<Index> members_in_column(shape_.columns + 1);
    for (const Index a : factor_.members()) {
        is_member[a] = true;
        ++members_in_column[column_of(a)];
    }
    const auto is_level = [&](Index a) { return moved_by(face_[a]).size() > 1; };
    const bool last_level_follows = runs_cover_weights() && std::ranges::count_if(factor_.members(), is_level) + 1 ==
                                                                std::ssize(objective_.regulariser.level_runs());
    std::vector<Index> flat;
    for (Index a = 0; a < std::ssize(face_); ++a) {
        const bool implied =
            hessian_.traits().ignores_common_shift &&
            (members_in_column[column_of(a)] + 1 == shape_.outputs || (last_level_follows && is_level(a)));
        if (!is_member[a] && !implied && sizes_.columns[face_[a]] > 0) flat.push_back(a);
    }
    return flat;
}

// The Hessian of P times a direction on the face, from the data. `terms` is the size of what cancels in its margins.
Vector DualProjection::multiply_on_face(ConstSpan direction, double &terms) {
    Vector step(shape_.dimension), image(shape_.dimension), on_face(face_.size());
    for (std::size_t a = 0; a < face_.size(); ++a) step[face_[a]] = direction[a];
    to_raw_step(step);
    terms = sizes_.terms(step);
    hessian_.multiply(at_.x, step, every_, image);
    from_raw_gradient(image);
    const ConstSpan ridge = objective_.regulariser.ridge();
    for (std::size_t a = 0; a < face_.size(); ++a)
        on_face[a] = image[face_[a]] + (ridge.empty() ? 0 : ridge[face_[a]] * direction[a]);
    return on_face;
}

// A stored Hessian loses the curvature between columns at an angle below the root of epsilon, but a product with the
// data keeps it down to nearly epsilon itself. So each coordinate that was left out is combined with the factor's into
// the flattest direction through it, whose curvature comes from products. Where that is above rounding, the coordinate
// joins the projected ones. This returns the squared length of the step that the residuals' bounds allow along them.
double DualProjection::measure_flat_directions(ConstSpan bounds, Index most, std::vector<Index> &projected) {
    const std::vector<Index> flat = flat_coordinates();
    const Index count = std::ssize(flat);
    const Index size = std::ssize(face_);
    if (count > most) return 0;
    std::vector<Vector> directions, images;
    Vector noises(count), slopes(count), curvatures(count * count);
    for (Index k = 0; k < count; ++k) {
        Vector direction(size);
        direction[flat[k]] = 1;
        Vector image(block_.begin() + flat[k] * size, block_.begin() + (flat[k] + 1) * size);
        double terms = 0;
        for (int refinement = 0; refinement < 2; ++refinement) {
            factor_.solve(image);
            linalg::axpy(-1, image, direction);
            image = multiply_on_face(direction, terms);
        }
        noises[k] = sizes_.curvature * std::pow(noise_clearance * summation_error(shape_.components) * terms, 2);
        // With coupled rows, the product itself is a difference, which can cancel down to its rounding.
        if (couples_rows(objective_.sum))
            noises[k] += sizes_.curvature * summation_error(shape_.components) * terms * terms;
        for (Index a = 0; a < size; ++a) slopes[k] += std::abs(direction[a]) * bounds[a];
        directions.push_back(std::move(direction));
        images.push_back(std::move(image));
    }
    for (Index k = 0; k < count; ++k)
        for (Index l = 0; l < count; ++l) curvatures[k * count + l] = linalg::dot(directions[l], images[k]);
    SubsetCholesky flat_factor(count, curvatures);
    for (Index k = 0; k < count; ++k) {
        const double least_pivot = std::max(noises[k] / curvatures[k * count + k], least_flat_pivot);
        if (flat_factor.admit(k, least_pivot)) projected.push_back(flat[k]);
    }
    return flat_factor.largest_energy(slopes);
}

// Unless the loss is quadratic, the rest of the projection must hardly change any row's dual number, or that could
// leave the conjugate's domain.
bool DualProjection::rest_is_small(Indices projected, ConstSpan bounds, double distance) const {
    if (!(distance * std::sqrt(sizes_.curvature) <= small_step * sizes_.slope)) return false;
    // The block's own diagonal will not do, since a huge entry also inflates the centre that it is taken about.
    Curvature diagonal;
    diagonal.form = Curvature::Form::diagonal;
    return std::ranges::all_of(projected, [&](Index a) {
        const Index j = face_[a];
        if (j >= shape_.weight_count()) return true;
        if (const Range run = moved_by(j); run.size() > 1) {
            const double step = static_cast<double>(run.size()) * bounds[a] / block_[a * face_.size() + a];
            for (Index k = run.begin; k < run.end; ++k)
                if (!sizes_.is_small_step(k, step)) return false;
            return true;
        }
        if (diagonal.matrix.empty() && !hessian_.measure(at_.x, diagonal)) return false;
        const ConstSpan ridge = objective_.regulariser.ridge();
        return sizes_.is_small_step(j, bounds[a] / (diagonal.matrix[j] + (ridge.empty() ? 0 : ridge[j])));
    });
}

std::optional<DualProjection::Result> DualProjection::project(Index most_flat) {
    Result result{Vector(shape_.dimension), {}, {}, {}, 0};
    result.noise = gradient_errors(result.correction);
    linalg::scale(most_amplification, result.noise);
    Vector gradient = at_.gradient;
    Vector residual(face_.size());
    for (int refinement = 0;; ++refinement) {
        result.v = gradient;
        from_raw_gradient(result.v);
        result.uncertainty = gradient_errors(result.correction);
        for (std::size_t a = 0; a < face_.size(); ++a)
            residual[a] = result.v[face_[a]] - target(face_[a], result.correction);
        const auto is_rounding = [&](Index a) { return std::abs(residual[a]) <= result.uncertainty[face_[a]]; };
        if (std::ranges::all_of(factor_.members(), is_rounding)) break;
        if (refinement == most_refinements) return std::nullopt;
        factor_.solve(residual);
        take_step(residual, result.correction, gradient);
    }

    // An exact projection would take one more step, for the true residual. That step changes v_j by at most its
    // length in the Hessian's norm, times the root of the Hessian's j-th diagonal entry.
    for (std::size_t a = 0; a < face_.size(); ++a) residual[a] = std::abs(residual[a]) + result.uncertainty[face_[a]];
    std::vector<Index> projected(factor_.members().begin(), factor_.members().end());
    const double on_flat = measure_flat_directions(residual, most_flat, projected);
    result.distance_left = std::sqrt(factor_.largest_energy(residual) + on_flat);
    if (!hessian_.traits().constant && !rest_is_small(projected, residual, result.distance_left)) return std::nullopt;
    linalg::axpy(result.distance_left * std::sqrt(sizes_.curvature), sizes_.columns, result.uncertainty);
    for (const Index a : projected) {
        result.v[face_[a]] = target(face_[a], result.correction);
        result.uncertainty[face_[a]] = 0;
    }
    use_zero_sums(result);
    for (Index j = 0; j < shape_.dimension; ++j) result.noise[j] = std::min(result.noise[j], result.uncertainty[j]);
    return result;
}

// If the loss ignores a common shift, a row's dual numbers add up to zero over the outputs, and so do a column's
// entries of v. That gives the least certain of them from the others, which matters since it is the one that could not
// be projected on. The same holds for the levels of runs that together cover all the weights.
void DualProjection::use_zero_sums(Result &result) const {
    if (!hessian_.traits().ignores_common_shift) return;
    const auto settle_least_certain = [&](Index count, const auto &place) {
        Index worst = place(0);
        for (Index k = 1; k < count; ++k)
            if (result.uncertainty[place(k)] > result.uncertainty[worst]) worst = place(k);
        double sum = 0;
        double uncertainty = 0;
        for (Index k = 0; k < count; ++k) {
            if (place(k) == worst) continue;
            sum += result.v[place(k)];
            uncertainty += result.uncertainty[place(k)];
        }
        if (!(uncertainty < result.uncertainty[worst])) return;
        result.v[worst] = -sum;
        result.uncertainty[worst] = uncertainty;
    };
    const std::span<const Range> runs = objective_.regulariser.level_runs();
    const Index outputs = shape_.outputs;
    // With runs, an entry of v may stand for many columns, so only the intercepts are settled column by column.
    const Index first = runs.empty() ? 0 : shape_.columns;
    for (Index column = first; column < shape_.dimension / outputs; ++column)
        settle_least_certain(outputs, [&](Index k) {
            return column < shape_.columns ? k * shape_.columns + column : column * outputs + k;
        });
    if (runs_cover_weights()) settle_least_certain(std::ssize(runs), [&](Index k) { return runs[k].begin; });
}

} // namespace hybvr
