#include "model/model.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

namespace hybvr::cli {

std::span<const Loss> all_losses() {
    static constexpr std::array losses{
        Loss{.name = "logistic", .target_kind = TargetKind::two_classes},
        Loss{.name = "squared"},
        Loss{.name = "poisson", .target_range = Range::nonnegative, .log_link = true},
        Loss{.name = "softmax", .target_kind = TargetKind::many_classes},
        Loss{.name = "huber",
             .parameter = LossParameter{"--huber-threshold", "Where the Huber loss turns linear", Range::positive, 1}},
        Loss{.name = "squared-hinge", .target_kind = TargetKind::two_classes, .predicts_margins = true},
        Loss{.name = "gamma", .target_range = Range::positive, .log_link = true},
        Loss{.name = "tweedie",
             .target_range = Range::nonnegative,
             .log_link = true,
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

std::vector<std::string> Model::variable_names(std::span<const std::int64_t> variables) const {
    std::vector<std::string> columns;
    for (std::size_t position = 0; position < schema.table.size(); ++position) {
        const Column &column = schema.table[position];
        if (column.role == Role::feature)
            columns.push_back(column.name.empty() ? join("column ", position + 1) : column.name);
    }
    std::vector<std::string> names;
    for (const std::int64_t k : variables) {
        const bool is_weight = k < weight_count();
        const std::int64_t feature = k % schema.features;
        std::string name = "intercept";
        if (is_weight)
            name = columns.empty() ? join("index ", feature + schema.first_index.value_or(1)) : columns[feature];
        const std::int64_t output = is_weight ? k / schema.features : k - weight_count();
        names.push_back(outputs() > 1 ? join(schema.classes[output], ": ", name) : name);
    }
    return names;
}

void describe(const Model &model, JsonObject &json) {
    json.add("loss", model.loss->name);
    if (model.loss_parameter) json.add("loss_parameter", *model.loss_parameter);
    json.add_count("features", model.schema.features).add_count("outputs", model.outputs());
    if (model.loss->classifies()) json.add_encoded("classes", json_array(model.schema.classes, json_class));
    if (model.schema.first_index) json.add_count("first_index", *model.schema.first_index);
}

} // namespace hybvr::cli
