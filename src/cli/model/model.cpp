#include "model/model.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

namespace hybvr::cli {

std::span<const Loss> all_losses() {
    static constexpr std::array losses{
        Loss{.name = "logistic", .target_kind = TargetKind::two_classes},
        Loss{.name = "squared", .has_dispersion = true, .takes_several_targets = true},
        Loss{.name = "poisson", .target_range = Range::nonnegative, .log_link = true},
        Loss{.name = "softmax", .target_kind = TargetKind::many_classes},
        Loss{.name = "huber",
             .parameter = LossParameter{"--huber-threshold", "Where the Huber loss turns linear", Range::positive, 1}},
        Loss{.name = "squared-hinge", .target_kind = TargetKind::two_classes, .predicts_margins = true},
        Loss{.name = "gamma", .target_range = Range::positive, .log_link = true, .has_dispersion = true},
        Loss{.name = "tweedie",
             .target_range = Range::nonnegative,
             .log_link = true,
             .has_dispersion = true,
             .parameter = LossParameter{"--tweedie-power", "The Tweedie power, in [1, 2]", Range::positive, 1.5}},
        Loss{.name = "negative-binomial",
             .target_range = Range::nonnegative,
             .log_link = true,
             .parameter = LossParameter{"--theta", "The negative binomial's variance is mean + mean^2 / theta",
                                        Range::positive, 1}},
        Loss{.name = "hinge", .target_kind = TargetKind::two_classes, .predicts_margins = true, .kinked = true},
        Loss{.name = "quantile",
             .kinked = true,
             .parameter = LossParameter{"--quantile-level", "The quantile to fit, in (0, 1)", Range::positive, 0.5}},
        Loss{.name = "binomial", .target_range = Range::proportion},
        Loss{.name = "cox", .predicts_margins = true, .survival = true},
    };
    return losses;
}

const Loss &find_loss(std::string_view name) {
    std::vector<std::string> names;
    for (const Loss &loss : all_losses()) {
        if (name == loss.name) return loss;
        names.emplace_back(loss.name);
    }
    reject("the loss ", excerpt(name), " is none of ", listing(names, names.size()));
}

std::string PenaltyFactors::text() const {
    constexpr int digits = 10;
    std::string text = join("l1 ", rounded_text(l1, digits), ", l2 ", rounded_text(l2, digits));
    if (group_lasso > 0) text += ", group lasso " + rounded_text(group_lasso, digits);
    if (slope > 0) text += ", SLOPE " + rounded_text(slope, digits);
    return text;
}

void PenaltyFactors::describe(JsonObject &json, std::string_view suffix) const {
    json.add(join("l1", suffix), l1).add(join("l2", suffix), l2);
    if (group_lasso > 0) json.add(join("group_lasso", suffix), group_lasso);
    if (slope > 0) json.add(join("slope", suffix), slope);
}

std::vector<std::string> Model::output_names() const {
    if (loss->classifies()) return schema.classes;
    std::vector<std::string> names;
    for (std::size_t place = 0; place < schema.table.size(); ++place) {
        const Column &column = schema.table[place];
        if (column.role == Role::target)
            names.push_back(column.name.empty() ? join("column ", place + 1) : column.name);
    }
    return names;
}

std::vector<std::string> Model::feature_names(std::span<const std::int64_t> features) const {
    const std::vector<std::string> labels = schema.feature_labels();
    std::vector<std::string> names;
    names.reserve(features.size());
    for (const std::int64_t j : features)
        names.push_back(labels.empty() ? "index " + std::to_string(j + schema.first_index.value_or(1)) : labels[j]);
    return names;
}

std::vector<std::string> Model::variable_names(std::span<const std::int64_t> variables) const {
    std::vector<std::int64_t> features;
    features.reserve(variables.size());
    for (const std::int64_t k : variables) features.push_back(k % schema.features);
    std::vector<std::string> names = feature_names(features);
    const std::int64_t weights = weight_count();
    const std::vector<std::string> prefixes = outputs() > 1 ? output_names() : std::vector<std::string>();
    for (std::size_t place = 0; place < names.size(); ++place) {
        const std::int64_t k = variables[place];
        if (k >= weights) names[place] = "intercept";
        const std::int64_t output = k < weights ? k / schema.features : k - weights;
        if (!prefixes.empty()) names[place].insert(0, prefixes[output] + ": ");
    }
    return names;
}

void describe(const Model &model, JsonObject &json) {
    json.add("loss", model.loss->name);
    if (model.loss_parameter) json.add("loss_parameter", *model.loss_parameter);
    if (model.loss->survival) json.add("ties", model.ties);
    json.add_count("features", model.schema.features).add_count("outputs", model.outputs());
    if (model.loss->classifies()) json.add_encoded("classes", json_array(model.schema.classes, json_class));
    if (model.targets > 1) json.add("targets", model.output_names());
    if (model.schema.first_index) json.add_count("first_index", *model.schema.first_index);
}

} // namespace hybvr::cli
