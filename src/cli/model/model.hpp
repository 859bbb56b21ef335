// A fitted linear model, and its JSON file.
#pragma once

#include "model/baseline.hpp"
#include "read/dataset.hpp"
#include "write/json.hpp"

#include <span>

namespace hybvr::cli {

// The flag that sets the parameter of a loss.
struct LossParameter {
    const char *flag;
    const char *help;
    Range range; // what the flag accepts; the library checks any narrower limits
    double preset;
};

// All that the command knows of a loss. The rest of the command reads these members and never tests a loss's name.
struct Loss {
    const char *name;
    TargetKind target_kind = TargetKind::number;
    Range target_range = Range::any;
    bool log_link = false;         // the mean is exp(margin), so the logarithm of an exposure is an offset
    bool predicts_margins = false; // the loss models no mean or probability, so `predict` reports the margins
    bool kinked = false;           // the loss has no gradient at some margins, and solutions lie at such margins
    bool has_dispersion = false;   // the variance has a factor that is estimated from the residuals
    bool takes_several_targets = false;
    bool survival = false; // the target is a time, at which a row either has its event or is censored
    std::optional<LossParameter> parameter = std::nullopt;

    bool classifies() const { return target_kind != TargetKind::number; }
    // The library's metric for the share of predictions that are right, or null if there is none.
    const char *success_metric() const { return classifies() ? "accuracy" : survival ? "concordance" : nullptr; }
};

// The losses that the command offers. The first is the default.
std::span<const Loss> all_losses();
// Throws a BadValue if there is no loss of that name.
const Loss &find_loss(std::string_view name);

// The factor of each part of the penalty.
struct PenaltyFactors {
    double l1 = 0;
    double l2 = 0;
    double group_lasso = 0;
    double slope = 0;

    PenaltyFactors times(double strength) const {
        return {strength * l1, strength * l2, strength * group_lasso, strength * slope};
    }
    // Whether the penalty acts on each weight alone.
    bool is_separable() const { return group_lasso == 0 && slope == 0; }
    // Whether it can hold a weight at exactly zero.
    bool selects() const { return l1 > 0 || !is_separable(); }
    bool is_zero() const { return l2 == 0 && !selects(); }

    // As in "l1 0.5, l2 0".
    std::string text() const;
    // Each member is named after its factor, followed by the suffix.
    void describe(JsonObject &json, std::string_view suffix = "") const;
};

struct Model {
    const Loss *loss = nullptr;
    std::optional<double> loss_parameter;
    PenaltyFactors penalty;
    bool standardize = false;
    bool intercept = true;
    bool uses_offsets = false;
    std::string status;
    Schema schema;
    std::int64_t targets = 1; // kept by set_schema, since counting them takes a sweep of the table's columns
    std::vector<double> x;    // as in the C API: the weights, one output after another, then the intercepts
    std::string ties;         // this and the baseline are only for a Cox model
    BaselineHazard baseline;

    void set_schema(Schema columns) {
        schema = std::move(columns);
        targets = schema.target_count();
    }
    std::int64_t outputs() const {
        return loss->target_kind == TargetKind::many_classes ? std::ssize(schema.classes) : targets;
    }
    std::int64_t weight_count() const { return outputs() * schema.features; }
    std::int64_t dimension() const { return weight_count() + (intercept ? outputs() : 0); }
    std::span<const double> weights() const { return std::span(x).first(weight_count()); }
    std::span<const double> intercepts() const { return std::span(x).subspan(weight_count()); }

    // The classes of softmax, or the names of several targets.
    std::vector<std::string> output_names() const;
    // The name of feature j: its column's name or number, followed by the level for a category.
    std::vector<std::string> feature_names(std::span<const std::int64_t> features) const;
    // The name of x[k]: that of its feature, after that of its output if there are several.
    std::vector<std::string> variable_names(std::span<const std::int64_t> variables) const;
};

// The loss, the sizes and the classes: members that the model file and the reports share.
void describe(const Model &model, JsonObject &json);

std::string to_json(const Model &model);
Model read_model(SourcePointer source, const std::string &name, const Limits &limits);

} // namespace hybvr::cli
