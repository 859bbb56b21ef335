#include "constraints/sources.hpp"
#include "constraints/wording.hpp"
#include "dataset_checks.hpp"

// Whatever the bytes, they are refused or give bounds and rows that the library may trust.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
    using namespace hybvr::cli;
    Model model;
    model.loss = &find_loss("squared");
    model.schema.features = 3;
    if (size % 4 == 0)
        model.schema.first_index = 0;
    else
        model.schema.table = {
            {"a", Role::feature, 2}, {"y", Role::target, 3}, {"b", Role::feature, 4}, {"net pay", Role::feature, 6}};
    model.x.resize(model.dimension());
    Constraints constraints;
    try {
        const std::string_view bytes(reinterpret_cast<const char *>(data), size);
        constraints =
            bind_constraints(constraints_from_file(open_memory(bytes), "input", fuzzing_limits), model, fuzzing_limits);
    } catch (const Failure &) {
        return 0;
    }
    for (std::size_t j = 0; j < constraints.lower.values.size(); ++j)
        insist(constraints.lower.values[j] <= constraints.upper.values[j]);
    const ConstraintRows &rows = constraints.rows;
    for (std::int64_t i = 0; i < rows.count(); ++i) insist(rows.lower[i] <= rows.upper[i]);
    for (const std::int64_t index : rows.indices) insist(index >= 0 && index < model.dimension());
    for (const double value : rows.values) insist(std::isfinite(value) && value != 0);
    const std::vector<Standing> standings = assess_constraints(constraints, model, {}, 1e-8);
    insist(!constraint_lines(constraints, standings).empty() &&
           !constraints_json(constraints, model, standings).empty());
    return 0;
}
