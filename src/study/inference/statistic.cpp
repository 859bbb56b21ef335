// The figures that are printed below a table of estimates. None of them looks at the penalty.
#include "study/inference/aliasing.hpp"
#include "study/inference/cox_loss.hpp"
#include "study/inference/inference.hpp"
#include "study/inference/smooth_model.hpp"
#include "support/error.hpp"

namespace hybvr::inference {
namespace {

// Each figure does only the work that it needs, since finding the aliased columns costs far more than a pass.
class Figures {
  public:
    Figures(const LinearModel &model, ConstSpan x)
        : design_(model), x_(x), cox_(model.risk_sets != nullptr), likelihood_(model.loss->likelihood()) {}

    double log_likelihood() const {
        if (cox_) return -CoxLoss(design_).move_to(x_).value;
        return likelihood_ != nullptr ? likelihood_->log_likelihood(fitted().rows()) : unknown;
    }

    double deviance() const {
        if (!cox_) return design_.model().loss->built_in() ? fitted().rows().deviance : unknown;
        CoxLoss loss(design_);
        return 2 * (loss.move_to(x_).value - loss.least_value());
    }

    // Each estimated dispersion counts as a parameter too.
    double aic() const {
        const double fit = log_likelihood();
        if (std::isnan(fit)) return fit;
        return 2 * (parameters() + static_cast<double>(has_dispersion() ? design_.outputs() : 0) - fit);
    }

    double dispersion() const {
        if (!has_dispersion()) return likelihood_ != nullptr ? 1 : unknown;
        const Index degrees = residual_degrees(design_, aliased_directions(design_));
        if (degrees <= 0) return unknown;
        const Vector matrix = fitted().dispersion(degrees);
        double sum = 0;
        for (Index k = 0; k < design_.outputs(); ++k) sum += matrix[k * design_.outputs() + k];
        return sum / static_cast<double>(design_.outputs());
    }

    double parameters() const { return static_cast<double>(free_entries(design_, aliased_directions(design_)).size()); }

    // A row of a softmax has a degree of freedom for each class but one.
    double residual_df() const {
        const bool coupled = design_.model().loss->hessian().ignores_common_shift();
        return static_cast<double>(residual_degrees(design_, aliased_directions(design_)) *
                                   (coupled ? design_.outputs() - 1 : 1));
    }

  private:
    bool has_dispersion() const { return !cox_ && likelihood_ != nullptr && likelihood_->has_dispersion(); }
    LinearLoss fitted() const {
        LinearLoss loss(design_);
        loss.move_to(x_);
        return loss;
    }

    Design design_;
    ConstSpan x_;
    bool cox_;
    const Likelihood *likelihood_;
};

struct NamedFigure {
    std::string_view name;
    double (Figures::*compute)() const;
};
constexpr std::array<NamedFigure, 6> named_figures{{{"log-likelihood", &Figures::log_likelihood},
                                                    {"aic", &Figures::aic},
                                                    {"deviance", &Figures::deviance},
                                                    {"dispersion", &Figures::dispersion},
                                                    {"parameters", &Figures::parameters},
                                                    {"residual-df", &Figures::residual_df}}};

} // namespace

double statistic(const Problem &problem, std::string_view name, ConstSpan x) {
    const auto *found = std::ranges::find(named_figures, name, &NamedFigure::name);
    require(found != named_figures.end(), "name is \"", name.substr(0, 100),
            "\"; it must be one of log-likelihood, aic, deviance, dispersion, parameters, residual-df");
    require_one_process(problem, "a statistic");
    return (Figures(*problem.linear, x).*found->compute)();
}

} // namespace hybvr::inference
