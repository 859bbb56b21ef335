// hybvr predict: a model applied to the rows of a file.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "run/input.hpp"
#include "run/report.hpp"
#include "run/subcommands.hpp"
#include "write/csv.hpp"
#include "write/output.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

struct Predictions {
    std::vector<std::size_t> classes; // of a classifier
    std::vector<double> numbers;      // `outputs` a row
    bool are_margins = false;         // and not means or probabilities
};

Predictions predict(const Design &design, const Model &model) {
    Predictions result;
    if (model.loss->classifies()) {
        result.numbers = design.predict(false);
        for (auto row = result.numbers.begin(); row != result.numbers.end(); row += model.outputs())
            result.classes.push_back(model.outputs() > 1 ? std::max_element(row, row + model.outputs()) - row
                                     : *row > 0          ? 1
                                                         : 0);
    }
    result.are_margins = model.loss->predicts_margins;
    if (!result.are_margins) result.numbers = design.predict(true);
    return result;
}

std::string to_csv(const Predictions &predictions, const Model &model) {
    const std::vector<std::string> &classes = model.schema.classes;
    const std::size_t outputs = model.outputs();
    std::string csv = "prediction";
    // Two classes have one output, which is the second's.
    for (std::size_t k = outputs == 1 ? 1 : 0; k < classes.size(); ++k)
        csv += "," + csv_cell(predictions.are_margins ? "margin" : "probability of " + classes[k]);
    csv += '\n';
    std::vector<std::string> cells(classes.size());
    std::transform(classes.begin(), classes.end(), cells.begin(), csv_cell);
    for (std::size_t k = 0; k < predictions.numbers.size(); ++k) {
        if (!cells.empty()) csv.append(k % outputs == 0 ? cells[predictions.classes[k / outputs]] : "").append(",");
        csv += exact_text(predictions.numbers[k]);
        if ((k + 1) % outputs == 0) csv += '\n';
    }
    return csv;
}

void add_predictions(JsonObject &json, const Predictions &predictions, const Model &model) {
    if (!model.loss->classifies()) {
        json.add("predictions", predictions.numbers);
        return;
    }
    std::vector<std::string> names(model.schema.classes.size());
    std::transform(model.schema.classes.begin(), model.schema.classes.end(), names.begin(), json_class);
    json.add_encoded("predictions", json_array(predictions.classes, [&](std::size_t k) { return names[k]; }));
    json.add(predictions.are_margins ? "margins" : "probabilities", predictions.numbers);
}

} // namespace

ExitCode run_predict(const Arguments &arguments) {
    const Team alone;
    Console console(alone.program, arguments.quiet);
    check_files(arguments, alone);
    const Model model = read_model(open_file(arguments.model), display_name(arguments.model), arguments.reading.limits);
    if (model.status != hybvr_status_name(HYBVR_OK))
        console.note("the model's fit did not converge: its status is " + excerpt(model.status));
    const Dataset data = read_data(arguments, *model.loss, &model.schema, alone, console);
    const bool lacks_offsets = model.uses_offsets && !data.has_offsets;
    if (lacks_offsets)
        console.note("the model was fitted with offsets or exposure, but none are given: the predictions are for an "
                     "offset of 0 and an exposure of 1, and are not scored");
    constexpr double bytes_per_prediction = 64; // as a number and as text
    Limits().require_memory(bytes_per_prediction * static_cast<double>(data.total_rows * model.outputs()),
                            "the predictions");

    const Design design(data, model);
    const Predictions predictions = predict(design, model);
    Report report;
    report.add_line("rows", std::to_string(data.total_rows));
    report.json_parts.emplace_back([&](JsonObject &json) { describe(model, json.add_count("rows", data.total_rows)); });
    const bool scored = data.has_targets && !lacks_offsets;
    if (scored) report.add_scores(design.score(alone.sum));
    report.json_parts.emplace_back([&](JsonObject &json) { add_predictions(json, predictions, model); });

    const std::string destination = arguments.output.empty() && !arguments.json ? "-" : arguments.output;
    if (!destination.empty()) write_file(destination, to_csv(predictions, model));
    if (!has_printed())
        print(report.text(arguments.json));
    else if (scored && !arguments.quiet)
        print_message(report.summary);
    return exit_success;
}

} // namespace hybvr::cli
