// A fitted linear model, and its JSON file.
#pragma once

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
    std::optional<LossParameter> parameter = std::nullopt;

    bool classifies() const { return target_kind != TargetKind::number; }
};

// The losses that the command offers. The first is the default.
std::span<const Loss> all_losses();
// Throws a BadValue if there is no loss of that name.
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
