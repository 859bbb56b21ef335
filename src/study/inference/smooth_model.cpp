#include "study/inference/smooth_model.hpp"

#include "penalty/conic_form.hpp"
#include "penalty/separable.hpp"
#include "study/inference/aliasing.hpp"
#include "study/inference/callback_loss.hpp"
#include "study/inference/cox_loss.hpp"
#include "support/error.hpp"

namespace hybvr::inference {
namespace {

// Whether a penalty is zero wherever it is finite.
bool only_constrains(const Penalty &penalty) {
    ConicForm form(penalty.size());
    const auto is_wall = [](double slope) { return slope == 0 || std::isinf(slope); };
    return penalty.describe(form) &&
           std::ranges::all_of(form.squares, [](const auto &square) { return square.weight == 0; }) &&
           std::ranges::all_of(form.cones, [](const auto &cone) { return cone.is_ball || cone.size == 0; }) &&
           std::ranges::all_of(form.kinks, [&](const auto &each) {
               return is_wall(each.kink.least_slope) && is_wall(each.kink.greatest_slope);
           });
}

const Problem &checked_smooth(const Problem &problem, const char *purpose) {
    require_one_process(problem, purpose);
    if (problem.linear)
        require(problem.linear->loss->kinked() == nullptr, purpose, " does not apply to the ",
                problem.linear->loss_name, " loss, which has a kink and no Hessian");
    require(!problem.prox, purpose, " does not apply under a prox callback, whose curvature is not known");
    if (const Separable *separable = problem.penalty ? problem.penalty->separable() : nullptr)
        require(linalg::max_abs(separable->l1) == 0, purpose,
                " does not apply under an l1 penalty, which is not smooth; use a ridge or no penalty");
    else if (problem.penalty)
        require(only_constrains(*problem.penalty), purpose,
                " does not apply under a penalty that is not smooth; use a ridge or no penalty");
    for (std::size_t k = 0; k < problem.terms.size(); ++k) {
        linalg::check_structure(problem.terms[k].matrix);
        require(only_constrains(*problem.terms[k].h), purpose, " does not apply with term ", k,
                ", which is a penalty; only g may be one, and only a ridge");
    }
    return problem;
}

} // namespace

void require_one_process(const Problem &problem, const char *purpose) {
    require(problem.ranks == 1, purpose, " needs all the data in one process, but this problem is one of ",
            problem.ranks, " ranks");
}

SmoothModel::SmoothModel(const Problem &problem, const char *purpose)
    : problem_(checked_smooth(problem, purpose)), standardised_(problem), ridge_(problem.dimension),
      aliased_{problem.dimension}, free_{problem.dimension} {
    if (problem.linear) design_ = std::make_unique<Design>(*problem.linear);
    if (!design_) {
        loss_ = std::make_unique<CallbackLoss>(problem);
    } else if (problem.linear->risk_sets) {
        loss_ = std::make_unique<CoxLoss>(*design_);
    } else {
        auto linear = std::make_unique<LinearLoss>(*design_);
        linear_loss_ = linear.get();
        loss_ = std::move(linear);
    }
    if (const Separable *g = separable())
        linalg::axpy(loss_->total_weight(), g->ridge(), Span(ridge_).first(g->size()));
    if (design_) {
        aliased_ = aliased_directions(*design_, ridge_);
        free_ = free_entries(*design_, aliased_, ridge_);
    } else {
        for (Index j = 0; j < problem.dimension; ++j) free_.directions.push_back({j});
    }
}

SummedLoss::Evaluation SmoothModel::move_to(ConstSpan x) {
    SummedLoss::Evaluation at = loss_->move_to(x);
    for (std::size_t j = 0; j < x.size(); ++j) {
        const double pull = ridge_[j] * x[j];
        at.gradient[j] += pull;
        at.value += 0.5 * pull * x[j];
        at.rounding += epsilon * pull * x[j];
    }
    return at;
}

InverseRoot SmoothModel::invert_hessian() {
    const auto measure = [&](const Basis &basis) {
        Vector matrix = loss_->hessian(basis);
        RowGram of_ridge(basis);
        for (Index j = 0; j < problem_.dimension; ++j) of_ridge.add(ridge_[j], {{j}, {1.0}});
        linalg::axpy(1, of_ridge.finish(), matrix);
        return matrix;
    };
    return {measure, free_, loss_->resolution()};
}

const Separable *SmoothModel::separable() const {
    const SharedPenalty &penalty = standardised_.problem().penalty;
    return penalty ? penalty->separable() : nullptr;
}

bool SmoothModel::constrained() const {
    return (problem_.penalty && problem_.penalty->constrains()) ||
           std::ranges::any_of(problem_.terms, [](const Term &term) { return term.h->constrains(); });
}

std::string SmoothModel::broken_constraint(ConstSpan x) const {
    if (const Separable *g = separable()) {
        for (Index j = 0; j < g->size(); ++j)
            if (g->kinked(j, x[j])) return text("the bound on x[", j, "]");
    } else if (const SharedPenalty &penalty = standardised_.problem().penalty) {
        Vector plain(x.begin(), x.end());
        standardised_.to_plain(plain);
        if (penalty->value(ConstSpan(plain).first(penalty->size())) == infinity) return "the constraint g";
    }
    for (std::size_t k = 0; k < problem_.terms.size(); ++k) {
        const Term &term = problem_.terms[k];
        Vector rows(term.matrix.rows);
        linalg::multiply(term.matrix, {0, term.matrix.rows}, 1, {x.data()}, {rows.data()});
        if (term.h->value(rows) == infinity) return text("a constraint of term ", k);
    }
    return {};
}

} // namespace hybvr::inference
