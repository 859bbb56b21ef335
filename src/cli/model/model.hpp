// A fitted linear model, and its JSON file.
#pragma once

#include "read/dataset.hpp"
#include "write/json.hpp"

#include <span>

namespace hybvr::cli {

// What a loss asks of the data.
struct Loss {
    const char *name;
    TargetKind target_kind;
    Range target_range;
    bool log_link; // so that an exposure is an offset

    bool classifies() const { return target_kind != TargetKind::number; }
};

// A BadValue if there is none of that name.
const Loss &find_loss(std::string_view name);

struct Model {
    const Loss *loss = nullptr;
    std::optional<double> loss_parameter;
    double l1 = 0;
    double l2 = 0;
    bool intercept = true;
    bool uses_offsets = false;
    std::string status;
    Schema schema;
    std::vector<double> x; // as in the C API: the weights, one output after another, then the intercepts

    std::int64_t outputs() const {
        return loss->target_kind == TargetKind::many_classes ? std::ssize(schema.classes) : 1;
    }
    std::int64_t weight_count() const { return outputs() * schema.features; }
    std::int64_t dimension() const { return weight_count() + (intercept ? outputs() : 0); }
    std::span<const double> weights() const { return std::span(x).first(weight_count()); }
    std::span<const double> intercepts() const { return std::span(x).subspan(weight_count()); }

    // The name of x[k]: its column's name or number, after the class for softmax.
    std::vector<std::string> variable_names(std::span<const std::int64_t> variables) const;
};

// The loss, the sizes and the classes: members that the model file and the reports share.
void describe(const Model &model, JsonObject &json);

std::string to_json(const Model &model);
Model read_model(SourcePointer source, const std::string &name, const Limits &limits);

} // namespace hybvr::cli
