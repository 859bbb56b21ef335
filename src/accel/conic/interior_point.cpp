#include "accel/conic/interior_point.hpp"

#include "accel/accelerator.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// The regularisation of x, relative to the stiffness. It is about as small as rounding lets a factor see.
constexpr double proximal_share = 1e-13;
// That of y starts at the root of the rounding, which shares a factor's digits evenly between x and y.
constexpr double first_give = 1e-8;
constexpr double least_give = 1e-12;
constexpr double most_give = 1e-6;
// A step goes this share of the way to the edge of the cones.
constexpr double share_to_edge = 0.99;
// The minimiser is taken to lie within this multiple of x's own size.
constexpr double reach_of_minimiser = 10;
constexpr Index most_cg_steps = 1000;

template <class Number>
std::span<Number> rows_of(const Atoms &atoms, std::span<Number> all) {
    return all.subspan(atoms.rows.begin, atoms.rows.size());
}
Span rows_of(const Atoms &atoms, Vector &all) { return rows_of(atoms, Span(all)); }

Vector image_of(const ConicModel &model, ConstSpan x) {
    Vector u(model.rows());
    model.multiply(x, u);
    return u;
}

} // namespace

InteriorPoint::InteriorPoint(const SystemParts &parts, SystemFactor &factor, ConstSpan centre, ConstSpan gradient,
                             Monitor &monitor)
    : model_(parts.model), quadratic_(parts.quadratic), centre_(centre), gradient_(gradient),
      complete_(factor.complete()), x_(centre.begin(), centre.end()), u_(image_of(model_, centre)), y_(u_.size()),
      slope_(gradient.begin(), gradient.end()), scales_(model_, quadratic_, x_, u_, gradient),
      system_(parts, factor, monitor), give_(first_give) {
    for (const auto make : {make_kink_atoms, make_bound_atoms, make_equality_atoms, make_cone_atoms}) {
        UniqueAtoms atoms = make(model_);
        if (atoms->rows.size() == 0) continue;
        atoms->y = rows_of(*atoms, y_);
        atoms->dy = rows_of(*atoms, system_.dy);
        degree_ += static_cast<double>(atoms->degree());
        atoms_.push_back(std::move(atoms));
    }
    linear_ = !quadratic_.has_form() && linalg::max_abs(quadratic_.damping) == 0 && model_.cones.empty() &&
              linalg::max_abs(model_.softness) == 0;
}

// ---- The start ----

// It minimises the quadratic plus a spring for each row, which pulls that to the nearest point that its atom favours.
// The springs' forces are the guess at the multipliers.
void InteriorPoint::start_cold() {
    constexpr double proximal_share_at_start = 1e-6;
    constexpr Index rough_cg_steps = 8;
    for (const UniqueAtoms &atoms : atoms_)
        atoms->set_springs(rows_of(*atoms, u_), scales_, rows_of(*atoms, system_.weights.diagonal),
                           rows_of(*atoms, system_.shift));
    system_.factorise(scales_, proximal_share_at_start);
    system_.iterate(slope_, 0, complete_ ? 1 : rough_cg_steps);
    linalg::axpy(1, system_.dx, x_);
    linalg::axpy(1, system_.du, u_);
    linalg::axpy(1, system_.slope_change, slope_);
    std::ranges::copy(system_.dy, y_.begin());
    scales_.follow(x_, y_, slope_);

    // The pairs start well inside their cones, since a start near the edge is far worse than one too far in.
    constexpr double least_share = 1e-6;
    double products = least_share * scales_.length() * scales_.force();
    for (const UniqueAtoms &atoms : atoms_) products += atoms->cold_products(rows_of(*atoms, u_), scales_);
    place_atoms(products / std::max(degree_, 1.0));
}

// The pairs are lifted by about the error that the guess has, which leaves them the room to mend it.
void InteriorPoint::start_warm(ConstSpan multipliers) {
    std::ranges::copy(multipliers, y_.begin());
    scales_.follow(x_, y_, slope_);
    constexpr double least_share = 1e-14;
    constexpr double share_of_imbalance = 1e-3; // which is meant for an x that may be anywhere
    const double least = least_share * scales_.length() * scales_.force();
    place_atoms(least / std::max(degree_, 1.0));
    const Assessment guess = assess();
    const double error =
        guess.atoms.slack + share_of_imbalance * guess.imbalance + guess.atoms.violation * linalg::norm(slope_);
    place_atoms(std::max(least, error) / std::max(degree_, 1.0));
}

