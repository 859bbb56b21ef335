#include "accel/conic/interior_point.hpp"

#include "accel/accelerator.hpp"
#include "linalg/vector.hpp"

#include <cstdio>
#include <cstdlib>

namespace hybvr {
double knob(const char *name, double value) {
    const char *given = std::getenv(name);
    return given != nullptr ? std::atof(given) : value;
}
namespace {

// The regularisation of x and of y, relative to the stiffness and to its inverse.
const double primal_regularisation = knob("RHO", 1e-13);
const double first_give = knob("DELTA", 1e-8);
// A step goes this share of the way to the edge of the cones.
const double share_to_edge = knob("EDGE", 0.99);
// The minimiser is taken to lie within this multiple of x's own size.
const double reach = knob("REACH", 10);

template <class Number>
std::span<Number> part(std::span<Number> all, const Atoms &atoms) {
    return all.subspan(atoms.rows.begin, atoms.rows.size());
}
Span part(Vector &all, const Atoms &atoms) { return part(Span(all), atoms); }

// The root mean square of the entries, each times the size to this power, which is 1 or -1.
double scaled_size(ConstSpan v, ConstSpan sizes, int power) {
    Vector scaled(v.size());
    power > 0 ? linalg::multiply_each(v, sizes, scaled) : linalg::divide_each(v, sizes, scaled);
    return linalg::norm(scaled) / std::sqrt(static_cast<double>(std::max<std::size_t>(v.size(), 1)));
}

double median(Vector values) {
    if (values.empty()) return 0;
    const auto middle = values.begin() + std::ssize(values) / 2;
    std::ranges::nth_element(values, middle);
    return *middle;
}

} // namespace

InteriorPoint::InteriorPoint(const SystemParts &parts, SystemFactor &factor, ConstSpan centre, ConstSpan gradient,
                             Monitor &monitor)
    : model_(parts.model), quadratic_(parts.quadratic), factor_(factor), centre_(centre), gradient_(gradient),
      monitor_(monitor), x_(centre.begin(), centre.end()), slope_(gradient.begin(), gradient.end()), give_share_(first_give) {
    for (Vector *each : {&u_, &y_, &du_, &dy_, &shift_, &give_, &row_work_, &row_image_, &weights_.diagonal})
        each->resize(model_.rows());
    for (Vector *each : {&pull_, &dx_, &slope_change_, &proximal_}) each->resize(model_.dimension());
    weights_.bends.resize(model_.cones.size());
    weights_.directions.resize(model_.cone_rows.size());
    for (const auto make : {make_kink_atoms, make_bound_atoms, make_equality_atoms, make_cone_atoms}) {
        UniqueAtoms atoms = make(model_);
        if (atoms->rows.size() == 0) continue;
        atoms->y = part(y_, *atoms);
        atoms->dy = part(dy_, *atoms);
        degree_ += static_cast<double>(atoms->degree());
        atoms_.push_back(std::move(atoms));
    }
    linear_ = !quadratic_.has_form() && linalg::max_abs(quadratic_.damping) == 0 && model_.cones.empty() &&
              linalg::max_abs(model_.softness) == 0;
    model_.multiply(x_, u_);
    find_natural_sizes();
}

// A length and a force, in the model's scaled coordinates, by which all else is measured at the start.
void InteriorPoint::find_natural_sizes() {
    const ConstSpan sizes = model_.row_sizes;
    const auto dimension = static_cast<double>(model_.dimension());
    double needed = 0, kink_force = 0, kink_work = 0; // the first is the farthest that a constraint is away
    Vector rooms;
    for (Index i = 0; i < model_.kink_rows.end; ++i) {
        const double width = model_.kinks[i].greatest_slope - model_.kinks[i].least_slope;
        kink_force += width * sizes[i];
        kink_work += width * std::abs(u_[i] - model_.kinks[i].at);
    }
    for (Index k = 0, i = model_.bound_rows.begin; i < model_.bound_rows.end; ++k, ++i) {
        const double room = (model_.bounds[k] - u_[i]) / sizes[i];
        needed = std::max(needed, -room);
        if (room > 0) rooms.push_back(room);
    }
    double curvature = 0;
    for (Index k = 0, i = model_.equality_rows.begin; i < model_.equality_rows.end; ++k, ++i) {
        if (model_.softness[k] > 0)
            curvature += sizes[i] * sizes[i] / model_.softness[k] / dimension;
        else
            needed = std::max(needed, std::abs(u_[i] - model_.targets[k]) / sizes[i]);
    }
    for (const ConicForm::Cone &cone : model_.cones) {
        const double size = sizes[model_.cone_rows.begin + cone.forms.begin];
        cone.is_ball ? rooms.push_back(cone.size / size) : void(kink_force += cone.size * size);
    }
    for (Index j = 0; j < model_.dimension(); ++j)
        curvature += (quadratic_.diagonal[j] + quadratic_.damping[j]) * std::pow(model_.column_sizes[j], 2) / dimension;

    const double slope = scaled_size(gradient_, model_.column_sizes, 1);
    const double room = median(std::move(rooms));
    double free_length = curvature > 0 ? slope / curvature : 0;
    if (room > 0) free_length = free_length > 0 ? std::min(free_length, room) : room;
    natural_length_ = std::max({needed / std::sqrt(dimension), kink_force > 0 ? kink_work / kink_force : 0,
                                scaled_size(x_, model_.column_sizes, -1), free_length});
    if (!std::isnormal(natural_length_)) natural_length_ = 1;
    natural_force_ = std::max({slope, curvature * natural_length_, kink_force / dimension});
    if (!std::isnormal(natural_force_)) natural_force_ = 1;
    length_ = natural_length_;
    force_ = natural_force_;
}

// The start minimises the quadratic plus a spring for each row, which pulls it to the nearest point that its atom
// favours. The springs' forces are the guess at the multipliers.
void InteriorPoint::start_cold() {
    const ConstSpan sizes = model_.row_sizes;
    Vector &springs = weights_.diagonal;
    for (Index i = 0; i < model_.rows(); ++i) springs[i] = stiffness() / (sizes[i] * sizes[i]);
    for (Index i = 0; i < model_.kink_rows.end; ++i) {
        springs[i] = (model_.kinks[i].greatest_slope - model_.kinks[i].least_slope) / (length_ * sizes[i]);
        shift_[i] = u_[i] - model_.kinks[i].at;
    }
    for (Index k = 0, i = model_.bound_rows.begin; i < model_.bound_rows.end; ++k, ++i)
        shift_[i] = std::max(u_[i] - model_.bounds[k], 0.0);
    for (Index k = 0, i = model_.equality_rows.begin; i < model_.equality_rows.end; ++k, ++i) {
        springs[i] = model_.softness[k] > 0 ? 1 / model_.softness[k] : knob("EQ", 1e4) * springs[i];
        shift_[i] = u_[i] - model_.targets[k];
    }
    for (const ConicForm::Cone &cone : model_.cones) {
        for (Index i = model_.cone_rows.begin + cone.forms.begin; i < model_.cone_rows.begin + cone.forms.end; ++i) {
            if (!cone.is_ball) springs[i] = cone.size / (length_ * sizes[i]);
            shift_[i] = u_[i];
        }
    }
    factorise(knob("RHO0", 1e-6));
    pull_ = slope_;
    solve_system(unknown, factor_.complete() ? 1 : 20);
    linalg::axpy(1, dx_, x_);
    linalg::axpy(1, du_, u_);
    linalg::axpy(1, slope_change_, slope_);
    y_ = dy_;
    update_sizes();

    // The pairs start well inside their cones, since a start near the edge is far worse than one too far in.
    double level = 0;
    for (Index i = 0; i < model_.kink_rows.end; ++i)
        level += (model_.kinks[i].greatest_slope - model_.kinks[i].least_slope) * std::abs(u_[i] - model_.kinks[i].at) * knob("KL", 1);
    for (const ConicForm::Cone &cone : model_.cones) {
        const ConstSpan own = ConstSpan(u_).subspan(model_.cone_rows.begin + cone.forms.begin, cone.forms.size());
        level += cone.is_ball ? length_ * force_ * static_cast<double>(own.size()) : cone.size * linalg::norm(own);
    }
    level += knob("BL", 1) * static_cast<double>(model_.bound_rows.size()) * length_ * force_;
    level /= std::max(degree_, 1.0);
    constexpr double least_share = 1e-6;
    place_atoms(std::max(level, least_share * length_ * force_ / std::max(degree_, 1.0)));
}

// The pairs are lifted by about the error that the guess has, which leaves them the room to mend it.
void InteriorPoint::start_warm(ConstSpan multipliers) {
    std::ranges::copy(multipliers, y_.begin());
    update_sizes();
    constexpr double least_share = 1e-14;
    const double least_level = least_share * length_ * force_ / std::max(degree_, 1.0);
    place_atoms(least_level);
    const Assessment guess = assess();
    const double error = guess.atoms.slack + (model_.data ? knob("WK", 0.01) : knob("WI", 0.01)) * guess.imbalance / reach + guess.atoms.violation * linalg::norm(slope_);
    place_atoms(std::max(least_level, knob("WL", 1) * error / std::max(degree_, 1.0)));
}

void InteriorPoint::place_atoms(double level) {
    for (Index i = 0; i < model_.rows(); ++i) row_work_[i] = stiffness() / std::pow(model_.row_sizes[i], 2);
    for (const UniqueAtoms &atoms : atoms_) atoms->start(part(u_, *atoms), level, part(row_work_, *atoms));
    std::ranges::fill(dy_, 0);
    complementarity_ = sum_products({});
    pull_ = slope_;
    model_.add_transposed(y_, pull_);
}

// Either may vanish at the solution, so neither falls far below its natural size.
void InteriorPoint::update_sizes() {
    const double least_share = knob("LS", 1e-3);
    length_ = std::max(scaled_size(x_, model_.column_sizes, -1), least_share * natural_length_);
    const auto own_rows = [&](ConstSpan all) { return all.subspan(model_.first_own); };
    force_ = std::max({scaled_size(own_rows(y_), own_rows(model_.row_sizes), 1), scaled_size(slope_, model_.column_sizes, 1),
                       (model_.data ? 1 : least_share) * natural_force_});
}

void InteriorPoint::factorise(double proximal_share) {
    for (Index j = 0; j < model_.dimension(); ++j)
        proximal_[j] = proximal_share * stiffness() / std::pow(model_.column_sizes[j], 2);
    Vector addend = proximal_;
    linalg::axpy(1, quadratic_.damping, addend);
    monitor_.poll();
    factor_.compute(weights_, addend);
}

bool InteriorPoint::step(double wanted) {
    update_sizes();
    linalg::multiply_each(model_.row_sizes, model_.row_sizes, give_);
    linalg::scale(give_share_ / stiffness(), give_);
    for (const UniqueAtoms &atoms : atoms_) atoms->weigh(part(give_, *atoms), weights_);
    factorise(primal_regularisation);

    StepLengths lengths = find_direction(0, degree_ == 0, wanted);
    if (degree_ > 0) {
        const double left = std::clamp(sum_products(lengths) / complementarity_, 0.0, 1.0);
        // Products far below the wanted error are of no use, and would jam the steps that the residuals still need.
        const double least_share = knob("FLOOR", 1e-2);
        const double aim = std::max(left * left * left * complementarity_, std::min(least_share * wanted, complementarity_));
        lengths = find_direction(aim / degree_, true, wanted);
    }
    if (!linalg::all_finite(dx_) || !linalg::all_finite(dy_) || !(lengths.primal > 0 && lengths.dual > 0)) return false;

    complementarity_ = sum_products(lengths);
    for (const UniqueAtoms &atoms : atoms_) atoms->move(lengths);
    linalg::axpy(lengths.primal, dx_, x_);
    linalg::axpy(lengths.dual, dy_, y_);
    linalg::axpy(lengths.primal, slope_change_, slope_);
    model_.multiply(x_, u_);
    pull_ = slope_;
    model_.add_transposed(y_, pull_);
    stepped_ = true;
    // Steps stay short if the solution lies far beyond the start. All pairs are then lifted, as a larger start would be.
    short_steps_ = std::min(lengths.primal, lengths.dual) < knob("SHORT", 0.02) ? short_steps_ + 1 : 0;
    if (short_steps_ == 3 && restarts_++ < 4 && degree_ > 0) {
        place_atoms(knob("LIFT", 100) * complementarity_ / degree_);
        short_steps_ = 0;
    }
    if (knob("TRACE", 0) > 0) std::fprintf(stderr, "   step %.2g %.2g  X %.1e Y %.1e", lengths.primal, lengths.dual, length_, force_);
    return true;
}

StepLengths InteriorPoint::find_direction(double level, bool correcting, double wanted) {
    for (const UniqueAtoms &atoms : atoms_) atoms->aim(part(u_, *atoms), level, correcting, part(shift_, *atoms));
    const double aim = factor_.complete() || degree_ == 0 ? std::max(level * degree_, wanted) : level * degree_;
    if (factor_.complete())
        solve_system(knob("ACC", 0.1) * (correcting ? aim : complementarity_), correcting ? knob("IT", 8) : knob("IT0", 3));
    else
        solve_system((correcting ? knob("CG", 0.05) * aim : knob("CG0", 1e-2) * complementarity_) / hidden_energy_, 1000, correcting && degree_ > 0);
    StepLengths fastest;
    for (const UniqueAtoms &atoms : atoms_) {
        const StepLengths own = atoms->follow();
        fastest = {std::max(fastest.primal, own.primal), std::max(fastest.dual, own.dual)};
    }
    if (!linear_) fastest.primal = fastest.dual = std::max(fastest.primal, fastest.dual);
    const double share = correcting ? share_to_edge : 1;
    return {std::min(1.0, share / fastest.primal), std::min(1.0, share / fastest.dual)};
}

// Preconditioned conjugate gradients on (H + proximal) dx + B'dy = -pull, with dy = D (B dx + shift). Heavy rows make
// the two parts of dy cancel, so dy is summed step by step, and the residual is computed from it afresh.
void InteriorPoint::solve_system(double accuracy, Index most_iterations, bool from_last) {
    const Index size = model_.dimension();
    if (from_last)
        linalg::axpy(1, du_, shift_);
    else
        for (Vector *each : {&dx_, &du_, &slope_change_}) std::ranges::fill(*each, 0);
    weights_.multiply(model_, shift_, dy_);
    Vector residual(size), solved(size), direction(size), image(size), last_solved(size);
    double energy = 0, left = 0;
    Index iteration = 0;
    for (; iteration < most_iterations; ++iteration) {
        monitor_.poll();
        linalg::multiply_each(proximal_, dx_, residual);
        linalg::axpy(1, slope_change_, residual);
        linalg::axpy(1, pull_, residual);
        model_.add_transposed(dy_, residual);
        linalg::scale(-1, residual);
        left = reach * first_order_gain(x_, residual);
        if (iteration > 0 && factor_.complete() && left <= accuracy) break;
        std::swap(solved, last_solved);
        solved = residual;
        factor_.solve(solved);
        const double last_energy = std::exchange(energy, linalg::dot(residual, solved));
        if (iteration > 0 && !factor_.complete() && energy <= accuracy) break;
        // This form of the momentum (Polak and Ribiere) forgives a factor that rounding has made a little unsymmetric.
        const bool plain = factor_.complete() && (iteration >= most_iterations - knob("PL", 2));
        const double momentum = iteration > 0 && !plain ? std::max((energy - linalg::dot(residual, last_solved)) / last_energy, 0.0) : 0;
        linalg::combine(1, solved, momentum, direction, direction);

        quadratic_.multiply(direction, image);
        model_.multiply(direction, row_work_);
        weights_.multiply(model_, row_work_, row_image_);
        double curvature = linalg::dot(direction, image) + linalg::dot(row_work_, row_image_);
        for (Index j = 0; j < size; ++j) curvature += proximal_[j] * direction[j] * direction[j];
        if (!(curvature > 0)) break;
        const double length = plain ? 1 : linalg::dot(residual, direction) / curvature;
        linalg::axpy(length, direction, dx_);
        linalg::axpy(length, image, slope_change_);
        linalg::axpy(length, row_work_, du_);
        linalg::axpy(length, row_image_, dy_);
    }
    if (most_iterations > 4 && factor_.complete()) {
        if (iteration <= knob("EASY", 2)) give_share_ = std::max(give_share_ / knob("DN", 3), knob("DMIN", 1e-12));
        if (left > std::max(accuracy, knob("BAD", 0.1) * reach * first_order_gain(x_, pull_))) give_share_ = std::min(give_share_ * knob("UP", 10), knob("DMAX", 1e-6));
    }
    if (knob("TRACE", 0) > 0) std::fprintf(stderr, " cg %ld d %.0e", iteration, give_share_);
}

double InteriorPoint::sum_products(StepLengths step) const {
    double total = 0;
    for (const UniqueAtoms &atoms : atoms_) total += atoms->products(step);
    return total;
}

// What a gradient can gain over a distance of x's own size.
double InteriorPoint::first_order_gain(ConstSpan x, ConstSpan gradient) const {
    return linalg::dot_and_size(gradient, x).second + length_ * linalg::dot_and_size(gradient, model_.column_sizes).second;
}

double InteriorPoint::factors_energy(ConstSpan gradient) {
    Vector solved(gradient.begin(), gradient.end());
    factor_.solve(solved);
    return linalg::dot(gradient, solved);
}

// The factor has only H's diagonal, and so misses its flat directions. A close solve finds them.
bool InteriorPoint::confirm() {
    if (factor_.complete() || !stepped_) return true;
    const double seen = factors_energy(pull_);
    std::ranges::fill(shift_, 0);
    solve_system(knob("CONF", 1e-3) * seen / hidden_energy_, 1000);
    const double ratio = -linalg::dot(pull_, dx_) / seen;
    if (!(ratio > hidden_energy_)) return true;
    hidden_energy_ = ratio;
    return false;
}

void InteriorPoint::adopt_multipliers(ConstSpan y) {
    if (std::ranges::equal(y, y_)) return;
    std::ranges::copy(y, y_.begin());
    pull_ = slope_;
    model_.add_transposed(y_, pull_);
}

Vector InteriorPoint::slope_at(ConstSpan x) const {
    Vector step(x.size()), slope(x.size());
    linalg::subtract(x, x_, step);
    quadratic_.multiply(step, slope);
    linalg::axpy(1, slope_, slope);
    return slope;
}

InteriorPoint::Assessment InteriorPoint::assess() { return assess_rows(x_, u_, slope_, pull_); }

// The lower bound on the model's minimum is still the iterate's. The Lagrangian's rise from there adds to the error.
InteriorPoint::Assessment InteriorPoint::assess(ConstSpan x, ConstSpan slope, ConstSpan miss) {
    if (!std::ranges::equal(x, x_))
        model_.multiply(x, row_work_);
    else
        row_work_ = u_;
    Vector pull = pull_;
    if (!miss.empty()) linalg::axpy(1, miss, pull);
    Assessment found = assess_rows(x, row_work_, slope, pull);
    const auto [first, last] = linalg::slopes_along(x_, x, slope_, slope);
    found.imbalance += std::abs(last - first) / 2 + std::abs(linalg::slopes_along(x_, x, pull, pull).first);
    return found;
}

InteriorPoint::Assessment InteriorPoint::assess_rows(ConstSpan x, ConstSpan u, ConstSpan slope, ConstSpan pull) {
    Assessment found;
    for (const UniqueAtoms &atoms : atoms_) atoms->judge(part(u, *atoms), part(ConstSpan(model_.lengths), *atoms), found.atoms);
    const auto [first, last] = linalg::slopes_along(centre_, x, gradient_, slope);
    found.smooth = (first + last) / 2;
    found.imbalance = reach * first_order_gain(x, pull);
    // Conjugate gradients leave most of a residual along stiff directions, where it can gain next to nothing.
    if (!factor_.complete() && stepped_) {
        const double energy = Estimate::whole_hessian * hidden_energy_ * factors_energy(pull);
        found.imbalance = std::min(found.imbalance, energy + std::sqrt(energy * complementarity_));
    }
    found.gradient = linalg::norm(pull);
    found.violation = found.atoms.violation / std::max(1.0, linalg::norm(x));
    found.size = found.atoms.size + first_order_gain(x, slope) + static_cast<double>(x.size()) * length_ * force_;
    return found;
}

} // namespace hybvr