void InteriorPoint::place_atoms(double level) {
    for (const UniqueAtoms &atoms : atoms_) atoms->start(rows_of(*atoms, u_), level, scales_);
    std::ranges::fill(system_.dy, 0);
    complementarity_ = sum_products({});
    find_pull();
}

// ---- One iteration ----

void InteriorPoint::factorise() {
    scales_.follow(x_, y_, slope_);
    Vector &gives = system_.shift; // which is free until the atoms aim
    linalg::multiply_each(model_.row_sizes, model_.row_sizes, gives);
    linalg::scale(give_ / scales_.stiffness(), gives);
    for (const UniqueAtoms &atoms : atoms_) atoms->weigh(rows_of(*atoms, gives), system_.weights);
    system_.factorise(scales_, proximal_share);
    factorised_ = true;
}

bool InteriorPoint::step(double wanted) {
    factorise();
    StepLengths lengths = find_direction(0, degree_ == 0, wanted);
    if (degree_ > 0) {
        const double left = std::clamp(sum_products(lengths) / complementarity_, 0.0, 1.0);
        // Products far below the wanted error are of no use, and would jam the steps that the residuals still need.
        constexpr double least_share_of_wanted = 1e-2;
        const double least = std::min(least_share_of_wanted * wanted, complementarity_);
        lengths = find_direction(std::max(left * left * left * complementarity_, least) / degree_, true, wanted);
    }
    if (!linalg::all_finite(system_.dx) || !linalg::all_finite(system_.dy) || !(lengths.primal > 0 && lengths.dual > 0))
        return false;

    complementarity_ = sum_products(lengths);
    for (const UniqueAtoms &atoms : atoms_) atoms->move(lengths);
    linalg::axpy(lengths.primal, system_.dx, x_);
    linalg::axpy(lengths.primal, system_.slope_change, slope_);
    linalg::axpy(lengths.dual, system_.dy, y_);
    model_.multiply(x_, u_);
    find_pull();
    confirmed_energy_ = 0;
    widen_if_jammed(lengths);
    return true;
}

// A system need only be solved to a share of the products that its direction aims for.
StepLengths InteriorPoint::find_direction(double level, bool correcting, double wanted) {
    for (const UniqueAtoms &atoms : atoms_)
        atoms->aim(rows_of(*atoms, u_), level, correcting, rows_of(*atoms, system_.shift));
    const double aim = !correcting ? complementarity_ : degree_ > 0 ? level * degree_ : wanted;
    constexpr double share_if_refined = 0.1;
    constexpr double share_for_corrector = 1, share_for_predictor = 0.3;
    if (complete_)
        refine_direction(share_if_refined * std::max(aim, wanted), correcting);
    else
        system_.iterate(pull_, (correcting ? share_for_corrector : share_for_predictor) * aim / hidden_energy_,
                        most_cg_steps, correcting && degree_ > 0);
    StepLengths fastest;
    for (const UniqueAtoms &atoms : atoms_) {
        const StepLengths own = atoms->follow();
        fastest = {std::max(fastest.primal, own.primal), std::max(fastest.dual, own.dual)};
    }
    if (!linear_) fastest.primal = fastest.dual = std::max(fastest.primal, fastest.dual);
    const double share = correcting ? share_to_edge : 1;
    return {std::min(1.0, share / fastest.primal), std::min(1.0, share / fastest.dual)};
}

// Less give lets the constraints converge sooner, but costs the factor digits. So it falls while refining is easy, and
// rises if that fails to cut the pull.
void InteriorPoint::refine_direction(double accuracy, bool correcting) {
    constexpr Index most_predicting_steps = 3, most_correcting_steps = 8, easy_steps = 2;
    constexpr double fall_of_give = 3, rise_of_give = 10;
    constexpr double required_cut = 0.1;
    double left = 0;
    const auto accurate = [&](ConstSpan residual) {
        left = reach_of_minimiser * scales_.gain(x_, residual);
        return left <= accuracy;
    };
    const Index steps = system_.refine(pull_, correcting ? most_correcting_steps : most_predicting_steps, accurate);
    if (!correcting) return;
    if (steps <= easy_steps) give_ = std::max(give_ / fall_of_give, least_give);
    if (left > std::max(accuracy, required_cut * reach_of_minimiser * scales_.gain(x_, pull_)))
        give_ = std::min(give_ * rise_of_give, most_give);
}

// Steps stay short if the solution lies far beyond the start. All pairs are then lifted, as a larger start would be.
void InteriorPoint::widen_if_jammed(StepLengths lengths) {
    constexpr double jammed_step = 0.02;
    constexpr int jammed_steps = 3, most_widenings = 4;
    constexpr double widening = 100;
    short_steps_ = std::min(lengths.primal, lengths.dual) < jammed_step ? short_steps_ + 1 : 0;
    if (short_steps_ < jammed_steps || widenings_ == most_widenings) return;
    place_atoms(widening * complementarity_ / degree_);
    short_steps_ = 0;
    ++widenings_;
}

void InteriorPoint::find_pull() {
    pull_ = slope_;
    model_.add_transposed(y_, pull_);
}

double InteriorPoint::sum_products(StepLengths step) const {
    double total = 0;
    for (const UniqueAtoms &atoms : atoms_) total += atoms->products(step);
    return total;
}

// ---- How accurate a point is ----

Vector InteriorPoint::slope_at(ConstSpan x) const {
    Vector step(x.size()), slope(x.size());
    linalg::subtract(x, x_, step);
    quadratic_.multiply(step, slope);
    linalg::axpy(1, slope_, slope);
    return slope;
}

AtomTally InteriorPoint::tally(ConstSpan u) const {
    AtomTally total;
    for (const UniqueAtoms &atoms : atoms_)
        atoms->judge(rows_of(*atoms, u), rows_of(*atoms, ConstSpan(model_.lengths)), total);
    return total;
}

// The lower bound on the model's minimum is still the iterate's. The Lagrangian's rise from there adds to the error.
InteriorPoint::Assessment InteriorPoint::assess(ConstSpan x, ConstSpan slope, ConstSpan miss) {
    Vector pull = pull_;
    if (!miss.empty()) linalg::axpy(1, miss, pull);
    Assessment found = assess_rows(x, std::ranges::equal(x, x_) ? u_ : image_of(model_, x), slope, pull);
    if (factorised_ && !miss.empty()) found.imbalance = std::max(found.imbalance, system_.energy_of(pull));
    const auto [first, last] = linalg::slopes_along(x_, x, slope_, slope);
    found.imbalance += std::abs(last - first) / 2 + std::abs(linalg::slopes_along(x_, x, pull, pull).first);
    return found;
}

InteriorPoint::Assessment InteriorPoint::assess_rows(ConstSpan x, ConstSpan u, ConstSpan slope, ConstSpan pull) {
    Assessment found{tally(u)};
    const auto [first, last] = linalg::slopes_along(centre_, x, gradient_, slope);
    found.smooth = (first + last) / 2;
    found.imbalance = reach_of_minimiser * scales_.gain(x, pull);
    // Conjugate gradients leave most of a residual along stiff directions, where it can gain next to nothing.
    if (!complete_ && factorised_) {
        const double energy = Estimate::whole_hessian * hidden_energy_ * system_.energy_of(pull);
        found.imbalance = std::min(found.imbalance, energy + std::sqrt(energy * complementarity_));
    }
    found.imbalance = std::max(found.imbalance, confirmed_energy_);
    found.gradient = linalg::norm(pull);
    found.violation = found.atoms.violation / std::max(1.0, linalg::norm(x));
    found.size =
        found.atoms.size + scales_.gain(x, slope) + static_cast<double>(x.size()) * scales_.length() * scales_.force();
    return found;
}

// Along a flat direction the minimiser may lie far beyond x's own size, which only Newton's system can tell. An
// incomplete factor knows only part of H, and needs a close solve to find such directions.
void InteriorPoint::confirm() {
    if (!factorised_) factorise();
    const double seen = confirmed_energy_ = system_.energy_of(pull_);
    if (complete_) return;
    constexpr double close_share = 1e-3;
    std::ranges::fill(system_.shift, 0);
    system_.iterate(pull_, close_share * seen / hidden_energy_, most_cg_steps);
    confirmed_energy_ = -linalg::dot(pull_, system_.dx);
    hidden_energy_ = std::fmax(hidden_energy_, confirmed_energy_ / seen);
}

double InteriorPoint::own_size() const { return Scales(model_, quadratic_, x_, u_, slope_).own_size(); }

void InteriorPoint::adopt_multipliers(ConstSpan y) {
    if (std::ranges::equal(y, y_)) return;
    std::ranges::copy(y, y_.begin());
    find_pull();
}

} // namespace hybvr
